"""The SCF for molecular interactions (SCF-MI): each fragment's occupied orbitals stay inside a space of its own.

Such absolutely localized orbitals (ALMOs) T are not orthogonal between fragments. With σ = TᵀST the density is
P = T σ⁻¹ Tᵀ. Stoll's equations with DIIS bring them near the minimum. Direct minimisation finishes at the engine's
full level, and takes over from the lowest point if DIIS does not settle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg
from pyscf import lib

from aiida_qcpair.chemistry.engine.fock import Orbitals, orthonormal_basis_of
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.minimize import SMALLEST_GAP, Coordinates, minimize
from aiida_qcpair.chemistry.scf.solver import Energy, inverse_root
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError

DIIS_STEPS = 25
_NEAR_ENOUGH = 3e-3  # The norm of the commutators. The draft level's own error is about this.
_SMALLEST_OCCUPIED_OVERLAP = 1e-6


@dataclass(frozen=True)
class Space:
    """Where one fragment's orbitals of one spin may lie."""

    functions: np.ndarray  # The indices of the fragment's basis functions in the complex.
    basis: np.ndarray  # Orthonormal columns over those functions; the first `count` are occupied.
    count: int

    def spread(self, columns: np.ndarray, size: int) -> np.ndarray:
        """Columns over the fragment's functions, as columns over the complex's."""
        result = np.zeros((size, columns.shape[1]))
        result[self.functions] = columns
        return result

    @property
    def occupied(self) -> np.ndarray:
        return self.basis[:, : self.count]

    @property
    def virtual(self) -> np.ndarray:
        return self.basis[:, self.count :]


Almos = Sequence[Sequence[Space]]  # By spin, and then by fragment.


def occupied_of(spaces: Sequence[Space], size: int) -> np.ndarray:
    """T."""
    return np.hstack([each.spread(each.occupied, size) for each in spaces])


def columns_of(counts: Sequence[int]) -> list[slice]:
    """Where each fragment's columns are, among all."""
    edges = np.cumsum([0, *counts])
    return [slice(*edges[index : index + 2]) for index in range(len(counts))]


def determinant_of(almos: Almos, overlap: np.ndarray) -> Orbitals:
    """T σ^(−1/2): Löwdin's orbitals, in the fragments' order."""
    occupied = [occupied_of(spaces, len(overlap)) for spaces in almos]
    metrics = [each.T @ overlap @ each for each in occupied]
    if any(np.linalg.eigvalsh(each).min(initial=1.0) < _SMALLEST_OCCUPIED_OVERLAP for each in metrics):
        message = "the fragments' occupied orbitals are linearly dependent; the fragments lie within each other"
        raise ComputeError(Cause.INVALID_INPUT, message)
    return [each @ inverse_root(metric) for each, metric in zip(occupied, metrics, strict=True)]


def polarize(
    engine: Energy, functional: Functional, almos: Almos, tolerance: float, diis_steps: int = DIIS_STEPS
) -> Almos:
    """The minimum within the spaces. The engine is left anchored there."""
    almos = _stoll_iterations(engine, functional, almos, diis_steps)
    engine.anchor(determinant_of(almos, engine.overlap))
    chart_at = partial(_AlmoChart, engine, functional)
    level = "refined" if engine.has_draft(functional) else "full"
    return minimize(chart_at, almos, tolerance, level, engine.numerics.scf_max_steps, "SCF-MI")[1]  # type: ignore[arg-type]


def _stoll_matrices(spaces: Sequence[Space], fock: np.ndarray, overlap: np.ndarray) -> list[np.ndarray]:
    """WᵀFW for each fragment X, with W = (1 − PS + P_X S) B_X."""
    occupied = occupied_of(spaces, len(overlap))
    dual = occupied @ np.linalg.inv(occupied.T @ overlap @ occupied)
    metric_occupied, fock_dual = overlap @ occupied, fock @ dual
    dual_fock_dual, matrices = dual.T @ fock_dual, []
    for space, own in zip(spaces, columns_of([each.count for each in spaces]), strict=True):
        others = metric_occupied[space.functions].T @ space.basis  # W = B − (Tσ⁻¹)·others
        others[own] = 0
        mixed = space.basis.T @ fock_dual[space.functions] @ others
        alone = space.basis.T @ fock[np.ix_(space.functions, space.functions)] @ space.basis
        matrices.append(alone - mixed - mixed.T + others.T @ dual_fock_dual @ others)
    return matrices


