"""An integration grid for many atoms, at a fixed cost for each point.

Becke's partition compares every pair of atoms at every point. Here a point is shared among its nearest atoms alone.
Which those are depends only on the point, so the shares still add up to one.
"""

from collections.abc import Sequence

import numpy as np
from pyscf import dft, gto
from scipy.spatial import KDTree

from aiida_qcpair.chemistry.engine.quadrature import BLOCK_POINTS
from aiida_qcpair.chemistry.engine.resources import Resources

_SHARERS = 9
_SMALLEST_SHARE = 1e-7
_FURTHEST = 14.0  # bohr from the nearest atom


def _shares(mol: gto.Mole, atoms: np.ndarray, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Each point's share for its owner, with Treutler's sizes of the atoms. `owners` are places in `atoms`."""
    centres, count = mol.atom_coords()[atoms], min(_SHARERS, len(atoms))
    sizes = np.sqrt(dft.radi.BRAGG_RADII[[gto.charge(mol.atom_pure_symbol(atom)) for atom in atoms]])
    skews = np.clip((sizes / sizes[:, None] - sizes[:, None] / sizes) / 4, -0.5, 0.5).ravel()
    lengths = np.linalg.norm(centres[:, None] - centres, axis=-1).ravel()
    distances, nearest = (each.T.copy() for each in KDTree(centres).query(points, range(1, count + 1)))
    cells = np.ones_like(distances)
    for first in range(1, count):
        pairs = nearest[first] * len(atoms) + nearest[:first]
        side = (distances[first] - distances[:first]) / lengths[pairs]
        side += skews[pairs] * (1 - side * side)
        for _ in range(3):
            side *= 1.5 - 0.5 * side * side
        cells[first] *= np.prod(0.5 - 0.5 * side, axis=0)
        cells[:first] *= 0.5 + 0.5 * side
    return (cells * (nearest == owners)).sum(axis=0) / cells.sum(axis=0) * (distances[0] < _FURTHEST)


def _in_compact_blocks(points: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
    """The `places` of the points, halved along their longest extent until each part is one block."""
    if len(places) <= BLOCK_POINTS:
        return [places]
    half = BLOCK_POINTS * (-(-len(places) // BLOCK_POINTS) // 2)
    own = points[places]
    ordered = places[np.argpartition(own[:, own.std(axis=0).argmax()], half)]
    return _in_compact_blocks(points, ordered[:half]) + _in_compact_blocks(points, ordered[half:])


def partitioned_grid(
    mol: gto.Mole, atoms: Sequence[int] | np.ndarray, size: tuple[int, int], resources: Resources
) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates and weights of a grid that covers all space, made of these atoms' spheres."""
    atoms, spheres = np.asarray(atoms), dft.gen_grid.gen_atomic_grids(mol, size, dft.radi.treutler)
    own = [spheres[mol.atom_symbol(atom)] for atom in atoms]
    points = np.vstack([each + mol.atom_coord(atom) for atom, (each, _) in zip(atoms, own, strict=True)])
    owners = np.repeat(np.arange(len(atoms)), [len(weights) for _, weights in own])
    shares = np.empty(len(points))

    def fill(starts: Sequence[int]) -> None:
        for part in (slice(start, start + BLOCK_POINTS) for start in starts):
            shares[part] = _shares(mol, atoms, points[part], owners[part])

    resources.share(fill, range(0, len(points), BLOCK_POINTS))
    order = np.concatenate(_in_compact_blocks(points, np.flatnonzero(shares > _SMALLEST_SHARE)))
    return points[order], (shares * np.concatenate([weights for _, weights in own]))[order]
