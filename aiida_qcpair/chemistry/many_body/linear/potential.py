"""The electrostatic potential of atom-centred charge distributions, on the points of a grid."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from pyscf import gto

RADII = np.geomspace(1e-4, 20.0, 3000)  # bohr; where the atoms' multipoles are tabulated
_STEP = np.log(RADII[1] / RADII[0])
_SETTLED = 1e-7  # A multipole that is this near its limit has reached it.
_NODES = chebyshev.chebpts1(6)  # along each edge of a box
_FAR = 3.0  # half diagonals from the box's centre. The interpolation is then good to 3e-5 of an atom's potential.


@cache
def _recursion(momentum: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each Cartesian monomial as an axis times one of the degree below, and the harmonics in those monomials."""

    def powers(degree: int) -> list[tuple[int, int, int]]:
        return [(x, y, degree - x - y) for x in range(degree, -1, -1) for y in range(degree - x, -1, -1)]

    axes = np.array([np.flatnonzero(each)[0] for each in powers(momentum)])
    lower = np.array(powers(momentum)) - np.eye(3, dtype=int)[axes]
    return axes, np.array([powers(momentum - 1).index(tuple(each)) for each in lower]), gto.cart2sph(momentum).T.copy()


def _unit_potentials(arms: np.ndarray, count: int) -> np.ndarray:
    """(harmonic, point): R_lm(r) r^(−2l−1) for the first `count` harmonics, at the (axis, point) `arms`."""
    squares = np.einsum("xp,xp->p", arms, arms)
    terms, inverted, monomials = np.empty((count, len(squares))), arms / squares, 1 / np.sqrt(squares)[None]
    terms[0] = gto.cart2sph(0)[0, 0] * monomials[0]
    for momentum in range(1, round(count**0.5)):
        axes, lower, harmonics = _recursion(momentum)
        monomials = inverted[axes] * monomials[lower]
        np.matmul(harmonics, monomials, out=terms[momentum**2 : (momentum + 1) ** 2])
    return terms


class AtomicPotential:
    def __init__(self, centre: np.ndarray, table: np.ndarray) -> None:
        """`table` is (harmonic, radius): each multipole within each of the `RADII`."""
        self.centre, self._table, self.multipoles = centre, table, table[:, -1].copy()
        moving = np.flatnonzero(np.abs(table - table[:, -1:]).max(axis=0) > _SETTLED)
        self.reach = RADII[moving[-1]] if len(moving) else 0.0  # Beyond it, the atom is a point.

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """At the points of an (axis, point) array."""
        arms = points - self.centre[:, None]
        radii, terms = np.sqrt(np.einsum("xp,xp->p", arms, arms)), _unit_potentials(arms, len(self._table))
        if radii.min() > self.reach:
            return self.multipoles @ terms
        places = np.clip(np.log(radii / RADII[0]) / _STEP, 0, len(RADII) - 1.001)
        below = places.astype(int)
        low, high = (np.einsum("hp,hp->p", self._table.take(each, axis=1), terms) for each in (below, below + 1))
        return low + (places - below) * (high - low)


class Potential:
    """Of many atoms. That of the distant ones is interpolated from a few nodes of the box around the points."""

    def __init__(self, atoms: Sequence[AtomicPotential]) -> None:
        self._atoms = atoms
        self._centres, self._reaches = np.array([x.centre for x in atoms]), np.array([x.reach for x in atoms])
        self._counts = np.array([len(each.multipoles) for each in atoms])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """At a compact block of (point, axis) points."""
        by_axis = points.T.copy()
        low, high = by_axis.min(axis=1), by_axis.max(axis=1)
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-3)
        distances, radius = np.linalg.norm(self._centres - middle, axis=1), np.linalg.norm(half)
        is_far = distances > np.maximum(_FAR * radius, radius + self._reaches)
        total = self._interpolated(is_far, middle, half, by_axis) if is_far.any() else np.zeros(len(points))
        for atom in np.flatnonzero(~is_far).tolist():
            total += self._atoms[atom](by_axis)
        return total

    def _interpolated(self, chosen: np.ndarray, middle: np.ndarray, half: np.ndarray, points: np.ndarray) -> np.ndarray:
        size, nodes = len(_NODES), np.reshape(np.meshgrid(_NODES, _NODES, _NODES, indexing="ij"), (3, -1))
        nodes, values = middle[:, None] + half[:, None] * nodes, np.zeros(size**3)
        for count in np.unique(self._counts[chosen]):
            atoms = np.flatnonzero(chosen & (self._counts == count)).tolist()
            terms = _unit_potentials((nodes[:, None] - self._centres[atoms].T[..., None]).reshape(3, -1), count)
            values += np.array([self._atoms[x].multipoles for x in atoms]).T.ravel() @ terms.reshape(-1, size**3)
        x, y, z = chebyshev.chebvander((points - middle[:, None]) / half[:, None], size - 1) @ np.linalg.inv(
            chebyshev.chebvander(_NODES, size - 1)
        )
        return np.einsum("pjk,pj,pk->p", (x @ values.reshape(size, -1)).reshape(-1, size, size), y, z)
