"""PolBE(2) with each cutoff, less the same without one. The shorter cutoffs reuse the stored terms.

    python -m benchmarks.accuracy.fragments.mbe_cutoff DATA [CASE...]

It resumes from results/mbe_cutoff.json.
"""

import argparse
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache

CUTOFFS = [3.0, 4.0, 5.0, 6.0]
CASES = {
    "B3LYP": ("water_gadre/w16.xyz", ["-m", "B3LYP", "-b", "def2-SVPD", "--env-basis", "STO-3G"]),
    "wB97M-V": ("water_gadre/w12.xyz", ["-m", "wB97M-V", "-b", "def2-SVPD"]),
    "B3LYP, 32": ("water_large/w32.xyz", ["-m", "B3LYP", "-b", "def2-SVPD", "--env-basis", "STO-3G"]),
}


def errors(file, flags):
    with tempfile.TemporaryDirectory() as folder:
        whole = command.run(folder, "mbe", file.resolve(), *flags, "--cutoff", "none")[0]
        cut = [command.run(folder, "mbe", file.resolve(), *flags, "--cutoff", each)[0] for each in CUTOFFS]
    kept = ("cutoff", "interaction", "dropped_pairs", "estimate")
    return {
        "molecules": len(whole["fragments"]),
        "interaction": whole["interaction"],
        "pairs": [
            [round(each["distance"], 2), round(each["energy"], 4)] for each in whole["terms"] if each["distance"]
        ],
        "cutoffs": [{key: each[key] for key in kept} for each in cut],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES)[:1])
    arguments, table = parser.parse_args(), []
    for name in arguments.cases:
        file, flags = CASES[name]
        found = Cache("mbe_cutoff").get(name, lambda file=file, flags=flags: errors(arguments.data / file, flags))
        for each in found["cutoffs"]:
            error, count = each["interaction"] - found["interaction"], found["molecules"]
            table.append(
                [name, count, each["cutoff"], each["dropped_pairs"], error / count, (error - each["estimate"]) / count]
            )
    headers = ["method", "waters", "cutoff/Å", "dropped pairs", "error per molecule", "without the estimate"]
    print(tabulate(table, headers, "github", floatfmt=("", "", ".0f", "", ".3f", ".3f")))
