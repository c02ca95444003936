"""A24 as a user's own set: each functional against the set's references, and against Q-Chem's reaction energies.

    python -m benchmarks.accuracy.a24 DATA FOLDER

DATA/a24 holds geometries.xyz, reactions.csv and molecule_energies.csv, from the GSCDB database. FOLDER keeps the AiiDA
profile, so a second run resumes; the results stay in results/a24.json.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers.exact_values import KJ_PER_MOL

METHODS = ["B3LYP", "PBE0", "MN15"]


def table_of(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def measure(data, folder):
    flags = [word for method in METHODS for word in ("-m", method)]
    results = command.run(folder, "reactions", data / "geometries.xyz", data / "reactions.csv", *flags)[0]
    totals = {row["name"]: row for row in table_of(data / "molecule_energies.csv")}
    terms = {row["reaction"]: row["stoichiometry"].split(",") for row in table_of(data / "reactions.csv")}
    rows = []
    for row in results["rows"]:
        words = terms[row["system"]]
        pairs = zip(words[::2], words[1::2], strict=True)
        theirs = KJ_PER_MOL * sum(float(weight) * float(totals[name][row["method"]]) for weight, name in pairs)
        rows.append([row["system"], row["method"], round(row["energy"], 4), round(row["energy"] - theirs, 4)])
    return {"rmse": {each["method"]: each["rmse"] for each in results["ranking"]}, "energy, less Q-Chem's": rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=lambda text: Path(text).resolve())
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    arguments, table = parser.parse_args(), []
    arguments.folder.mkdir(exist_ok=True)
    found = Cache("a24").get("balanced", lambda: measure(arguments.data / "a24", arguments.folder))
    for method, rmse in found["rmse"].items():
        differences = np.array([row[3] for row in found["energy, less Q-Chem's"] if row[1] == method])
        table.append([method, len(differences), rmse, np.abs(differences).mean(), np.abs(differences).max()])
    print(tabulate(table, ["functional", "n", "RMSE", "mean from Q-Chem", "largest"], "github", floatfmt=".3f"))