def _stoll_iterations(engine: Energy, functional: Functional, start: Almos, steps: int) -> Almos:
    """The lowest state on the way. One DIIS serves all fragments and spins, in the fixed bases of `start`."""
    fixed = [space for spaces in start for space in spaces]
    turns = [np.eye(space.basis.shape[1]) for space in fixed]
    diis = lib.diis.DIIS(incore=True)
    diis.space, diis.verbose = 10, 0
    almos, lowest = start, (np.inf, start)
    for _ in range(steps):
        energy, focks = engine.fock(functional, determinant_of(almos, engine.overlap), draft=True)
        lowest = min(lowest, (energy, almos), key=lambda entry: entry[0])
        current = [
            m for spaces, f in zip(almos, focks, strict=True) for m in _stoll_matrices(spaces, f, engine.overlap)
        ]
        matrices, commutators = [], []
        for space, turn, matrix in zip(fixed, turns, current, strict=True):
            matrices.append(turn @ matrix @ turn.T)
            product = matrices[-1] @ turn[:, : space.count] @ turn[:, : space.count].T
            commutators.append(product - product.T)
        residual = np.concatenate([each.ravel() for each in commutators])
        if np.linalg.norm(residual) < _NEAR_ENOUGH:
            break
        mixed = diis.update(np.concatenate([each.ravel() for each in matrices]), residual)
        places = columns_of([each.size for each in matrices])
        turns = [np.linalg.eigh(mixed[place].reshape(m.shape))[1] for place, m in zip(places, matrices, strict=True)]
        almos = _by_spin([replace(s, basis=s.basis @ turn) for s, turn in zip(fixed, turns, strict=True)], len(start))
    return lowest[1]


