"""The PolBE paper's water clusters beside ours, and a calcium cluster at a cheaper level.

    python -m benchmarks.accuracy.fragments.mbe_published DATA [--threads N] [CASE...]

DATA holds the folders water_gadre and ca_water; docs/clusters.md names their sources. It resumes from
results/mbe_published.json.
"""

import argparse
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache

SCHEMES = ["scf", "scf_mi", "vacuum", "polbe"]
PAPER = ["-m", "wB97M-V", "-b", "def2-TZVPPD"]
CASES = {
    "pentamer": ("water_gadre/w05.xyz", PAPER, [-145.72, -95.69, -115.67, -147.92]),
    "pentamer_stringent": ("water_gadre/w05.xyz", [*PAPER, "--protocol", "stringent"], None),
    "octamer": ("water_gadre/w08.xyz", PAPER, [-296.07, -201.17, -248.71, -306.22]),
    "calcium": ("ca_water/ca_w06.xyz", ["-m", "B3LYP", "-b", "def2-SVPD"], None),
}


def interaction(folder, file, *flags):
    results = command.run(folder, "mbe", file.resolve(), *flags)[0]
    return {key: results[key] for key in ("interaction", "by_order", "warnings")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--schemes", default=",".join(SCHEMES))
    arguments, table = parser.parse_intermixed_args(), []
    schemes = arguments.schemes.split(",")
    for name in arguments.cases:
        file, flags, published = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            row = []
            for scheme in schemes:
                given = [folder, arguments.data / file, *flags, "--scheme", scheme, "--threads", arguments.threads]
                found = Cache("mbe_published").get(f"{name} {scheme}", lambda g=given: interaction(*g, "--memory", 9))
                row.append(found["interaction"])
        table.append([name, *row])
        if published:
            table.append(["*published*", *(published[SCHEMES.index(each)] for each in schemes)])
    print(tabulate(table, ["cluster", *schemes], "github", floatfmt=".2f"))
