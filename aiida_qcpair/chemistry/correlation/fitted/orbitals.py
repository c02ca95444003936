"""The orbitals that coupled cluster correlates: the active occupied ones, and the virtual ones that MP2 finds of use.

These are frozen natural orbitals (Taube and Bartlett, Collect. Czech. Chem. Commun. 70, 837). They are cut at an
occupation and not at a count, so that parts that are far apart keep just the orbitals that each keeps alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.symmetry import adapted
from aiida_qcpair.chemistry.scf.solver import Spectrum

_SMALLEST_BLOCK = 16  # virtual orbitals of an irrep, on average. With fewer, Python's overhead outweighs the saving.


@dataclass(frozen=True)
class Space(Spectrum):
    """One spin's correlated orbitals, in order of their irreps."""

    occupied_irreps: np.ndarray
    virtual_irreps: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.occupied_irreps), len(self.virtual_irreps)


def irreps_in(spaces: Sequence[Space]) -> int:
    """The order of the group that the orbitals are labelled by."""
    largest = max(int(x.max(initial=0)) for each in spaces for x in (each.occupied_irreps, each.virtual_irreps))
    return 1 << largest.bit_length()


def virtual_densities(
    spectra: Sequence[Spectrum], factors: Sequence[np.ndarray], resources: Resources
) -> tuple[float, list[np.ndarray]]:
    """MP2's energy, and twice each spin's density among its virtual orbitals, from B_iQa."""
    gaps, spins = [each.gaps for each in spectra], range(len(spectra))

    def over(pairs: Sequence[tuple[tuple[int, int], ...]]) -> tuple[float, list[np.ndarray]]:
        energy, densities = 0.0, [np.zeros((len(each), len(each))) for each in gaps]
        for (first, i), (second, j) in pairs:
            integrals = factors[first][i].T @ factors[second][j]
            dual = t = integrals / -(gaps[first][:, i, None] + gaps[second][:, j])
            if len(spectra) == 1:
                dual, t = (2 * t - t.T) * (1 if i == j else 2), t / 2
            elif first == second:
                dual = t - t.T
                t = dual / 2
            energy += float(np.vdot(dual, integrals))
            densities[first] += 2 * dual @ t.T
            densities[second] += 2 * dual.T @ t
        return energy, densities

    orbitals = [(spin, i) for spin in spins for i in range(gaps[spin].shape[1])]
    energies, densities = zip(*resources.share(over, list(combinations_with_replacement(orbitals, 2))), strict=True)
    return sum(energies), [np.sum([each[spin] for each in densities], axis=0) for spin in spins]


def correlated_spaces(
    engine: FockEngine, spectra: Sequence[Spectrum], densities: Sequence[np.ndarray], cutoff: float
) -> list[Space]:
    """Without the natural orbitals whose occupation is below `cutoff`, and with the Fock matrix diagonal again."""
    spaces = []
    for each, density in zip(spectra, densities, strict=True):
        occupations, vectors = np.linalg.eigh(density)
        kept = vectors[:, occupations >= cutoff] if cutoff else np.eye(len(density))
        spaces += [
            (each.occupied, np.diag(each.occupied_energies)),
            (each.virtual @ kept, (kept.T * each.virtual_energies) @ kept),
        ]
    found = adapted(engine.mol, engine.overlap, spaces, len(spaces[1][1]) / _SMALLEST_BLOCK)
    return [
        Space(*(each for pair in zip(occupied, virtual, strict=True) for each in pair))
        for occupied, virtual in zip(found[::2], found[1::2], strict=True)
    ]
