"""The vertical CCSD(T)/CBS energy under `stringent`, beside the plain PySCF script with exact integrals.

    python -m benchmarks.speed.reference [SYSTEM[:curve]...]

A curve is its six points, the host and H2. Ours is timed from the start of its first job to the end of its last, and
the peer without its imports. Both use all the cores, so run nothing else meanwhile. It resumes from
results/reference_speed.json.
"""

import sys
import tempfile
import time

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import exact_values
from benchmarks.systems import SYSTEMS

SCALES = (0.75, 0.9, 1.0, 1.1, 1.25, 1.5)


def points(case):
    name, _, curve = case.partition(":")
    return name, SCALES if curve else (1.0,)


def ours(case):
    name, scales = points(case)
    with tempfile.TemporaryDirectory() as folder:
        complexes = map(SYSTEMS[name].complex, scales)
        study = command.write_study(folder, *complexes, workflow="reference", protocol="stringent")
        rows, jobs = command.run(folder, *study)[0]["rows"], command.job_usage(folder)
    seconds = max(x["ended"] for x in jobs) - min(x["started"] for x in jobs)
    return {"energies": [row["energy"] for row in rows], "seconds": seconds}


def peer(case):
    (name, scales), started = points(case), time.perf_counter()
    molecules = [*map(SYSTEMS[name].complex, scales), *SYSTEMS[name].molecules()[1:]]
    *wholes, host, guest = (exact_values.focal_point(name, each) for each in molecules)
    energies = [exact_values.KJ_PER_MOL * (whole - host - guest) for whole in wholes]
    return {"energies": energies, "seconds": time.perf_counter() - started}


if __name__ == "__main__":
    table = []
    for name in sys.argv[1:] or ["Mg2+", "Mg+", "Cu+", "Mg2+:curve"]:
        fast, plain = (
            Cache("reference_speed").get(f"{name} {run.__name__}", lambda run=run, name=name: run(name))
            for run in (ours, peer)
        )
        times = plain["seconds"], fast["seconds"]
        errors = [a - b for a, b in zip(fast["energies"], plain["energies"], strict=True)]
        table.append([name, *times, times[0] / times[1], max(errors, key=abs)])
    headers = ["H2 on", "PySCF (s)", "ours (s)", "ratio", "largest error"]
    print(
        command.hardware(),
        tabulate(table, headers, "github", floatfmt=("", ".0f", ".0f", ".1f", ".4f")),
        sep="\n",
    )
