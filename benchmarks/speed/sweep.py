"""Time the whole command, from an empty database, beside the plain PySCF loop, both on all of the machine's cores.

    python -m benchmarks.speed.sweep [CASE...]

Run nothing else meanwhile. It resumes from results/speed.json; delete that to measure again.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.peers import plain_pyscf
from benchmarks.peers.exact_values import KJ_PER_MOL
from benchmarks.systems import SYSTEMS, xyz_text

ALL = list(plain_pyscf.FUNCTIONALS)
# A sample keeps the peer's time down on the larger cases. It understates the gain, since there is less to share.
SAMPLE = ["PBE", "TPSS-D3(BJ)", "B3LYP", "MN15"]
PEERS = {
    "as installed": ({}, False),
    "with our BLAS kernel": ({"OPENBLAS_CORETYPE": "Haswell"}, False),
    "density-fitted": ({}, True),
}


def peer(molecules, methods, basis, name):
    variables, fitted = PEERS[name]
    request = {"molecules": [{**each, "basis": basis} for each in molecules], "methods": methods, "fitted": fitted}
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, plain_pyscf.__file__],
        input=json.dumps(request).encode(),
        env={**os.environ, **variables},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout), time.perf_counter() - started


def one_point(system, methods, basis, peers):
    molecule = SYSTEMS[system].complex()
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "complex.xyz").write_text(xyz_text(**molecule))
        flags = [word for method in methods for word in ("-m", method)]
        ours, seconds = command.run(folder, "energy", "complex.xyz", *flags, "-b", basis, "--protocol", "stringent")
    rows = []
    for name in peers:
        (theirs,), their_seconds = peer([molecule], methods, basis, name)
        difference = KJ_PER_MOL * max(abs(ours["energies"][method] - theirs[method]) for method in methods)
        rows.append([len(methods), name, their_seconds, seconds, difference])
    return rows


def curve(system, methods):
    """The six complexes of a curve, the host and the guest."""
    complexes = [SYSTEMS[system].complex(scale) for scale in (0.75, 0.9, 1.0, 1.1, 1.25, 1.5)]
    with tempfile.TemporaryDirectory() as folder:
        study = command.write_study(folder, *complexes, workflow="sweep", protocol="stringent", methods=methods)
        ours, seconds = command.run(folder, *study)
    molecules = [*complexes, *SYSTEMS[system].molecules()[1:]]
    (*wholes, host, guest), their_seconds = peer(molecules, methods, "def2-QZVPPD", "as installed")
    theirs = [KJ_PER_MOL * (whole[name] - host[name] - guest[name]) for whole in wholes for name in methods]
    difference = max(abs(row["energy"] - energy) for row, energy in zip(ours["rows"], theirs, strict=True))
    return [[len(methods), "as installed", their_seconds, seconds, difference]]


CASES = {
    "point": ("Mg²⁺–H2/def2-QZVPPD", lambda: one_point("Mg2+", ALL, "def2-QZVPPD", PEERS)),
    "curve": ("Mg²⁺–H2/def2-QZVPPD, whole curve", lambda: curve("Mg2+", SAMPLE)),
    "curve_all": ("Mg²⁺–H2/def2-QZVPPD, whole curve", lambda: curve("Mg2+", ALL)),
    "open": ("Mg⁺–H2/def2-QZVPPD, open shell", lambda: one_point("Mg+", SAMPLE, "def2-QZVPPD", ["as installed"])),
    "large": ("benzene–H2/def2-SVP", lambda: one_point("benzene", SAMPLE, "def2-SVP", ["as installed"])),
}

if __name__ == "__main__":
    table = []
    for case in sys.argv[1:] or CASES:
        title, measure = CASES[case]
        for count, name, theirs, ours, difference in Cache("speed").get(case, measure):
            table.append([title, count, name, theirs, ours, theirs / ours, difference])
    headers = ["case", "functionals", "PySCF", "PySCF (s)", "ours (s)", "ratio", "largest difference (kJ/mol)"]
    print(
        command.hardware(),
        tabulate(table, headers, "github", floatfmt=("", "", "", ".0f", ".1f", ".1f", ".4f")),
        sep="\n",
    )
