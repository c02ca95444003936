"""PolBE(2) at B3LYP/def2-SVPD in PBE/STO-3G with a 4 Å cutoff, beside PySCF's SCF of the whole cluster.

    python -m benchmarks.speed.many_body DATA [WATERS...] [--bound]

Ours is the whole command, from an empty database. Both use all the cores and a (75,302) grid, so run nothing else
meanwhile. It resumes from results/mbe_speed.json. With --bound, the SCFs of 16 waters stand for those
of 32, which take longer.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import plain_scf

FILES = {8: "water_gadre/w08.xyz", 16: "water_gadre/w16.xyz", 32: "water_large/w32.xyz"}
FLAGS = ["-m", "B3LYP", "-b", "def2-SVPD", "--env-basis", "STO-3G", "--cutoff", 4]
LEVEL = {"xc": "HYB_GGA_XC_B3LYP", "basis": "def2-SVPD", "grid": (75, 302)}
LARGEST_CONVERGED = 16


def ours(file):
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = command.run(folder, "mbe", file.resolve(), *FLAGS)
        jobs = sorted(command.job_usage(folder), key=lambda job: job["started"])
    # Jobs that overlap in time count together, each at its peak.
    together = [[x for x in jobs if x["started"] <= job["started"] < x["ended"]] for job in jobs]
    return {
        "seconds": seconds,
        "environment_seconds": jobs[0]["ended"] - jobs[0]["started"],
        "peak_memory_gb": max(sum(job["peak_memory_gb"] for job in each) for each in together),
        "terms": len(results["terms"]),
        "interaction": results["interaction"],
        "hardware": command.hardware(),
    }


def peer_seconds(data, waters, fitted):
    """Beyond `LARGEST_CONVERGED`, the time to the end of the first cycle, scaled as in that cluster's whole SCF."""

    def run(count):
        request = {**LEVEL, "fitted": fitted, "cycles": 50 if count <= LARGEST_CONVERGED else 1}
        key = f"PySCF {count} {'fitted' if fitted else 'exact'}"
        return Cache("mbe_speed").get(key, lambda: plain_scf.timed(data / FILES[count], **request))

    if waters <= LARGEST_CONVERGED:
        return run(waters)["seconds"]
    model = run(LARGEST_CONVERGED)
    return run(waters)["cycle_ends"][0] * model["seconds"] / model["cycle_ends"][0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("waters", nargs="*", type=int, default=list(FILES))
    parser.add_argument("--bound", action="store_true")
    arguments, table = parser.parse_args(), []
    measured = {
        n: Cache("mbe_speed").get(f"ours {n}", lambda n=n: ours(arguments.data / FILES[n])) for n in arguments.waters
    }
    for waters, found in measured.items():
        peer = min(waters, LARGEST_CONVERGED) if arguments.bound else waters
        exact, fitted = (peer_seconds(arguments.data, peer, each) for each in (False, True))
        note = " (PySCF: at least)" if arguments.bound else " (PySCF estimated)"
        name, seconds = f"{waters}{note * (waters > LARGEST_CONVERGED)}", found["seconds"]
        table.append(
            [name, found["terms"], seconds, found["peak_memory_gb"], exact, exact / seconds, fitted, fitted / seconds]
        )
    headers = ["waters", "terms", "ours (s)", "GB", "exact SCF (s)", "ratio", "fitted SCF (s)", "ratio"]
    print(tabulate(table, headers, "github", floatfmt=("", "", ".0f", ".1f", ".0f", ".1f", ".0f", ".1f")))
    if len(table) > 1:
        print(f"Time grows as N^{np.polyfit(np.log(list(measured)), np.log([row[2] for row in table]), 1)[0]:.2f}")
