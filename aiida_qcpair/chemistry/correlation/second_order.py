"""Second-order correlation energies on given orbitals, by spin component."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.correlation.frozen_core import Frozen
from aiida_qcpair.chemistry.engine.basis import spin_count
from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.integrals import HALF_TRANSFORM_DOUBLES
from aiida_qcpair.chemistry.engine.resources import DOUBLE, in_single_precision
from aiida_qcpair.chemistry.scf.solver import Spectrum


@dataclass(frozen=True)
class PairEnergies:
    """Second-order energies by pair of occupied orbitals, so that any frozen core is a sum over fewer pairs."""

    opposite_spin: np.ndarray  # (up, down)
    same_spin: list[np.ndarray]  # (i, j) for each spin

    def totals(self, frozen: Frozen) -> tuple[float, float]:
        """The opposite-spin and the same-spin energy."""

        def active_sum(pairs: np.ndarray, rows: Sequence[int], columns: Sequence[int]) -> float:
            return float(np.delete(np.delete(pairs, list(rows), axis=0), list(columns), axis=1).sum())

        same = [active_sum(pairs, each, each) for pairs, each in zip(self.same_spin, frozen, strict=True)]
        return active_sum(self.opposite_spin, frozen[0], frozen[-1]), 2 * float(np.mean(same))


def second_order_bytes(mol: gto.Mole, fitting_functions: int | None) -> float:
    excitations = sum(mol.nelec[: spin_count(mol)]) * mol.nao
    if fitting_functions is None:
        return (2 * excitations**2 + min(excitations * mol.nao**2, HALF_TRANSFORM_DOUBLES)) * DOUBLE
    return (excitations * fitting_functions + 4 * fitting_functions**2) * DOUBLE


def second_order(
    engine: FockEngine,
    spectra: Sequence[Spectrum],
    factors: Sequence[np.ndarray] = (),
    same_spin: bool = True,
    leading: Sequence[int] = (),
) -> PairEnergies:
    """From each spin's fitting `factors` B_iQa, or with exact integrals if there are none.

    The factors are multiplied in single precision. Its errors are random, and add up to about 10⁻⁹ hartree.

    :param same_spin: if False, an open shell's same-spin energies are left at zero.
    :param leading: if given, only the pairs of one of each spin's first so many orbitals with a later one are computed.
    """
    singles = [each if each.dtype == np.float32 else list(map(in_single_precision, each)) for each in factors]
    if not factors and any(each.gaps.size for each in spectra):
        halves = engine.exact_integrals().half_transformed(np.hstack([each.occupied for each in spectra]))
    starts = (0, spectra[0].occupied.shape[1])

    def integrals(first: int, i: int, second: int, j: int) -> np.ndarray:
        """(ia|jb) for i of the `first` spin and j of the `second`."""
        if factors:
            return (singles[first][i].T @ singles[second][j]).astype(float)
        return spectra[first].virtual.T @ halves[starts[first] + i, :, starts[second] + j] @ spectra[second].virtual

    def pair_energies(first: int, second: int) -> np.ndarray:
        """Σ_ab (ia|jb)²/Δ and, within one spin, Σ_ab (ia|jb)(ib|ja)/Δ."""
        left, right = spectra[first].gaps, spectra[second].gaps
        energies = np.zeros((2, left.shape[1], right.shape[1]))
        if left.size == 0 or right.size == 0 or (first == second and len(spectra) == 2 and not same_spin):
            return energies

        def fill(pairs: Sequence[tuple[int, ...]]) -> None:
            for i, j in pairs:
                block = integrals(first, i, second, j)
                amplitudes = block / -(left[:, i, None] + right[:, j])
                energies[0, i, j] = np.vdot(amplitudes, block)
                if first == second:
                    energies[1, i, j] = np.vdot(amplitudes, block.T)
                    energies[:, j, i] = energies[:, i, j]

        pairs = [(i, j) for i, j in np.ndindex(energies.shape[1:]) if first != second or j <= i]
        if leading:
            pairs = [(i, j) for i, j in pairs if (i < leading[first]) != (j < leading[second])]
        engine.resources.share(fill, pairs)
        return energies

    within = [pair_energies(spin, spin) for spin in range(len(spectra))]
    across = within[0] if len(spectra) == 1 else pair_energies(0, 1)
    return PairEnergies(across[0], [(direct - exchange) / 2 for direct, exchange in within])
