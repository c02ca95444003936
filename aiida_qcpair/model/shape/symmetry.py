"""The point group of a set of atoms, as matrices."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

_REFINEMENTS, _EXACT = 200, 1e-9
_INERTIA = 0.3  # a length squared: an extent below about its root counts as none


@dataclass(frozen=True)
class Operation:
    """A rotation or a reflection about the atoms' centre, which takes atom i to the place of atom `images[i]`."""

    matrix: np.ndarray
    images: np.ndarray

    def applied(self, displacements: np.ndarray) -> np.ndarray:
        """To columns that hold x, y and z of each atom."""
        by_atom = displacements.reshape(len(self.images), 3, -1)
        moved = np.empty_like(by_atom)
        moved[self.images] = self.matrix @ by_atom
        return moved.reshape(displacements.shape)


def operations(positions: np.ndarray, kinds: Sequence[Hashable], tolerance: float) -> list[Operation]:
    """All that take each atom to within `tolerance` of one of its kind. The identity is among them.

    Of a linear molecule's endless group these are the operations of C4v or D4h.
    """
    centred, alike = positions - positions.mean(axis=0), _alike(kinds)
    return _kept(centred, alike, _candidates(centred, alike, tolerance), tolerance)


def axis_operations(positions: np.ndarray, kinds: Sequence[Hashable], tolerance: float) -> list[Operation]:
    """Those that only reverse some of the coordinate axes: a subgroup of D2h, as the atoms lie."""
    matrices = (np.diag(signs) for signs in product((1.0, -1.0), repeat=3))
    return _kept(positions - positions.mean(axis=0), _alike(kinds), matrices, tolerance)


def _alike(kinds: Sequence[Hashable]) -> np.ndarray:
    numbers = np.array([list(kinds).index(kind) for kind in kinds])
    return numbers[:, None] == numbers


def _kept(centred: np.ndarray, alike: np.ndarray, matrices: Iterable[np.ndarray], tolerance: float) -> list[Operation]:
    found = []
    for matrix in matrices:
        misses = np.where(alike, scipy.spatial.distance.cdist(centred @ matrix.T, centred), np.inf)
        if misses.min(axis=1).max() <= tolerance:
            found.append(Operation(matrix, misses.argmin(axis=1)))
    return found


def averaged(positions: np.ndarray, group: Sequence[Operation]) -> np.ndarray:
    """The mean of the atoms' images under the operations."""
    centre = positions.mean(axis=0)
    images = [each.applied((positions - centre).reshape(-1, 1)) for each in group]
    return centre + np.mean(images, axis=0).reshape(-1, 3)


def symmetrized(positions: np.ndarray, kinds: Sequence[Hashable], tolerance: float) -> np.ndarray | None:
    """Nearby positions that have exactly the symmetry which these have within `tolerance`.

    None if those operations make no point group, as where a nearly straight molecule is nearly symmetric in two ways.
    """
    group, centre = operations(positions, kinds, tolerance), positions.mean(axis=0)
    centred = positions - centre
    for _ in range(_REFINEMENTS):
        group = [_fitted(each, centred) for each in group]
        mean = averaged(centred, group)
        change, centred = np.abs(mean - centred).max(), mean
        if change < _EXACT:
            break
    is_near = np.linalg.norm(centred + centre - positions, axis=1).max() <= tolerance
    return centred + centre if change < _EXACT and is_near else None


def _fitted(operation: Operation, centred: np.ndarray) -> Operation:
    """With the matrix that takes the atoms nearest to their images. A flat shape leaves one sign to the old one."""
    left, _, right = np.linalg.svd(centred[operation.images].T @ centred + _INERTIA * operation.matrix)
    return Operation(left @ right, operation.images)


def symmetry_number(positions: np.ndarray, kinds: Sequence[Hashable], tolerance: float) -> int:
    """In how many ways turning the molecule permutes like atoms, the identity included: 2 for H2, 12 for benzene."""
    turns = (each for each in operations(positions, kinds, tolerance) if np.linalg.det(each.matrix) > 0)
    return len({tuple(each.images) for each in turns})


def _candidates(centred: np.ndarray, alike: np.ndarray, tolerance: float) -> Iterator[np.ndarray]:
    """An operation is settled, but for a mirror, by where it takes two atoms that are not in line with the centre."""
    radii = np.linalg.norm(centred, axis=1)
    if len(centred) == 1:
        yield np.eye(3)
        return
    first = int(radii.argmax())
    axis = centred[first] / radii[first]
    off_axis = np.linalg.norm(np.cross(centred, axis), axis=1)
    second = int(off_axis.argmax())
    if off_axis[second] <= tolerance / 2:
        source = _frame(axis, np.eye(3)[np.abs(axis).argmin()])
        targets = [_frame(sign * axis, side) for sign in (1, -1) for side in (*source.T[1:], *-source.T[1:])]
    else:
        source, apart = _frame(axis, centred[second]), scipy.spatial.distance.cdist(centred, centred)
        ones, others = (np.flatnonzero(alike[x] & (np.abs(radii - radii[x]) <= tolerance)) for x in (first, second))
        targets = [
            _frame(centred[one], centred[other])
            for one in ones
            for other in others
            if abs(apart[one, other] - apart[first, second]) <= 2 * tolerance
            and np.linalg.norm(np.cross(centred[one], centred[other])) > 1e-8
        ]
    for target in targets:
        yield from (target * [1, 1, hand] @ source.T for hand in (1, -1))


def _frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Right-handed axes, in columns: along the first vector, towards the second, and normal to both."""
    normal = np.cross(first, second)
    axes = np.array([first, np.cross(normal, first), normal])
    return (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
