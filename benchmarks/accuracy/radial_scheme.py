"""What the papers' radial grid would change in an interaction energy, for the functionals most sensitive to it.

The papers' scheme is Euler–Maclaurin, which is taken here with Gill's atomic radii. PySCF's is Treutler–Ahlrichs.
"""

import numpy as np
from pyscf import dft
from tabulate import tabulate

from benchmarks.peers import plain_pyscf
from benchmarks.peers.exact_values import KJ_PER_MOL
from benchmarks.systems import SYSTEMS


def euler_maclaurin(points, charge, *_, **__):
    i, radius = np.arange(1, points + 1), dft.radi.SG1RADII[charge]
    return radius * i**2 / (points + 1 - i) ** 2, 2 * radius * (points + 1) * i / (points + 1 - i) ** 3


def change(molecule, xc):
    """The energy on the papers' grid less that on PySCF's."""
    field = dft.KS(plain_pyscf.molecule(**molecule, basis="def2-QZVPPD"), xc=xc).density_fit("def2-universal-jkfit")
    field.grids.atom_grid = (99, 590)
    before, density = plain_pyscf.converge(field).e_tot, field.make_rdm1()
    field.grids.radi_method, field.grids.prune = euler_maclaurin, None
    return plain_pyscf.converge(field, density).e_tot - before


if __name__ == "__main__":
    functionals, rows = ["SCAN", "MVSh"], []
    for name in ("Mg2+", "LiF"):
        changes = np.array([[change(each, xc) for xc in functionals] for each in SYSTEMS[name].molecules()])
        rows.append([name, *(KJ_PER_MOL * np.array([1, -1, -1]) @ changes)])
    print(tabulate(rows, ["H2 on", *functionals], "github", floatfmt=".2f"))
