"""Estimate the energy of the pairs beyond the cutoff, in atomic units.

Each one-body term stores a `far_field`: the point charges and oscillators that stand for its fragment at a distance.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import scipy

from aiida_qcpair.model.contract.outcomes import FarField, Polarizability


def _joined(fields: Sequence[FarField], key: Literal["charges", "oscillators"]) -> tuple[list[Any], np.ndarray]:
    """All fragments' entries under `key` in one list, and for each entry the index of its fragment."""
    entries = [entry for field in fields for entry in field[key]]
    return entries, np.repeat(np.arange(len(fields)), [len(field[key]) for field in fields])


def _by_pair(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    """Add a matrix up by the fragments that own its `rows` and its `columns`."""
    return np.eye(count)[rows].T @ values @ np.eye(count)[columns]


def _coulomb(fields: Sequence[FarField]) -> np.ndarray:
    entries, owners = _joined(fields, "charges")
    rows, energies = np.array(entries), np.zeros((len(fields), len(fields)))
    for fragment in range(1, len(fields)):
        own, earlier = rows[owners == fragment], rows[owners < fragment]
        amounts = own[:, 3] @ (1 / scipy.spatial.distance.cdist(own[:, :3], earlier[:, :3])) * earlier[:, 3]
        energies[fragment] = np.bincount(owners[owners < fragment], amounts, len(fields))
    return energies


def _non_local(fields: Sequence[FarField]) -> np.ndarray:
    """E = −(s·s′) / (R² + d + d′)³ between two atoms' oscillators."""
    entries, owners = _joined(fields, "oscillators")
    if not entries:
        return np.zeros((len(fields), len(fields)))
    positions, strengths, damping = (
        np.array([e[key] for e in entries]) for key in ("position", "strengths", "damping")
    )
    squares = np.where(
        owners[:, None] > owners, scipy.spatial.distance.cdist(positions, positions, "sqeuclidean"), np.inf
    )
    # The damping is the first term of a series in 1/R², which must not run away under a very short cutoff.
    damped = np.maximum(squares + damping[:, None] + damping, 0.75 * squares)
    return -_by_pair(strengths @ strengths.T / damped**3, owners, owners, len(fields))


def coulomb_and_dispersion(fields: Sequence[FarField]) -> np.ndarray:
    """Each pair's energy in hartree, below the diagonal."""
    energies = _coulomb(fields) + _non_local(fields)
    for row, field in zip(energies, fields, strict=True):
        pairs = field.get("dispersion_with_earlier") or ()
        row[: len(pairs)] += pairs
    return energies


def induction(fields: Sequence[FarField], polarizabilities: Sequence[Polarizability]) -> np.ndarray:
    """Likewise −½ F·α·F for each fragment of a pair, in the field F of the other's charges."""
    entries, owners = _joined(fields, "charges")
    rows, energies = np.array(entries), np.zeros((len(fields), len(fields)))
    for fragment, own in enumerate(polarizabilities):
        others, members = rows[owners != fragment], np.eye(len(fields))[owners[owners != fragment]]
        for *site, share in own["sites"]:
            arms = np.array(site) - others[:, :3]
            field = members.T @ (arms * (others[:, 3] / np.linalg.norm(arms, axis=1) ** 3)[:, None])
            energies[fragment] -= 0.5 * share * np.einsum("fx,xy,fy->f", field, own["tensor"], field)
    return np.tril(energies + energies.T, -1)


def continued(distances: np.ndarray, misses: np.ndarray, dropped: np.ndarray) -> tuple[float, float]:
    """What the far field misses of the pairs at the distances `dropped`, and how large that may be.

    `misses` are what it misses of the computed pairs at the `distances`. Those of the last ångström are taken to go on
    as R⁻⁶. Their sum may cancel by chance, so for the size it counts for no less than their root sum of squares.
    """
    last = distances > distances.max() - 1.0
    total, factor = misses[last].sum(), np.sum(dropped**-6.0) / np.sum(distances[last] ** -6.0)
    return float(factor * total), float(factor * max(abs(total), np.linalg.norm(misses[last])))
