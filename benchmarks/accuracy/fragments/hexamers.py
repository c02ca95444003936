"""WATER27's four water hexamers by levels: CCSD(T)/CBS for the pairs, and the whole cluster's MP2 for the rest.

    python -m benchmarks.accuracy.fragments.hexamers DATA FOLDER

The published energies are from relaxed molecules, so each molecule's distortion is added, at CCSD(T)/CBS too. FOLDER
keeps the database, and results/hexamers.json each finished isomer, so a second run resumes.
"""

import argparse
import csv
from functools import partial
from pathlib import Path

import ase.io
from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache

ISOMERS = {"prism": "H2O6", "cage": "H2O6c", "book": "H2O6b", "ring": "H2O6c2"}
LEVELS = ["--scheme", "scf", "-m", "MP2", "-b", "aug-cc-pVTZ", "-b", "H=cc-pVTZ", "--frozen-core"]
LEVELS += ["--level", "2=CCSD(T)/CBS"]


def write(path, frames):
    """`frames` are by name."""
    lines = []
    for name, atoms in frames.items():
        lines += [str(len(atoms)), f"name={name}", *(f"{x.symbol} {x.x} {x.y} {x.z}" for x in atoms)]
    path.write_text("\n".join(lines) + "\n")


def measure(data, folder, isomer):
    frames = {each.info["name"]: each for each in ase.io.read(data / "water27" / "geometries.xyz", ":")}
    cluster, name = frames[f"WATER27_{isomer}"], f"WATER27_{isomer}"
    with (data / "water27" / "reactions.csv").open() as table:
        published = next(x for x in csv.DictReader(table) if x["stoichiometry"] == f"-1,{name},6,WATER27_H2O")
    write(folder / "cluster.xyz", {isomer: cluster})
    results = command.run(folder, "mbe", "cluster.xyz", *LEVELS)[0]
    distances = cluster.get_all_distances()
    waters = {f"water{x.index}": cluster[distances[x.index] < 1.2] for x in cluster if x.symbol == "O"}
    write(folder / "waters.xyz", {**waters, "relaxed": frames["WATER27_H2O"]})
    terms = ",".join(f"1,{each}" for each in waters)
    (folder / "distortion.csv").write_text(f'reaction,stoichiometry\ndistortion,"{terms},-6,relaxed"\n')
    (distortion,) = command.run(folder, "reactions", "waters.xyz", "distortion.csv", "-m", "HF")[0]["references"]
    kept = {key: results[key] for key in ("interaction", "without_levels", "levels")}
    return kept | {"distortion": distortion["energy"], "published": -float(published["reference_kj_mol"])}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    arguments, table = parser.parse_args(), []
    arguments.folder.mkdir(exist_ok=True)
    for title, isomer in ISOMERS.items():
        found = Cache("hexamers").get(title, partial(measure, arguments.data, arguments.folder.resolve(), isomer))
        ours = found["interaction"] + found["distortion"]
        row = [found["levels"][0]["energy"], found["distortion"], ours, found["published"]]
        table.append([title, *row, (ours - found["published"]) / 6])
    headers = ["hexamer", "pairs", "distortion", "binding", "published", "error for each molecule"]
    print(tabulate(table, headers, "github", floatfmt=".2f"))
