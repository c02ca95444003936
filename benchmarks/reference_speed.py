"""The vertical CCSD(T)/CBS energy under `stringent`, beside the plain PySCF script with exact integrals.

    python benchmarks/reference_speed.py [SYSTEM...]

Ours is timed from the start of its first job to the end of its last, and the peer without its imports. Both use all
the cores, so run nothing else meanwhile. It resumes from results/reference_speed.json.
"""

import sys
import tempfile
import time

import command
import exact_values
from cache import Cache
from systems import SYSTEMS
from tabulate import tabulate


def ours(name):
    with tempfile.TemporaryDirectory() as folder:
        study = command.write_study(folder, SYSTEMS[name].complex(), workflow="reference", protocol="stringent")
        energy, jobs = command.run(folder, *study)[0]["interaction"], command.job_usage(folder)
    return {"energy": energy, "seconds": max(x["ended"] for x in jobs) - min(x["started"] for x in jobs)}


def peer(name):
    started = time.perf_counter()
    return {"energy": exact_values.focal_point(name), "seconds": time.perf_counter() - started}


if __name__ == "__main__":
    table = []
    for name in sys.argv[1:] or ["Mg2+", "Mg+", "Cu+"]:
        fast, plain = (
            Cache("reference_speed").get(f"{name} {run.__name__}", lambda run=run, name=name: run(name))
            for run in (ours, peer)
        )
        times = plain["seconds"], fast["seconds"]
        table.append([name, *times, times[0] / times[1], fast["energy"], fast["energy"] - plain["energy"]])
    headers = ["H2 on", "PySCF (s)", "ours (s)", "ratio", "energy", "error"]
    print(
        command.hardware(),
        tabulate(table, headers, "github", floatfmt=("", ".0f", ".0f", ".1f", ".3f", ".4f")),
        sep="\n",
    )
