"""The occupied orbitals that are correlated with each other on a large host: the guest's, and the host's nearest.

Each of the host's atoms has a weight, and the orbitals are ranked by the mean weight of the atoms that they lie on.
No bond is cut, and nothing depends on the order of the atoms or on their orientation. The far
orbitals are found in the host alone, and the complex leaves out those that correspond to them. So the host's own
correlation cancels from the interaction energy.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.scf.populations import in_atomic_orbitals
from aiida_qcpair.chemistry.scf.solver import Spectrum
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Region

_DEGENERATE = 1.02  # Orbitals whose weights are in a lower ratio are taken or left together.
_LEEWAY = 8  # The region may be smaller or larger than asked by one orbital in so many.
_PAIRED = 0.7  # The overlap of two orbitals of opposite spin that count as one pair.
_CORRESPONDS = 0.9  # The least overlap of a far orbital of the host with the complex's occupied ones.


class Division(NamedTuple):
    """One spin's active orbitals in a complex, with the Fock matrix diagonal within each kind."""

    near: Spectrum
    far: Spectrum
    guest: Spectrum  # The combinations of the near ones that the host lacks.

    @property
    def guest_and_far(self) -> Spectrum:
        both = self.guest, self.far
        energies = np.concatenate([each.occupied_energies for each in both])
        return replace(self.far, occupied=np.hstack([each.occupied for each in both]), occupied_energies=energies)


def divided(
    engine: FockEngine,
    region: Region,
    spectra: Sequence[Spectrum],
    active: Sequence[Spectrum],
    host: Orbitals,
    for_second_order: bool = False,
) -> list[Division]:
    """Each spin's `active` orbitals, for coupled cluster or for MP2.

    :param spectra: all orbitals, the frozen core too.
    :param host: the bare host's occupied orbitals, in the engine's functions.
    """
    overlap = engine.overlap
    host = [host[0], host[-1]][: len(active)]
    valence = [_without_core(overlap, *each) for each in zip(host, spectra, active, strict=True)]
    # MP2 is compared between basis sets, so its count has no leeway.
    size = (region.second_order or 0, 0) if for_second_order else (region.orbitals, region.orbitals // _LEEWAY)
    outside, divisions = _far_orbitals(overlap, _nearness(engine, region), valence, *size), []
    for own, far, of_host in zip(active, outside, valence, strict=True):
        turn, overlaps, _ = np.linalg.svd(own.occupied.T @ overlap @ far)
        if len(overlaps) < far.shape[1] or overlaps.min(initial=1.0) < _CORRESPONDS:
            message = "the guest changes the host's orbitals outside the coupled-cluster region; raise reference.region"
            raise ComputeError(Cause.OTHER_STATE, message)
        left, kept = np.split(turn, [far.shape[1]], axis=1)
        unshared = np.linalg.svd((own.occupied @ kept).T @ overlap @ of_host)[0][:, of_host.shape[1] - far.shape[1] :]
        divisions.append(Division(*(_within(own, each) for each in (kept, left, kept @ unshared))))
    return divisions


def _within(spectrum: Spectrum, combinations: np.ndarray) -> Spectrum:
    energies, mixing = np.linalg.eigh((combinations.T * spectrum.occupied_energies) @ combinations)
    return replace(spectrum, occupied=spectrum.occupied @ combinations @ mixing, occupied_energies=energies)


def _without_core(overlap: np.ndarray, host: np.ndarray, whole: Spectrum, active: Spectrum) -> np.ndarray:
    """The combinations of the `host`'s orbitals that are not in the frozen core."""
    on_whole, on_active = (each.occupied.T @ overlap @ host for each in (whole, active))
    in_core, turn = np.linalg.eigh(on_whole.T @ on_whole - on_active.T @ on_active)
    return host @ turn[:, in_core < 0.5]


def _nearness(engine: FockEngine, region: Region) -> np.ndarray:
    """The matrix, over the basis, of the sum of the host's atomic populations, each times its atom's weight."""
    part = region.host
    host = part.among_ghosts(engine.molecule)
    owners, (projections,) = in_atomic_orbitals(engine.mol, host, [np.eye(engine.mol.nao)])
    return (projections.T * np.array(region.weights)[np.searchsorted(part.atoms, owners)]) @ projections


def _cut(weights: np.ndarray, wanted: int, leeway: int) -> int:
    """How many of the rising `weights` are far. A cut at the widest gap nearby keeps an atom's orbitals together."""
    if not 0 < wanted < len(weights):
        return len(weights) if not wanted else 0
    gaps = np.append(np.inf, weights[1:] / weights[:-1])
    nearby = range(max(1, len(weights) - wanted - leeway), min(len(weights), len(weights) - wanted + leeway + 1))
    cut = max(nearby, key=gaps.__getitem__)
    while gaps[cut] < _DEGENERATE:
        cut -= 1
    return cut


def _far_orbitals(
    overlap: np.ndarray, nearness: np.ndarray, valence: Orbitals, wanted: int, leeway: int
) -> list[np.ndarray]:
    """For each spin. A pair is near or far as a whole, and an unpaired electron goes by its own weight."""
    up, shares, down = np.linalg.svd(valence[0].T @ overlap @ valence[-1])
    pairs = int(np.sum(shares > _PAIRED))
    turned = [valence[0] @ up, valence[-1] @ down.T][: len(valence)]
    weights, order = np.linalg.eigh(np.mean([x[:, :pairs].T @ nearness @ x[:, :pairs] for x in turned], axis=0))
    cut = _cut(weights, wanted, leeway)
    least = np.inf if not wanted else weights[cut] if cut else 0.0
    far = []
    for orbitals in turned:
        own, mixing = np.linalg.eigh(orbitals[:, pairs:].T @ nearness @ orbitals[:, pairs:])
        far.append(np.hstack([orbitals[:, :pairs] @ order[:, :cut], orbitals[:, pairs:] @ mixing[:, own < least]]))
    return far
