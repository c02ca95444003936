"""Electrostatics and dispersion in the frozen term (Horn, Mao and Head-Gordon, 2016). Pauli repulsion is the rest.

The frozen density is divided into orthogonal fragment densities that are as low in energy as they can be. The classical
split uses the isolated fragments' densities instead.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.fragments import nuclear_attraction, nuclear_repulsion
from aiida_qcpair.chemistry.scf.minimize import SMALLEST_GAP, Coordinates, Level, minimize

Owners = Sequence[Sequence[slice]]  # By spin and fragment: its columns among the occupied orbitals.


def _shares(orbitals: Orbitals, owners: Owners) -> list[Orbitals]:
    """Divide the occupied orbitals among their owners. The result is indexed by fragment and then by spin."""
    by_spin = [[each[:, own] for own in columns] for each, columns in zip(orbitals, owners, strict=True)]
    return list(zip(*by_spin, strict=True))


def orthogonal_shares(
    engines: Sequence[FockEngine], functional: Functional, frozen: Orbitals, owners: Owners, tolerance: float
) -> list[Orbitals]:
    """Divide the frozen state's occupied space among the fragments, so that the sum of their energies is lowest.

    Returns each fragment's orbitals. Each of the fragments' `engines` is left with its fitting error measured at them.
    """
    chart_at = partial(_MixingChart, engines, functional, owners)

    def lowest(start: Orbitals, tolerance: float, level: Level) -> Orbitals:
        steps = engines[0].numerics.scf_max_steps
        return minimize(chart_at, start, tolerance, level, steps, "the split of the frozen density")[1]

    if engines[0].numerics.integrals == "corrected":
        frozen = lowest(frozen, 1e-5, "draft")
    for engine, share in zip(engines, _shares(frozen, owners), strict=True):
        engine.anchor(share)
    return _shares(lowest(frozen, tolerance, "refined" if engines[0].has_draft(functional) else "full"), owners)


class _MixingChart(Coordinates[Orbitals]):
    """Rotations between occupied orbitals of different fragments, as Cayley's U = (1 − K/2)⁻¹(1 + K/2)."""

    def __init__(
        self, engines: Sequence[FockEngine], functional: Functional, owners: Owners, orbitals: Orbitals, draft: bool
    ) -> None:
        self._engines, self._functional, self._owners = engines, functional, owners
        shares = zip(engines, _shares(orbitals, owners), strict=True)
        energies, focks = zip(*(engine.fock(functional, share, draft) for engine, share in shares), strict=True)
        self.energy, self._factor = sum(energies), 4 / len(orbitals)
        self._origin, self._free, gaps, slopes = [], [], [], []
        for occupied, columns, of_spin in zip(orbitals, owners, zip(*focks, strict=True), strict=True):
            pairs = [(occupied[:, own], fock) for own, fock in zip(columns, of_spin, strict=True)]
            origin = np.hstack([c @ np.linalg.eigh(c.T @ fock @ c)[1] for c, fock in pairs])
            owner = np.repeat(np.arange(len(columns)), [own.stop - own.start for own in columns])
            matrices = origin.T @ np.array(of_spin) @ origin
            levels = np.einsum("aii->ai", matrices)[owner]  # [i, j]: orbital j's energy in the field of i's fragment
            rise = levels - levels.diagonal()[:, None]
            self._origin.append(origin)
            self._free.append(owner[:, None] < owner)
            gaps.append((rise + rise.T)[self._free[-1]])
            slopes.append(np.hstack([matrix[:, own] for matrix, own in zip(matrices, columns, strict=True)]))
        self.scale = np.sqrt(self._factor * np.maximum(np.concatenate(gaps), SMALLEST_GAP))
        self.gradient = self._flatten(slopes)

    def _flatten(self, slopes: Sequence[np.ndarray]) -> np.ndarray:
        parts = [(slope - slope.T)[free] for slope, free in zip(slopes, self._free, strict=True)]
        return self._factor * np.concatenate(parts) / self.scale

    def _halves(self, x: np.ndarray) -> list[np.ndarray]:
        """(1 − K/2)⁻¹, which is (1 + U)/2."""
        halves = []
        for free, angles in zip(self._free, self.blocks(x, [(each.sum(),) for each in self._free]), strict=True):
            generator = np.zeros(free.shape)
            generator[free] = angles
            halves.append(np.linalg.inv(np.eye(len(free)) - (generator - generator.T) / 2))
        return halves

    def orbitals(self, x: np.ndarray) -> Orbitals:
        return [2 * origin @ half - origin for origin, half in zip(self._origin, self._halves(x), strict=True)]

    def evaluate(self, x: np.ndarray, draft: bool) -> tuple[float, np.ndarray]:
        shares = zip(self._engines, _shares(self.orbitals(x), self._owners), strict=True)
        energies, acted = zip(*(engine.act(self._functional, share, draft) for engine, share in shares), strict=True)
        by_spin = zip(self._origin, self._halves(x), zip(*acted, strict=True), strict=True)
        return sum(energies), self._flatten(
            [half.T @ (origin.T @ np.hstack(fc)) @ half.T for origin, half, fc in by_spin]
        )


def electrostatics(engines: Sequence[FockEngine], atoms: Sequence[Sequence[int]], shares: Sequence[Orbitals]) -> float:
    """The Coulomb energy between the fragments, each of which is its nuclei and its share of the electrons."""
    mol = engines[0].mol
    densities = [2 * densities_of(share).mean(axis=0) for share in shares]
    everyone, energy = sum(densities), float(mol.energy_nuc())
    for engine, own, share, density in zip(engines, atoms, shares, densities, strict=True):
        field = nuclear_attraction(mol, own) + 0.5 * engine.coulomb(share)
        energy += float(np.sum((everyone - density) * field)) - nuclear_repulsion(mol, own)
    return energy


def shared_energy(functional: Functional, engines: Sequence[FockEngine], shares: Sequence[Orbitals]) -> float:
    """The sum of the fragments' energies, Σ E_A, each with its share of the orbitals.

    Its difference between two functionals is that of their exchange and correlation alone.
    """
    return sum(engine.act(functional, share)[0] for engine, share in zip(engines, shares, strict=True))
