"""The peer for one SCF: PySCF as it is installed, in a process of its own, timed without its imports."""

import json
import os
import subprocess
import sys
import tempfile
import time

_IMPORT_SECONDS = 5


def timed(file, program=(sys.executable, __file__), limit=None, **request):
    """`xc`, `basis` and `grid`, and `fitted`. After `limit` seconds it is stopped, and has no `energy`."""
    text = json.dumps({"file": str(file.resolve()), **request})
    with tempfile.TemporaryDirectory() as folder:
        try:
            done = subprocess.run(
                [*program, text],
                cwd=folder,
                env={**os.environ, "PSI_SCRATCH": folder, "PYSCF_TMPDIR": folder},
                stdout=subprocess.PIPE,
                check=True,
                timeout=limit and limit + _IMPORT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return {"seconds": limit}
    return json.loads(done.stdout.splitlines()[-1])


def _run(file, xc, basis, grid, fitted=False):
    from pyscf import dft, gto

    started, ends = time.perf_counter(), []
    mean_field = dft.RKS(gto.M(atom=file, basis=basis, verbose=0, max_memory=16000), xc=xc)
    if fitted:
        mean_field = mean_field.density_fit("def2-universal-jkfit")
    mean_field.grids.atom_grid, mean_field.conv_tol = tuple(grid), 1e-6
    mean_field.callback = lambda _: ends.append(time.perf_counter() - started)
    energy = mean_field.kernel()
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "energy": float(energy), "converged": bool(mean_field.converged), "cycle_ends": ends}


if __name__ == "__main__":
    print(json.dumps(_run(**json.loads(sys.argv[1]))))
