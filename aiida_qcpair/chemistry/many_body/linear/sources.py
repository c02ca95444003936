"""A cluster's charge as a sum over its atoms: the fitting functions, and the nuclei as very narrow Gaussians.

The potential of R_lm(r) exp(−αr²), for a solid harmonic R_lm, is R_lm(r) r^(−2l−1) times π γ(l + ½, αr²) α^(−l−3/2).
That last factor is the multipole that lies within r, and far away it is a constant.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse
from pyscf import gto
from scipy.special import gamma, gammainc

from aiida_qcpair.chemistry.engine.basis import subset
from aiida_qcpair.chemistry.many_body.linear.potential import RADII, AtomicPotential

_POINT_EXPONENT = 10.0  # of the Gaussians that stand for point multipoles; no two fragments' overlap


def _within(mol: gto.Mole, shell: int, radii: np.ndarray) -> np.ndarray:
    """(radius, contraction): a shell's multipole within each radius."""
    order, exponents = mol.bas_angular(shell) + 0.5, mol.bas_exp(shell)
    limits = np.pi * gamma(order) * exponents ** (-order - 1)
    return gammainc(order, np.outer(radii**2, exponents)) * limits @ mol._libcint_ctr_coeff(shell)


def _whole(mol: gto.Mole, shell: int) -> np.ndarray:
    return _within(mol, shell, np.array([np.inf]))[0]


class Sources:
    """The functions of `mol` are the fitting functions and then the nuclei, each of which holds one unit of charge."""

    def __init__(self, auxiliary: gto.Mole, charges: np.ndarray) -> None:
        self.centres, self.fitting = auxiliary.atom_coords(), auxiliary.nao
        self.mol = gto.conc_mol(auxiliary, gto.fakemol_for_charges(self.centres))
        self.nuclei = np.concatenate([np.zeros(auxiliary.nao), -charges])  # Electrons count as positive.
        self._owners, self._starts = self.mol._bas[:, gto.ATOM_OF] % auxiliary.natm, self.mol.ao_loc
        self._tables: dict[tuple[int, ...], np.ndarray] = {}

    def on(self, atoms: Sequence[int] | np.ndarray) -> tuple[gto.Mole, np.ndarray]:
        """Those on some atoms, and their indices among all."""
        return subset(self.mol, np.isin(self._owners, atoms))

    @cached_property
    def smallest_exponents(self) -> np.ndarray:
        """For each atom."""
        smallest = np.full(len(self.centres), np.inf)
        # Atoms of one element share their exponents.
        _, shells, kinds = np.unique(self.mol._bas[:, gto.PTR_EXP], return_index=True, return_inverse=True)
        np.minimum.at(smallest, self._owners, np.array([self.mol.bas_exp(each).min() for each in shells])[kinds])
        return smallest

    @cached_property
    def highest_momenta(self) -> np.ndarray:
        """For each atom."""
        highest = np.zeros(len(self.centres), int)
        np.maximum.at(highest, self._owners, self.mol._bas[:, gto.ANG_OF])
        return highest

    @cached_property
    def multipoles(self) -> tuple[gto.Mole, np.ndarray, scipy.sparse.csr_array]:
        """Point multipoles on each atom, the atom of each, and the matrix that takes the sources to them."""
        highest = self.highest_momenta
        # Only the label tells PySCF which shells an atom has.
        labels = [f"X{each}" for each in highest]
        shells = {f"X{each}": [[x, [_POINT_EXPONENT, 1.0]] for x in range(each + 1)] for each in set(highest)}
        points = gto.M(atom=list(zip(labels, self.centres, strict=True)), unit="bohr", basis=shells, verbose=0)
        firsts, places = points.aoslice_by_atom(), points.ao_loc
        rows: list[int] = []
        values: list[float] = []
        for shell, atom in enumerate(self._owners):
            point = firsts[atom, 0] + self.mol.bas_angular(shell)
            for amount in _whole(self.mol, shell) / _whole(points, point):
                rows += range(places[point], places[point + 1])
                values += [amount] * (places[point + 1] - places[point])
        matrix = scipy.sparse.csr_array((values, (rows, range(len(rows)))), shape=(points.nao, len(rows)))
        return points, np.repeat(np.arange(len(highest)), firsts[:, 3] - firsts[:, 2]), matrix

    def charges_and_dipoles(self, mol: gto.Mole) -> np.ndarray:
        """(4, function) for some of the sources, about the origin."""
        moments, starts = np.zeros((4, mol.nao)), mol.ao_loc
        for shell in np.flatnonzero(mol._bas[:, gto.ANG_OF] <= 1).tolist():
            momentum, own = mol.bas_angular(shell), slice(starts[shell], starts[shell + 1])
            amounts = np.kron(_whole(mol, shell), gto.cart2sph(momentum))
            moments[momentum:, own] = amounts if momentum else np.outer([1, *mol.bas_coord(shell)], amounts)
        return moments

    def _table(self, shell: int) -> np.ndarray:
        """Atoms of one element share their shells, and so their tables."""
        key = tuple(self.mol._bas[shell, [gto.ANG_OF, gto.PTR_EXP, gto.PTR_COEFF]])
        if key not in self._tables:
            self._tables[key] = _within(self.mol, shell, RADII)
        return self._tables[key]

    def potential_of(self, atom: int, amounts: np.ndarray) -> AtomicPotential:
        """Of the `amounts` of all sources, those on one atom."""
        shells = np.flatnonzero(self._owners == atom)
        parts = [np.zeros((len(RADII), 2 * x + 1)) for x in range(self.mol._bas[shells, gto.ANG_OF].max() + 1)]
        for shell in shells.tolist():
            momentum, own = self.mol.bas_angular(shell), amounts[self._starts[shell] : self._starts[shell + 1]]
            parts[momentum] += self._table(shell) @ own.reshape(-1, 2 * momentum + 1)
        return AtomicPotential(self.centres[atom], np.hstack(parts).T.copy())
