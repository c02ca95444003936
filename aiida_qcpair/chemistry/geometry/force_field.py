"""A guess of the Hessian from distances alone, in hartree/bohr².

The stretches follow Fischer and Almlöf's rule (1992), and act between all pairs, so that a guest is tied to its host.
Bends and torsions are weighted by the strengths of their bonds, as in Lindh's model (1995). The constants decide only
how many steps a search takes.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
from pyscf.lib.parameters import BOHR
from scipy.spatial.distance import cdist

from aiida_qcpair.model import elements

_STRETCH, _BEND, _TORSION = 0.36, 0.15, 0.01
_DECAY = 1.944  # per bohr
_TO_A_METAL = 0.15  # A metal's bonds are this much softer than its covalent radius suggests.
_HYDROGEN_RADIUS = 0.37  # Å, as in H2
_SOFTEST = 2e-4  # on every atom; a hydrogen atom then has 70 cm⁻¹
_WEAKEST_ARM, _WEAKEST_CHAIN = 0.01, 0.05
_STRAIGHT = np.cos(np.radians(174))

Term = tuple[float, tuple[int, ...], np.ndarray]  # A force constant, its atoms, and (coordinate, atom, axis) slopes.


def stretch_constants(symbols: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """For each pair of atoms, from positions in bohr."""
    radii = np.array([_HYDROGEN_RADIUS if x == "H" else elements.covalent_radius(x) for x in symbols]) / BOHR
    metals = np.array([elements.is_metal(symbol) for symbol in symbols])
    constants = _STRETCH * np.exp(-_DECAY * (cdist(positions, positions) - radii[:, None] - radii))
    np.fill_diagonal(constants, 0)
    return np.minimum(np.where(metals[:, None] | metals, _TO_A_METAL, 1) * constants, 4 * _STRETCH)


def model_hessian(symbols: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """Cartesian and positive definite, from positions in bohr."""
    constants, hessian = stretch_constants(symbols, positions), _SOFTEST * np.eye(positions.size)
    for constant, atoms, slopes in _terms(constants, positions):
        places = (3 * np.array(atoms)[:, None] + np.arange(3)).ravel()
        rows = slopes.reshape(-1, len(places))
        hessian[np.ix_(places, places)] += constant * rows.T @ rows
    return hessian


def _terms(constants: np.ndarray, positions: np.ndarray) -> Iterator[Term]:
    strengths = np.minimum(constants / _STRETCH, 1)
    near = [np.flatnonzero(row > _WEAKEST_ARM).tolist() for row in strengths]
    for i, j in np.argwhere(np.triu(constants) > _SOFTEST / 20).tolist():
        along = (positions[i] - positions[j]) / np.linalg.norm(positions[i] - positions[j])
        yield constants[i, j], (i, j), np.array([along, -along])
    for j, others in enumerate(near):
        for i, k in combinations(others, 2):
            if (weight := strengths[i, j] * strengths[j, k]) > _WEAKEST_ARM**1.7:
                yield _BEND * weight, (i, j, k), _bend(positions[i] - positions[j], positions[k] - positions[j])
    for j, k in np.argwhere(np.triu(strengths) > _WEAKEST_CHAIN).tolist():
        for i, last in product(near[j], near[k]):
            weight = strengths[i, j] * strengths[j, k] * strengths[k, last]
            if weight > _WEAKEST_CHAIN and len({i, j, k, last}) == 4:
                yield _TORSION * weight, (i, j, k, last), _torsion(positions[[i, j, k, last]])


def _bend(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A straight angle bends in two directions, which the sum of its arms' unit vectors measures."""
    lengths = np.linalg.norm([one, other], axis=1)
    u, v = one / lengths[0], other / lengths[1]
    turns = [(np.eye(3) - np.outer(arm, arm)) / length for arm, length in zip((u, v), lengths, strict=True)]
    if u @ v > _STRAIGHT:
        sine = max(float(np.linalg.norm(np.cross(u, v))), 0.1)
        turns = [v[None] @ turns[0] / sine, u[None] @ turns[1] / sine]
    return np.stack([turns[0], -turns[0] - turns[1], turns[1]], axis=1)


def _torsion(chain: np.ndarray) -> np.ndarray:
    """The dihedral angle's slopes, times the sines of its two angles, which keeps them finite in a straight chain."""
    first, axis, last = chain[0] - chain[1], chain[2] - chain[1], chain[3] - chain[2]
    normals = np.cross([first, last], axis / np.linalg.norm(axis))
    reaches, lengths = np.linalg.norm(normals, axis=1), np.linalg.norm([first, last], axis=1)
    if reaches.min() < 1e-6:
        return np.zeros((4, 3))
    start, end = np.prod(reaches / lengths) * normals / reaches[:, None] ** 2 * [[1], [-1]]
    p, q = first @ axis / (axis @ axis), last @ axis / (axis @ axis)
    return np.array([start, (p - 1) * start + q * end, -p * start - (1 + q) * end, end])
