"""Psi4's density-fitted SCF of one molecule, timed without its imports.

It is run by Psi4's own Python, and takes the request that `plain_scf` takes. Its grid is pruned, which is not Psi4's
default, and it stops at the energy tolerance that ours does. Both favour it.
"""

import json
import os
import sys
import time
from pathlib import Path

import psi4


def _run(file, xc, basis, grid):
    psi4.set_output_file("psi4.out")
    psi4.set_num_threads(os.cpu_count())
    psi4.set_memory("16 GB")
    started = time.perf_counter()
    psi4.geometry("\n".join(Path(file).read_text().splitlines()[2:]))
    numerics = {"dft_radial_points": grid[0], "dft_spherical_points": grid[1], "dft_pruning_scheme": "robust"}
    psi4.set_options({"basis": basis, "scf_type": "df", "e_convergence": 1e-6, "d_convergence": 1e-4, **numerics})
    energy = psi4.energy(xc)
    return {"seconds": time.perf_counter() - started, "energy": energy, "version": psi4.__version__}


if __name__ == "__main__":
    print(json.dumps(_run(**json.loads(sys.argv[1]))))
