"""The vertical CCSD(T)/CBS energy of the `h2bind` recipe under `balanced`, beside a peer's in the same run.

    python -m benchmarks.speed.reference [SYSTEM[:curve]...]

The peer is the plain PySCF script with exact integrals; for `water`, the dimer, it is Psi4 (`psi4` on the PATH, or
$PSI4); `benzene` has none, and runs on one thread in 12 GB. A curve is its six points, the host and H2. Ours is timed
from the start of its first job to the end of its last, and a peer without its imports. Both use all the cores, so run
nothing else meanwhile. It resumes from results/reference_speed.json.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import exact_values
from benchmarks.systems import SYSTEMS, WATER_DIMER

SCALES = (0.75, 0.9, 1.0, 1.1, 1.25, 1.5)
PSI4_CUTOFF = 3e-5  # Of a natural orbital's occupation. It uses up most of the 0.1 kJ/mol that `balanced` allows.


def molecules(case):
    """The complexes, and then the two parts."""
    if case == "water":
        return WATER_DIMER
    name, _, curve = case.partition(":")
    return [*map(SYSTEMS[name].complex, SCALES if curve else (1.0,)), *SYSTEMS[name].molecules()[1:]]


def interactions(totals):
    *wholes, host, guest = totals
    return [exact_values.KJ_PER_MOL * (whole - host - guest) for whole in wholes]


def ours(case, protocol="balanced"):
    limits = ["--threads", 1, "--memory", 12] if case == "benzene" else []
    with tempfile.TemporaryDirectory() as folder:
        keys = {"workflow": "reference", "protocol": protocol, "reference": {"recipe": "h2bind"}}
        result, whole_command = command.run(
            folder, *command.write_study(folder, *molecules(case)[:-2], **keys), *limits
        )
        jobs = command.job_usage(folder)
    return {
        "energies": [row["energy"] for row in result["rows"]],
        "seconds": max(x["ended"] for x in jobs) - min(x["started"] for x in jobs),
        "command_seconds": whole_command,
        "peak_memory_gb": max(x["peak_memory_gb"] for x in jobs),
    }


def psi4(case):
    program = os.environ.get("PSI4") or shutil.which("psi4") or sys.exit("Psi4 was not found: put it on the PATH")
    script = Path(exact_values.__file__).with_name("psi4_reference.py")
    request = {"molecules": molecules(case), "threads": os.cpu_count(), "cutoff": PSI4_CUTOFF}
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [Path(program).with_name("python"), script],
            input=json.dumps(request).encode(),
            cwd=folder,
            env={**os.environ, "PSI_SCRATCH": folder},
            stdout=subprocess.PIPE,
            check=True,
        )
    found = json.loads(done.stdout)
    return found | {"energies": interactions(found["energies"])}


def peer(case):
    if case == "water":
        return psi4(case)
    started = time.perf_counter()
    totals = [exact_values.focal_point(case.partition(":")[0], each) for each in molecules(case)]
    return {"energies": interactions(totals), "seconds": time.perf_counter() - started}


def row(case):
    cache = Cache("reference_speed")
    fast = cache.get(f"{case} ours", lambda: ours(case))
    if case == "benzene":
        return [case, None, fast["seconds"], None, None, fast["peak_memory_gb"]]
    plain = cache.get(f"{case} peer", lambda: peer(case))
    differences = [a - b for a, b in zip(fast["energies"], plain["energies"], strict=True)]
    times = plain["seconds"], fast["seconds"]
    return [case, *times, times[0] / times[1], max(differences, key=abs), fast["peak_memory_gb"]]


if __name__ == "__main__":
    table = [row(case) for case in sys.argv[1:] or ["Cu+", "Mg2+:curve", "water", "benzene"]]
    headers = ["case", "peer (s)", "ours (s)", "ratio", "largest difference (kJ/mol)", "our peak (GB)"]
    formats = "", ".0f", ".1f", ".1f", ".3f", ".1f"
    print(command.hardware(), tabulate(table, headers, "github", floatfmt=formats), sep="\n")
