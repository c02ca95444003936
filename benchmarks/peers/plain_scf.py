"""The peer for one SCF: PySCF as it is installed, in a process of its own, timed without its imports."""

import json
import subprocess
import sys
import time


def timed(file, **request):
    """`xc`, `basis` and `grid`; `fitted`; and `cycles`, to stop early."""
    text = json.dumps({"file": str(file), **request})
    return json.loads(subprocess.run([sys.executable, __file__, text], stdout=subprocess.PIPE, check=True).stdout)


def _run(file, xc, basis, grid, fitted=False, cycles=50):
    from pyscf import dft, gto

    started, ends = time.perf_counter(), []
    mean_field = dft.RKS(gto.M(atom=file, basis=basis, verbose=0, max_memory=16000), xc=xc)
    if fitted:
        mean_field = mean_field.density_fit("def2-universal-jkfit")
    mean_field.grids.atom_grid, mean_field.max_cycle = tuple(grid), cycles
    mean_field.callback = lambda _: ends.append(time.perf_counter() - started)
    energy = mean_field.kernel()
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "energy": float(energy), "converged": bool(mean_field.converged), "cycle_ends": ends}


if __name__ == "__main__":
    print(json.dumps(_run(**json.loads(sys.argv[1]))))
