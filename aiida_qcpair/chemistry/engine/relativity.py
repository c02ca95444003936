"""Scalar relativity, by the spin-free one-electron exact two-component Hamiltonian (X2C).

A core potential has its atom's relativity built in. So X2C is solved for the all-electron atoms alone, in their own
functions, and what it changes there, Δ = h_X2C − T − V, is added to the whole basis as PᵀΔP. Here P = S_aa⁻¹ S_a,all
projects on those functions. With no core potential P is the identity, and this is the usual X2C.
"""

import numpy as np
import scipy.linalg
from pyscf import gto, scf
from pyscf.grad import rhf as pyscf_gradients
from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper
from pyscf.x2c.sfx2c1e_grad import hcore_grad_generator

from aiida_qcpair.chemistry.engine.integrals import by_atom

_SMALLEST_OVERLAP = 1e-9  # Combinations of functions below this are left out of the projection.


class X2CCorrection:
    """What relativity adds to the core Hamiltonian of `mol`, for its `atoms` that have no core potential."""

    def __init__(self, mol: gto.Mole, atoms: list[int]) -> None:
        self._mol, self._atoms = mol, atoms
        self._own = own = mol.copy()
        own._atm, own._atom, own._ecpbas = mol._atm[atoms], [mol._atom[atom] for atom in atoms], mol._ecpbas[:0]
        shells = np.isin(mol._bas[:, gto.ATOM_OF], atoms)
        own._bas, own._ecp = mol._bas[shells], {}
        own._bas[:, gto.ATOM_OF] = np.searchsorted(atoms, own._bas[:, gto.ATOM_OF])
        self._functions = functions = np.repeat(shells, np.diff(mol.ao_loc))
        overlap = mol.intor_symmetric("int1e_ovlp")
        self._inverse = scipy.linalg.pinvh(overlap[functions][:, functions], atol=_SMALLEST_OVERLAP)
        self._projection = np.eye(mol.nao)[functions]
        self._projection[:, ~functions] = self._inverse @ overlap[functions][:, ~functions]
        self._change = SpinFreeX2CHelper(own).get_hcore(own) - scf.hf.get_hcore(own)

    @property
    def matrix(self) -> np.ndarray:
        return self._projection.T @ self._change @ self._projection

    def gradient(self, density: np.ndarray) -> np.ndarray:
        """The nuclear derivatives of tr(density · matrix) at a fixed density, in hartree/bohr."""
        mol, own, functions, projection = self._mol, self._own, self._functions, self._projection
        density = (density + density.T) / 2
        projected = projection @ density @ projection.T
        x2c = hcore_grad_generator(SpinFreeX2CHelper(own), own)
        plain = pyscf_gradients.Gradients(scf.hf.RHF(own)).hcore_generator(own)
        total = np.zeros((mol.natm, 3))
        total[self._atoms] = [np.tensordot(x2c(atom) - plain(atom), projected, 2) for atom in range(own.natm)]
        # The projection moves too, on the other atoms' functions: P^x = S_aa⁻¹ (S_a,all^x − S_aa^x P).
        weights = np.zeros_like(density)
        weights[functions] = 2 * self._inverse @ self._change @ projection @ density * ~functions
        weights[np.ix_(functions, functions)] = -weights[functions] @ projection.T
        return total + by_atom(mol, np.einsum("xmn,mn->xm", pyscf_gradients.get_ovlp(mol), weights + weights.T))