def _by_spin(spaces: Sequence[Space], spins: int) -> Almos:
    return [spaces[place] for place in columns_of([len(spaces) // spins] * spins)]


@dataclass(frozen=True)
class _Axes:
    """T_X = T_X⁰ + V_X · virtual · angles · occupiedᵀ, in which the Hessian is nearly the diagonal `gaps`."""

    space: Space
    virtual: np.ndarray
    occupied: np.ndarray
    gaps: np.ndarray

    def moved(self, angles: np.ndarray) -> np.ndarray:
        return self.space.occupied + self.space.virtual @ (self.virtual @ angles @ self.occupied.T)


def _axes(spaces: Sequence[Space], fock: np.ndarray, overlap: np.ndarray) -> list[_Axes]:
    """The one-electron Hessian of a fragment is ṼᵀFṼ ⊗ σ⁻¹ − ṼᵀSṼ ⊗ σ⁻¹TᵀFTσ⁻¹, with Ṽ = (1 − PS)V."""
    occupied = occupied_of(spaces, len(overlap))
    inverse = np.linalg.inv(occupied.T @ overlap @ occupied)
    dual = occupied @ inverse
    metric_occupied, fock_dual = overlap @ occupied, fock @ dual
    dual_fock_dual, axes = dual.T @ fock_dual, []
    for space, own in zip(spaces, columns_of([each.count for each in spaces]), strict=True):
        functions, virtual = space.functions, space.virtual
        shared = metric_occupied[functions].T @ virtual
        mixed = virtual.T @ fock_dual[functions] @ shared
        matrix = (
            virtual.T @ fock[np.ix_(functions, functions)] @ virtual
            - mixed
            - mixed.T
            + shared.T @ dual_fock_dual @ shared
        )
        # A virtual that the others' occupied orbitals almost span must not get an endless step.
        metric = (1 + 1e-3) * np.eye(len(matrix)) - shared.T @ inverse @ shared
        high, virtual_axes = _eigenpairs(matrix, metric)
        low, occupied_axes = _eigenpairs(dual_fock_dual[own, own], inverse[own, own])
        axes.append(_Axes(space, virtual_axes, occupied_axes, high[:, None] - low))
    return axes


def _eigenpairs(matrix: np.ndarray, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return scipy.linalg.eigh(matrix, metric) if matrix.size else (np.zeros(0), matrix)


class _AlmoChart(Coordinates[Almos]):
    def __init__(self, engine: Energy, functional: Functional, almos: Almos, draft: bool) -> None:
        self._engine, self._functional = engine, functional
        orbitals = determinant_of(almos, engine.overlap)
        self.energy, focks = engine.fock(functional, orbitals, draft)
        self._axes = [_axes(spaces, fock, engine.overlap) for spaces, fock in zip(almos, focks, strict=True)]
        self._factor = 4 / len(almos)
        gaps = np.concatenate([each.gaps.ravel() for of_spin in self._axes for each in of_spin])
        self.scale = np.sqrt(self._factor * np.maximum(gaps, SMALLEST_GAP))
        occupied = [occupied_of(spaces, len(engine.overlap)) for spaces in almos]
        roots = [inverse_root(each.T @ engine.overlap @ each) for each in occupied]
        self.gradient = self._gradient(orbitals, [f @ c for f, c in zip(focks, orbitals, strict=True)], roots)

    def _moved(self, x: np.ndarray) -> list[list[tuple[Space, np.ndarray]]]:
        angles = iter(self.blocks(x, [each.gaps.shape for of_spin in self._axes for each in of_spin]))
        return [[(each.space, each.moved(next(angles))) for each in of_spin] for of_spin in self._axes]

    def orbitals(self, x: np.ndarray) -> Almos:
        overlap = self._engine.overlap
        return [[_around(space, occupied, overlap) for space, occupied in of_spin] for of_spin in self._moved(x)]

    def evaluate(self, x: np.ndarray, draft: bool) -> tuple[float, np.ndarray]:
        overlap = self._engine.overlap
        occupied = [np.hstack([s.spread(t, len(overlap)) for s, t in of_spin]) for of_spin in self._moved(x)]
        roots = [inverse_root(each.T @ overlap @ each) for each in occupied]
        orbitals = [each @ root for each, root in zip(occupied, roots, strict=True)]
        energy, acted = self._engine.act(self._functional, orbitals, draft)
        return energy, self._gradient(orbitals, acted, roots)

    def _gradient(self, orbitals: Orbitals, acted: Orbitals, roots: Orbitals) -> np.ndarray:
        """From ∂E/∂T = 2·occupancy·(1 − SP) F T σ⁻¹."""
        blocks = []
        for axes, c, fc, root in zip(self._axes, orbitals, acted, roots, strict=True):
            slope = (fc - self._engine.overlap @ (c @ (c.T @ fc))) @ root
            for each, own in zip(axes, columns_of([each.space.count for each in axes]), strict=True):
                blocks.append(
                    each.virtual.T @ (each.space.virtual.T @ slope[each.space.functions, own]) @ each.occupied
                )
        return self._factor * np.concatenate([block.ravel() for block in blocks]) / self.scale


def _around(space: Space, occupied: np.ndarray, overlap: np.ndarray) -> Space:
    """The same space, turned so that its first columns span `occupied`."""
    inside = space.basis.T @ overlap[np.ix_(space.functions, space.functions)] @ occupied
    return replace(space, basis=space.basis @ np.linalg.qr(inside, mode="complete")[0])


def whole_space(space: Space, overlap: np.ndarray) -> Space:
    """The fragment's whole basis under this overlap, which may be another geometry's, around the same occupied span."""
    basis = orthonormal_basis_of(overlap[np.ix_(space.functions, space.functions)])
    return _around(replace(space, basis=basis), space.occupied, overlap)
