"""The vdW-DF functionals: Ar2's binding, their grid error, and their cost beside a VV10 functional's.

    python -m benchmarks.accuracy.vdw_df argon grids speed

It resumes from results/vdw_df.json. `speed` uses all the cores, so run nothing else meanwhile.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.systems import SYSTEMS, xyz_text

NAMES = ["optB88-vdW", "BEEF-vdW"]


def sweep(molecule, **keys):
    with tempfile.TemporaryDirectory() as folder:
        study = command.write_study(folder, molecule, workflow="sweep", **keys)
        return {row["method"]: row["energy"] for row in command.run(folder, *study)[0]["rows"]}


def argon():
    dimer = {"atoms": [("Ar", (0, 0, 0)), ("Ar", (0, 0, 3.9))], "charge": 0, "multiplicity": 1}
    return sweep(dimer, methods=["vdW-DF"], basis="aug-cc-pVQZ", counterpoise=True, protocol="stringent")


def grids():
    sizes = [50, 194], [75, 302]
    return {
        str(x): sweep(SYSTEMS["Mg2+"].complex(), methods=NAMES, basis="def2-TZVPP", non_local_grid=x) for x in sizes
    }


def speed():
    """Each functional in a job of its own, under `stringent`: the job's seconds."""
    found = {}
    for system, basis in (("Mg2+", "def2-QZVPPD"), ("LiF", "def2-QZVPPD")):
        for name in ("B97M-V", *NAMES):
            with tempfile.TemporaryDirectory() as folder:
                (Path(folder) / "complex.xyz").write_text(xyz_text(**SYSTEMS[system].complex()))
                command.run(folder, "energy", "complex.xyz", "-m", name, "-b", basis, "--protocol", "stringent")
                (usage,) = command.job_usage(folder)
            found[f"{system} {name}"] = usage["ended"] - usage["started"]
    return found


if __name__ == "__main__":
    for case in sys.argv[1:]:
        print(case, Cache("vdw_df").get(case, {"argon": argon, "grids": grids, "speed": speed}[case]))
