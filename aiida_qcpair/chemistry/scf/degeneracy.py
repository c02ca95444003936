"""Partly filled shells that can turn at no cost, as in OH, Cl or singlet O2."""

import numpy as np
import scipy.linalg

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.solver import Chart

_NO_SPECIAL_AXIS = np.array([0.36, 0.48, 0.8])
_ON_AXIS = 1e-2  # bohr
_MOVES_AN_ORBITAL = 0.3  # A p orbital turns at the rate 1, and a filled shell at 0.


def free_turns(engine: FockEngine, orbitals: Orbitals) -> np.ndarray:
    """For an atom or a linear molecule whose orbitals lack the nuclei's symmetry, the generators r × ∇ of that."""
    mol = engine.mol
    centre = mol.atom_coords().mean(axis=0)
    extents, axes = np.linalg.eigh((mol.atom_coords() - centre).T @ (mol.atom_coords() - centre))
    axes = np.eye(3) if mol.natm == 1 else axes.T[2 : 2 + (extents[1] < _ON_AXIS**2)]
    with mol.with_common_origin(centre):
        generators = np.tensordot(axes, mol.intor("int1e_cg_irxp", hermi=2), 1)
    basis = engine.orthonormal_basis
    rates = sum(np.sum((basis.T @ generators @ c) ** 2) - np.sum((c.T @ generators @ c) ** 2) for c in orbitals)
    return generators if rates > _MOVES_AN_ORBITAL**2 else generators[:0]


def turned_if_degenerate(engine: FockEngine, functional: Functional, orbitals: Orbitals) -> Orbitals | None:
    """If the fragment has such a shell, its orbitals turned to no special direction."""
    if len(generators := free_turns(engine, orbitals)):
        basis = engine.orthonormal_basis
        generator = np.tensordot(_NO_SPECIAL_AXIS, generators, 1) if len(generators) == 3 else generators[0]
        turn = scipy.linalg.expm(guess.TURN * basis.T @ generator @ basis)
        return [basis @ turn @ (basis.T @ engine.overlap @ each) for each in orbitals]
    if not engine.mol.spin:
        return None
    chart = Chart(engine, functional, orbitals, draft=True)
    curvature, mode = guess.softest_mode(chart)
    return chart.orbitals(guess.TURN * mode) if curvature < guess.SOFT_CURVATURE else None
