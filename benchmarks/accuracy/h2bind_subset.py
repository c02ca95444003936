"""Some of H2Bind275 under `stringent`, with all 55 functionals.

    python -m benchmarks.accuracy.h2bind_subset FOLDER [SYSTEM...]

FOLDER keeps the AiiDA profile. The systems that results/h2bind_subset.json lacks are run, and all that it then holds
are scored in results/h2bind_subset.csv.
"""

import argparse
import csv
import json
import subprocess
from pathlib import Path

from scipy.stats import spearmanr
from tabulate import tabulate

from aiida_qcpair.plans.scoring import metrics
from aiida_qcpair.plans.scoring.bootstrap import Bootstrap
from aiida_qcpair.plans.scoring.published import published_scores
from aiida_qcpair.plans.scoring.same_points import field_of
from benchmarks import command
from benchmarks.cache import RESULTS, Cache

STUDY = Path(__file__).resolve().parents[2] / "workflows" / "h2bind275.yaml"
NAMES = ["Li+_1H2", "Na+_1H2", "Mg2+_1H2", "Ca2+_1H2", "Cu+_1H2", "Mn+_1H2", "MgF2_1H2"]
CACHE = Cache("h2bind_subset")
_PRINT_MINIMA = """
import json, sys
curves = load_node(int(sys.argv[1])).outputs.curves.values()
print(json.dumps({each["system"]["name"]: each["species"]["complex_1"] for each in curves}))
"""


def measure(folder, names):
    results = command.run(folder, "run", STUDY, *(word for name in names for word in ("--only", name)))[0]
    (folder / "minima.py").write_text(_PRINT_MINIMA)
    arguments = [command.BIN / "verdi", "run", folder / "minima.py", str(results["pk"])]
    minima = json.loads(subprocess.check_output(arguments, env=command.environment(folder)))
    for system in results["systems"]:
        name, energies = system["name"], {}
        for row in [*results["references"], *results["rows"]]:
            if row["system"] == name:
                energies.setdefault(row.get("method", "CCSD(T)/CBS"), {})[row["kind"]] = round(row["energy"], 3)
        atoms = zip(minima[name]["symbols"], minima[name]["positions"], strict=True)
        entry = {
            "regenerated geometry": ["{} {:.5f} {:.5f} {:.5f}".format(symbol, *at) for symbol, at in atoms],
            "r_eq": round(system["r_eq"], 4),
            "warnings": [each for each in results["warnings"] if each.startswith(name)],
            "kJ/mol": energies,
        }
        CACHE.get(name, lambda entry=entry: entry)


def scores(systems):
    rows = [
        {"system": name, "scale": 1.0, "kind": kind, "guest": None, "method": method, "energy": energy, "warnings": []}
        for name, entry in systems.items()
        for method, energies in entry["kJ/mol"].items()
        for kind, energy in energies.items()
    ]
    references = [row for row in rows if row["method"] == "CCSD(T)/CBS"]
    rows = metrics.compare([row for row in rows if row["method"] != "CCSD(T)/CBS"], references, True)[0]
    field = field_of(rows)
    ranks = Bootstrap(field.ranked, "regmape").rank_intervals()
    for each in field.ranking("regmape"):
        theirs = published_scores("h2bind275", each["method"]) or {}
        ours = [each["n"], round(each["regmape"], 2), round(each["rmse"], 2), *ranks.get(each["method"], [None] * 2)]
        yield [each["method"], *ours, theirs.get("regmape"), theirs.get("rmse")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("names", nargs="*", default=NAMES)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    if missing := [name for name in arguments.names if name not in CACHE.load()]:
        measure(arguments.folder, missing)
    header = ["functional", "n", "RegMAPE", "RMSE", "best rank", "worst rank", "published RegMAPE", "published RMSE"]
    table = list(scores(CACHE.load()))
    with (RESULTS / "h2bind_subset.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *table])
    print(tabulate(table[:10], header, "github"))
    for name, entry in CACHE.load().items():
        print(name, entry["r_eq"], entry["kJ/mol"]["CCSD(T)/CBS"], entry["warnings"])
    for ours, theirs in ((2, 6), (3, 7)):
        print(f"Spearman's ρ of {header[ours]}:", spearmanr([(x[ours], x[theirs]) for x in table if x[theirs]])[0])
