"""Curved coordinates near one geometry, in which a molecule can turn without stretching its bonds.

At the origin they are Cartesian displacements. Further out, s is the displacement that best explains the changes of
q = r₀ ln r of the stiff pairs: (JᵀWJ + ε) s = JᵀW Δq + ε Δx, with J = ∂q/∂x at the origin and the pairs' force
constants W. They have no angles, and so no trouble with straight ones; and fixed atoms are simply left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aiida_qcpair.chemistry.geometry.force_field import model_hessian, stretch_constants
from aiida_qcpair.model import elements
from aiida_qcpair.model.shape.motions import internal_motions, rigid_motions
from aiida_qcpair.model.shape.symmetry import Operation

_CARTESIAN_WEIGHT = 2e-3  # ε, in hartree/bohr². Softer pairs than this move in straight lines.
_NEARLY_STRAIGHT = 0.08  # bohr


@dataclass(frozen=True)
class Body:
    """The atoms of a search, and which of them, counted from 0, stay in place."""

    symbols: Sequence[str]
    fixed: Sequence[int] = ()
    symmetry: Sequence[Operation] = ()  # It then moves only in the ways that keep these.

    @cached_property
    def masses(self) -> np.ndarray:
        return np.array([elements.mass(symbol) for symbol in self.symbols])

    def motions(self, x: np.ndarray) -> np.ndarray:
        motions = internal_motions(x.reshape(-1, 3), self.masses, self.fixed)
        if len(self.symmetry) < 2:
            return motions
        changes = np.vstack([each.applied(motions) - motions for each in self.symmetry])
        squares, mixing = np.linalg.eigh(changes.T @ changes)  # Each is 0, or twice the order of the group.
        return motions @ mixing[:, squares < 0.5]

    def guessed_hessian(self, x: np.ndarray) -> np.ndarray:
        return model_hessian(self.symbols, x.reshape(-1, 3))

    def straightened(self, x: np.ndarray) -> np.ndarray | None:
        """If the atoms are all but in line, in line. Left as they are, one of their bends would count as a rotation."""
        positions, fixed = x.reshape(-1, 3), list(self.fixed)
        centre = positions[fixed or slice(None)].mean(axis=0)
        axis = np.linalg.svd(positions[fixed if len(fixed) > 1 else slice(None)] - centre)[2][0]
        straight = centre + np.outer((positions - centre) @ axis, axis)
        straight[fixed] = positions[fixed]
        is_close = np.linalg.norm(straight - positions, axis=1).max() < _NEARLY_STRAIGHT
        return straight.ravel() if is_close and self.motions(straight).size > self.motions(x).size else None

    def largest_force(self, x: np.ndarray, gradient: np.ndarray) -> float:
        """On any free atom. The net force and torque that a fixed grid leaves are mostly the heavy atoms', and go."""
        motions = self.motions(x)
        return float(np.linalg.norm((motions @ (motions.T @ gradient)).reshape(-1, 3), axis=1).max())


class LocalCoordinates:
    """Lengths are in bohr. `x` holds all atoms' Cartesian coordinates, and `s` one number for each vibration."""

    def __init__(self, body: Body, origin: np.ndarray) -> None:
        self.body, self.origin, self.basis = body, origin, body.motions(origin)
        constants = stretch_constants(body.symbols, origin.reshape(-1, 3))
        self._pairs = np.nonzero(np.triu(constants) > _CARTESIAN_WEIGHT / 10)
        self._lengths = np.linalg.norm(self._separations(origin), axis=1)
        slopes = self._slopes(origin)
        weighted = slopes.T * constants[self._pairs]
        inverse = np.linalg.inv(weighted @ slopes + _CARTESIAN_WEIGHT * np.eye(slopes.shape[1]))
        self._from_pairs, self._from_shifts = inverse @ weighted, _CARTESIAN_WEIGHT * inverse

    def _separations(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, 3)[self._pairs[0]] - x.reshape(-1, 3)[self._pairs[1]]

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        separations, by_atom = self._separations(x), self.basis.reshape(len(x) // 3, 3, -1)
        along = separations * (self._lengths / (separations**2).sum(axis=1))[:, None]
        return np.einsum("px,pxn->pn", along, by_atom[self._pairs[0]] - by_atom[self._pairs[1]])

    def _jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._from_pairs @ self._slopes(x) + self._from_shifts

    def of(self, x: np.ndarray) -> np.ndarray:
        changes = self._lengths * np.log(np.linalg.norm(self._separations(x), axis=1) / self._lengths)
        return self._from_pairs @ changes + self._from_shifts @ (self.basis.T @ (x - self.origin))

    def cartesian(self, s: np.ndarray) -> np.ndarray:
        """The geometry at `s`; or on the way there, if the coordinates do not reach so far."""
        x = self.origin + self.basis @ s
        for _ in range(12):
            if np.linalg.norm(miss := s - self.of(x)) < 1e-11:
                if np.linalg.svd(self._jacobian(x), compute_uv=False).min(initial=1) > 0.3:
                    return x
                break
            x = x + self.basis @ np.linalg.solve(self._jacobian(x), miss)
        return self.cartesian(0.7 * s)

    def gradient(self, x: np.ndarray, cartesian_gradient: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._jacobian(x).T, self.basis.T @ cartesian_gradient)

    def hessian(self, cartesian_hessian: np.ndarray) -> np.ndarray:
        return self.basis.T @ cartesian_hessian @ self.basis

    def cartesian_hessian(self, x: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """A Hessian in these coordinates, as it has turned with the bonds on the way to `x`."""
        rigid = rigid_motions(x.reshape(-1, 3), self.body.fixed)
        if len(hessian) != self.body.motions(x).shape[1]:  # It has become straight, or bent.
            return self.body.guessed_hessian(x)
        slopes = self._jacobian(x) @ np.linalg.pinv(np.hstack([self.basis, rigid]), 1e-3)[: len(hessian)]
        return slopes.T @ hessian @ slopes
