"""Estimate the energy of the pairs beyond the cutoff, in atomic units.

Each one-body term stores a `far_field`: the point charges and oscillators that stand for its fragment at a distance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

FarField = Mapping[str, Any]


def _joined(fields: Sequence[FarField], key: str) -> tuple[list[Any], np.ndarray]:
    """All fragments' entries under `key` in one list, and for each entry the index of its fragment."""
    entries = [entry for field in fields for entry in field[key]]
    return entries, np.repeat(np.arange(len(fields)), [len(field[key]) for field in fields])


def _coulomb(fields: Sequence[FarField], dropped: np.ndarray) -> float:
    entries, owners = _joined(fields, "charges")
    rows, energy = np.array(entries), 0.0
    for fragment, partners in enumerate(dropped):
        own, far = rows[owners == fragment], rows[partners[owners]]
        energy += own[:, 3] @ (1 / cdist(own[:, :3], far[:, :3])) @ far[:, 3]
    return energy


def _non_local(fields: Sequence[FarField], dropped: np.ndarray) -> float:
    """E = −(s·s′) / (R² + d + d′)³ between two atoms' oscillators."""
    entries, owners = _joined(fields, "oscillators")
    if not entries:
        return 0.0
    positions, strengths, damping = (
        np.array([e[key] for e in entries]) for key in ("position", "strengths", "damping")
    )
    first, second = np.nonzero(dropped[np.ix_(owners, owners)])
    squares = ((positions[first] - positions[second]) ** 2).sum(axis=1)
    # The damping is the first term of a series in 1/R², which must not run away under a very short cutoff.
    damped = np.maximum(squares + damping[first] + damping[second], 0.75 * squares)
    return -float(np.sum((strengths[first] * strengths[second]).sum(axis=1) / damped**3))


def estimate(fields: Sequence[FarField], far: np.ndarray) -> float:
    """The Coulomb and dispersion energy, in hartree, of the pairs of fragments that the matrix `far` marks."""
    dropped = np.tril(far, -1)
    empirical = sum(
        float(np.dot(pairs, partners[: len(pairs)]))
        for field, partners in zip(fields, dropped, strict=True)
        if (pairs := field.get("dispersion_with_earlier"))
    )
    return float(_coulomb(fields, dropped) + _non_local(fields, dropped) + empirical)
