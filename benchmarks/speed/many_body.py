"""PolBE(2) at B3LYP/def2-SVPD in PBE/STO-3G, beside the fitted SCFs of the whole cluster by PySCF and by Psi4.

    python -m benchmarks.speed.many_body DATA [WATERS...] [--psi4 PYTHON] [--patience FACTOR] [--one-core]

Ours is the whole command with its defaults, from an empty database. The peers take the first cluster, and are stopped
when they have run for FACTOR times our time. All use every core and a (75,302) grid, so run nothing else meanwhile.
It resumes from results/mbe_speed.json.
"""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import plain_scf
from benchmarks.scale.many_cores import simulated

LEVEL = {"methods": ["B3LYP"], "basis": "def2-SVPD", "env_basis": "STO-3G"}
FLAGS = ["-m", *LEVEL["methods"], "-b", LEVEL["basis"], "--env-basis", LEVEL["env_basis"]]
PEERS = {"basis": LEVEL["basis"], "grid": (75, 302)}
CUTOFFS = (4, 5, 6)
CHECKED_UP_TO = 32  # waters. For these the dropped pairs are computed too, once the time has been taken.


def errors_of_cutoffs(folder, file):
    """Each cutoff's energy less that without one. All but that run find their terms stored."""
    whole, *cut = (command.run(folder, "mbe", file.resolve(), *FLAGS, "--cutoff", x)[0] for x in ("none", *CUTOFFS))
    kept = "cutoff", "dropped_pairs", "cutoff_error"
    return [{key: x[key] for key in kept} | {"error": x["interaction"] - whole["interaction"]} for x in cut]


def ours(file, cores):
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = command.run(folder, "mbe", file.resolve(), *FLAGS, cores=cores)
        lines = sorted(command.job_lines(folder), key=lambda each: each[-1]["usage"]["started"])
        found = {key: results[key] for key in ("interaction", "cutoff", "dropped_pairs", "cutoff_error")}
        if cores > 1 and len(results["fragments"]) <= CHECKED_UP_TO:
            found["cutoffs"] = errors_of_cutoffs(folder, file)
    jobs = [each[-1]["usage"] for each in lines]
    # Jobs that overlap in time count together, each at its peak.
    together = [[x for x in jobs if x["started"] <= job["started"] < x["ended"]] for job in jobs]
    return found | {
        "seconds": seconds,
        "cores": cores,
        "environment_seconds": jobs[0]["ended"] - jobs[0]["started"],
        "peak_memory_gb": max(sum(job["peak_memory_gb"] for job in each) for each in together),
        "terms": len(results["terms"]),
        "on_128_cores": simulated(file, LEVEL, lines, 128),
        "hardware": command.hardware(),
    }


def show(measured):
    keys = "terms", "seconds", "environment_seconds", "peak_memory_gb"
    table = [[n, *map(x.get, keys), x["cutoff_error"] / n] for n, x in measured.items()]
    headers = ["waters", "terms", "all (s)", "environment (s)", "GB", "cutoff_error a molecule"]
    print(tabulate(table, headers, "github", floatfmt=("", "", ".0f", ".0f", ".1f", ".3f")), end="\n\n")
    table = [
        [n, x["cutoff"], x["dropped_pairs"], x["error"] / n, x["cutoff_error"] / n]
        for n, found in measured.items()
        for x in found.get("cutoffs", ())
    ]
    headers = ["waters", "cutoff (Å)", "dropped pairs", "error a molecule", "cutoff_error a molecule"]
    print(tabulate(table, headers, "github", floatfmt=("", "g", "", ".3f", ".3f")))
    for key in keys[1:3] if len(measured) > 1 else ():
        slope = np.polyfit(np.log(list(measured)), np.log([each[key] for each in measured.values()]), 1)[0]
        print(f"{key} grow as N^{slope:.2f}")
    print("simulated on 128 cores:", {waters: each["on_128_cores"] for waters, each in measured.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("waters", nargs="*", type=int, default=[20, 32, 47, 76])
    parser.add_argument("--psi4", help="Psi4's own Python")
    parser.add_argument("--patience", type=float)
    parser.add_argument("--one-core", action="store_true")
    arguments, cache = parser.parse_intermixed_args(), Cache("mbe_speed")
    files = {n: arguments.data / "water_large" / f"w{n}.xyz" for n in arguments.waters}
    measured = {n: cache.get(f"ours {n}", partial(ours, file, os.cpu_count())) for n, file in files.items()}
    show(measured)
    first = arguments.waters[0]
    seconds = measured[first]["seconds"]
    peer = partial(plain_scf.timed, files[first], limit=arguments.patience and arguments.patience * seconds, **PEERS)
    others = {"PySCF": partial(peer, xc="HYB_GGA_XC_B3LYP", fitted=True)}
    if arguments.psi4:
        script = Path(plain_scf.__file__).with_name("psi4_scf.py")
        others["Psi4"] = partial(peer, program=(arguments.psi4, script), xc="B3LYP")
    if arguments.one_core:
        others["one core"] = partial(ours, files[first], 1)
    for name, compute in others.items():
        found = cache.get(f"{name} {first}", compute)
        bound = "" if found.keys() & {"energy", "interaction"} else "over "
        print(f"{name}, {first} waters: {bound}{found['seconds']:.0f} s, {found['seconds'] / seconds:.1f} times ours")
