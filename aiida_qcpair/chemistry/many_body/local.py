"""The low level's energy of a term, at a cost that does not grow with the cluster.

Replacing A's low-level orbitals changes the density by δP, which dies off within a neighbour or two. With the cluster's
Fock matrix F_0, which is built once,

    E_low[P] − E_0 = tr δP F_0 + ½ (δρ|δρ) + ∫ (e_xc[ρ_0 + δρ] − e_xc[ρ_0] − v_xc[ρ_0] δρ).

The first term is exact. The others are of second order in δρ, so they need only A's own grid, and the basis and fitting
functions near A.
"""

from collections.abc import Sequence

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.basis import subset
from aiida_qcpair.chemistry.engine.coulomb import FittedCoulomb
from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals, semi_local_potential
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.quadrature import Quadrature
from aiida_qcpair.chemistry.many_body.embedding import Frame
from aiida_qcpair.chemistry.many_body.levels import TwoLevels, shells_on

# δρ is kept and fitted on the atoms where A's orbitals have coefficients above this. The error goes as its square.
_SMALLEST_TAIL = 2e-3
_BACKGROUND = 5.0  # Å from A; the atoms whose density counts on A's grid
_NEIGHBOURS_ANGULAR_MOMENTUM = 2  # The tails are weak, so they need no finer fitting functions.


class _Remainder:
    """The exchange-correlation energy beyond first order, on one grid."""

    def __init__(self, levels: TwoLevels, grid: Quadrature, background: np.ndarray, replaced: Orbitals) -> None:
        self._functional, self._grid, self._background = levels.functional, grid, background
        self._origin = grid.densities(replaced, levels.functional.variables)
        self._energy, self._potential = semi_local_potential(levels.functional, background + self._origin)

    def __call__(self, orbitals: Orbitals, whole: bool) -> tuple[float, list[np.ndarray]]:
        def integrand(points: slice, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            energy, potential = semi_local_potential(self._functional, rho + self._background[..., points])
            slope = self._potential[..., points]
            linear = 2 * (slope * (rho - self._origin[..., points])).sum(axis=1).mean(axis=0)
            return energy - self._energy[points] - linear, potential - slope

        return self._grid.integrate(integrand, orbitals, self._functional.variables, whole)


def _atoms_with_tails(levels: TwoLevels, atoms: Sequence[int], frames: Sequence[Frame], start: Orbitals) -> np.ndarray:
    """A's atoms, and the neighbours on which its projected orbitals have sizeable coefficients."""
    orbitals = [m for frame, x in zip(frames, start, strict=True) for m in (frame.projected @ x, frame.replaced)]
    squares = np.max([np.sum(each[levels.low_functions] ** 2, axis=1) for each in orbitals], axis=0)
    owners = np.repeat(levels.low._bas[:, gto.ATOM_OF], np.diff(levels.low.ao_loc))
    return np.union1d(atoms, np.flatnonzero(np.bincount(owners, squares) > _SMALLEST_TAIL**2))


class Neighbourhood:
    """The local form of E_low[P] − E_0, by the expansion above. It stands in for `WholeCluster`."""

    def __init__(
        self,
        levels: TwoLevels,
        active: FockEngine,
        atoms: Sequence[int],
        frames: Sequence[Frame],
        fock: np.ndarray,
        start: Orbitals,
    ) -> None:
        self._levels, self._active, near = levels, active, _atoms_with_tails(levels, atoms, frames, start)
        self._fields = [each.projected.T @ matrix @ each.projected for each, matrix in zip(frames, fock, strict=True)]
        lost = [np.sum(each.replaced * (matrix @ each.replaced)) for each, matrix in zip(frames, fock, strict=True)]
        self._constant = -2 * float(np.mean(lost))
        self._mol, functions = levels.mixed(atoms, near)
        self._bases = [each.projected[functions] for each in frames]
        self._replaced = [each.replaced[functions] for each in frames]
        auxiliary = levels.auxiliary
        coarse = auxiliary._bas[:, gto.ANG_OF] <= _NEIGHBOURS_ANGULAR_MOMENTUM
        fitting = subset(auxiliary, shells_on(auxiliary, atoms) | (shells_on(auxiliary, near) & coarse))[0]
        self._coulomb = FittedCoulomb(self._mol, fitting, active.resources)
        self._outside, functions = levels.mixed(
            [], np.setdiff1d(np.union1d(near, levels.within(_BACKGROUND, atoms)), atoms)
        )
        self._environment = [_compact(each.environment[functions]) for each in frames]
        self._remainders: dict[Quadrature, _Remainder] = {}

    def _remainder(self, draft: bool) -> _Remainder:
        own, variables = self._active.grids.semi_local(draft), self._levels.functional.variables
        if own not in self._remainders:
            background = np.zeros((len(self._bases), variables, len(own.weights)))
            if self._outside.nbas:
                outside = Quadrature(self._outside, own.coordinates, own.weights, self._active.resources, 0)
                background = outside.densities(self._environment, variables)
            grid = self._active.grids.on_points(self._mol, own.coordinates, own.weights)
            self._remainders[own] = _Remainder(self._levels, grid, background, self._replaced)
        return self._remainders[own]

    def anchor(self, orbitals: Orbitals) -> None:
        """Do nothing: the local form's integrals are always fitted, with no correction to measure."""

    def evaluate(self, orbitals: Orbitals, draft: bool, whole: bool) -> tuple[float, list[np.ndarray]]:
        factors = [basis @ x for basis, x in zip(self._bases, orbitals, strict=True)]
        change = 2 * (densities_of(factors) - densities_of(self._replaced)).mean(axis=0)
        coulomb = self._coulomb.potential(change)
        energy, potentials = self._remainder(draft)(factors, whole)
        energy += self._constant + 0.5 * float(np.sum(change * coulomb))
        results = []
        for field, basis, x, c, potential in zip(self._fields, self._bases, orbitals, factors, potentials, strict=True):
            energy += 2 / len(orbitals) * float(np.sum(x * (field @ x)))
            results.append(
                field + basis.T @ (coulomb + potential) @ basis
                if whole
                else field @ x + basis.T @ (coulomb @ c + potential)
            )
        return energy, results


def _compact(factors: np.ndarray) -> np.ndarray:
    """Fewer factors for the same density, found by dropping its negligible natural orbitals."""
    vectors, weights, _ = np.linalg.svd(factors, full_matrices=False)
    return (vectors * weights)[:, weights > 1e-4]
