"""The measured peak memory of a large job with a budget of 8 GB, and what the same job says with 2 GB."""

import subprocess
import tempfile
from pathlib import Path

from benchmarks import command
from benchmarks.cache import Cache
from benchmarks.systems import SYSTEMS, xyz_text

ARGUMENTS = ["energy", "complex.xyz", "-m", "wB97M-V", "-b", "def2-QZVPPD", "--grid", "99,590", "--memory"]


def measure():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "complex.xyz").write_text(xyz_text(**SYSTEMS["benzene"].complex()))
        results, seconds = command.run(folder, *ARGUMENTS, 8)
        (usage,) = command.job_usage(folder)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "complex.xyz").write_text(xyz_text(**SYSTEMS["benzene"].complex()))
        try:
            refusal = command.run(folder, *ARGUMENTS, 2)[0]["failures"]
        except subprocess.CalledProcessError as error:
            refusal = f"refused, with exit status {error.returncode}"
    return {
        "energies": results["energies"],
        "threads": usage["threads"],
        "seconds": seconds,
        "peak_gb": usage["peak_memory_gb"],
        "with_2_gb": refusal,
    }


if __name__ == "__main__":
    print(command.hardware(), Cache("memory").get("benzene", measure))
