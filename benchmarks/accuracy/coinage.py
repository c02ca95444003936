"""The references of Cu⁺–H2 and AuF–H2 under `stringent`, each from its H2Bind starting structure.

    python -m benchmarks.accuracy.coinage FOLDER [SYSTEM...]

FOLDER keeps the AiiDA profile, so a second run resumes; the results stay in results/coinage.json.
"""

import argparse
from pathlib import Path

from benchmarks import command
from benchmarks.accuracy.h2bind_subset import STUDY
from benchmarks.cache import Cache


def measure(folder, name):
    results = command.run(folder, "run", STUDY, "--only", name, "-m", "PBE")[0]
    return {row["kind"]: row["energy"] for row in results["references"]} | {"r_eq": results["systems"][0]["r_eq"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("names", nargs="*", default=["Cu+_1H2", "AuF_1H2"])
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    for name in arguments.names:
        print(name, Cache("coinage").get(name, lambda name=name: measure(arguments.folder, name)))
