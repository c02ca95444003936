"""The recipe `local` beside a costlier reference, and on a real site.

    python -m benchmarks.accuracy.large_sites FOLDER [NAME...]

FOLDER keeps each finished energy, so a second run resumes. The results stay in results/local_reference.json.
The small hosts are set beside the canonical reference, with the region forced to be smaller than they are. Benzene's
canonical value is the shipped one, by the recipe `h2bind`. The salicylate's smaller region keeps its far pairs at
double zeta, and the larger one does not. Mg-MOF-74 takes hours.
"""

import argparse
import json
from importlib.resources import files
from pathlib import Path

from benchmarks.accuracy.references import results_of  # It sets the libraries' threads before NumPy loads.

# isort: split
import ase.io
from tabulate import tabulate

from aiida_qcpair.model.settings.groups import ReferenceSettings
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests, reference_rows
from benchmarks.cache import Cache

SITES = Path(__file__).with_name("sites")
MEMORY = 14e9  # bytes
RADICAL = ["Mg", "F", "H", "H"], [(0, 0, 0), (0, 0, 1.76), (0, 0, 4.05), (0, 0, 4.795)]
# By name, the protocol and each run's keys. The first three hosts have 12, 8 and 15 electron pairs.
CASES = {
    "MgF2_1H2": ("balanced", {"local": {"recipe": "local", "region": 8}, "canonical": {}}),
    "MgF_1H2": ("balanced", {"local": {"recipe": "local", "region": 4}, "canonical": {}}),
    "benzene_1H2": ("balanced", {"local": {"recipe": "local", "region": 12}}),
    "Mg-salicylate_1H2": ("fast", {"local": {"region": 6}, "with all pairs": {"region": 10}}),
    "Mg-MOF-74_1H2": ("fast", {"local": {}}),
}


def shipped(name):
    return json.loads(files("aiida_qcpair").joinpath("sets", "h2bind", f"{name}.json").read_text(encoding="utf-8"))


def complex_of(name):
    if name == "MgF_1H2":
        return Complex.of(System.parse({"multiplicity": 2, "fragments": [2, 2]}), *RADICAL)
    if (file := SITES / f"{name}.xyz").exists():
        atoms = ase.io.read(file, format="xyz")
        system = System.parse({"fragments": [len(atoms) - 2, 2]})
        return Complex.of(system, atoms.get_chemical_symbols(), atoms.positions.tolist())
    minimum = shipped(name)["minimum"]
    whole = minimum["species"]["complex_1"]
    return Complex.of(System.parse(minimum["system"]), whole["symbols"], whole["positions"])


def reference(name, folder, protocol, choices):
    curve = vertical_curve(complex_of(name), counterpoise=False)
    settings = ReferenceSettings.from_protocol(protocol, {"reference": choices})
    results = results_of(reference_requests(curve, settings), folder, MEMORY)
    (row,) = reference_rows(curve, settings, results)["rows"]
    distinct = {each["file"]: each for (each,) in results.values()}.values()
    return {
        **{key: round(row[key], 4) for key in ("energy", "uncertainty")},
        **{key: {x: round(y, 4) for x, y in row[key].items()} for key in ("components", "uncertainty_sources")},
        "core seconds": round(sum(each["seconds"] for each in distinct)),
        "peak GB": round(max(each["kB"] for each in distinct) / 1e6, 1),
    }


def measure(name, folder):
    protocol, runs = CASES[name]
    found = {kind: reference(name, folder, protocol, choices) for kind, choices in runs.items()}
    if name == "benzene_1H2":
        rows = shipped(name)["records"]["reference"]["parts"]["minimum"]["rows"]
        (row,) = (each for each in rows if each["kind"] == "vertical")
        found["canonical"] = {key: round(row[key], 4) for key in ("energy", "uncertainty")}
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(CASES))
    arguments, cache = parser.parse_args(), Cache("local_reference")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        cache.get(name, lambda name=name: measure(name, arguments.folder))
    keys = "energy", "uncertainty", "core seconds"
    lines = [[name, kind, *map(run.get, keys)] for name, runs in cache.load().items() for kind, run in runs.items()]
    print(tabulate(lines, ["system", "reference", "kJ/mol", "±", "core seconds"], floatfmt=".2f"))
