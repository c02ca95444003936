"""One term of PolBE: a set A of fragments at the high level, among the others' fixed low-level orbitals.

    E_A = E_low[P] + E_xc,high[P_AA] − E_xc,low[P_AA]

Let P_E project on the environment's orbitals. Then P = P_E + U C Cᵀ Uᵀ with U = 1 − P_E S, and P_AA = C Cᵀ, where A's
coefficients C are orthonormal in the metric UᵀSU. So Stoll's equation for A is an ordinary SCF in the functions U χ_A.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.many_body.levels import TwoLevels
from aiida_qcpair.chemistry.scf.solver import inverse_root
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.notes import Note

_SMALLEST_REMAINDER = 1e-9  # of one of A's functions, once the environment's orbitals are taken out of it
# Occupations of P_AA. Water's reach 1.02 and lithium hydride's 1.2; Be3, at 1.4, is 30 kJ/mol off.
_DOUBTFUL_OCCUPATION, _COLLAPSED_OCCUPATION = 1.15, 2.0


@dataclass(frozen=True)
class Frame:
    """The orbital spaces of one term, for one spin.

    `projected`, `environment` and `replaced` are orthonormal, and are written in the union of the two basis sets.
    """

    own: np.ndarray  # The C that make `projected`, over A's functions.
    projected: np.ndarray  # A basis for A's orbitals.
    environment: np.ndarray
    replaced: np.ndarray  # A's low-level orbitals, projected likewise.


def frames_of(
    levels: TwoLevels, arrays: Mapping[str, np.ndarray], members: Sequence[int], atoms: Sequence[int], basis: np.ndarray
) -> list[Frame]:
    """Project the environment's occupied orbitals out of a term's basis, and return a `Frame` for each spin.

    `arrays` are those of the environment's job. `basis` is orthonormal, and spans the high level's functions on the
    `atoms` of the fragments in `members`.
    """
    frames, overlap, low = [], levels.overlap, levels.low_functions
    functions = levels.mixed(atoms, [])[1]
    for spin, counts in enumerate(arrays["occupations"]):
        occupied, active = arrays[f"orbitals_{spin}"], np.repeat(np.isin(range(len(counts)), members), counts)
        others, inside = occupied[:, ~active], occupied[:, active]
        others = others @ inverse_root(others.T @ overlap[low, low] @ others)
        inside = inside - others @ (others.T @ overlap[low, low] @ inside)
        shared = others.T @ overlap[low, functions] @ basis
        metric = np.eye(basis.shape[1]) - shared.T @ shared
        if np.linalg.eigvalsh(metric)[0] < _SMALLEST_REMAINDER:
            raise ComputeError(Cause.INVALID_INPUT, "its basis is linearly dependent on its neighbours' orbitals")
        root = inverse_root(metric)
        projected, environment, replaced = (np.zeros((len(overlap), m.shape[1])) for m in (basis, others, inside))
        projected[functions], projected[low] = basis @ root, -others @ shared @ root
        environment[low], replaced[low] = others, inside @ inverse_root(inside.T @ overlap[low, low] @ inside)
        frames.append(Frame(basis @ root, projected, environment, replaced))
    return frames


def nearest_in(frames: Sequence[Frame], own: Orbitals) -> Orbitals:
    """Turn any coefficients over A's functions into the nearest orthonormal orbitals in the frames' bases."""
    inside = [np.linalg.lstsq(frame.own, c, rcond=None)[0] for frame, c in zip(frames, own, strict=True)]
    return [x @ inverse_root(x.T @ x) for x in inside]


def collapse_warnings(own: Orbitals, overlap: np.ndarray) -> list[Note]:
    """Warn, or raise, if the occupations of P_AA show that A's orbitals have sunk into its neighbours'.

    P_AA is not the density of a determinant, so its occupations can exceed 1. The part of A's orbitals that the
    projection removes costs no kinetic energy, and still counts in E_xc,high − E_xc,low. Where neighbours overlap
    strongly, that part can grow without bound.
    """
    largest = max(np.linalg.eigvalsh(c.T @ overlap @ c).max(initial=0.0) for c in own)
    advice = "use one functional at both levels, a less diffuse basis, or larger fragments"
    if largest > _COLLAPSED_OCCUPATION:
        raise ComputeError(Cause.INVALID_INPUT, f"its orbitals collapsed into its neighbours'; {advice}")
    return [Note("strong_overlap", advice=advice)] if largest > _DOUBTFUL_OCCUPATION else []


class LowLevel(Protocol):
    """E_low[P] − E_0 as a function of A's orbitals, which are given in the frames' `projected` bases."""

    def evaluate(self, orbitals: Orbitals, draft: bool, whole: bool) -> tuple[float, list[np.ndarray]]:
        """The energy, and each spin's Fock matrix if `whole`, or else that times the orbitals."""

    def anchor(self, orbitals: Orbitals) -> None: ...


class WholeCluster:
    """The exact form: each evaluation builds the Fock matrix of the whole cluster."""

    def __init__(
        self, levels: TwoLevels, active: FockEngine, atoms: Sequence[int], frames: Sequence[Frame], origin: float
    ) -> None:
        mol, functions = levels.mixed(atoms, np.setdiff1d(range(levels.union.natm), atoms))
        self._functional, self._origin = levels.functional, origin
        self._engine = FockEngine(
            levels.molecule,
            levels.task,
            active.resources,
            [levels.functional.omega],
            moles=(mol, levels.auxiliary),
            exchange=not levels.semi_local,
        )
        self._bases = [each.projected[functions] for each in frames]
        self._fixed = [each.environment[functions] for each in frames]

    def _with_environment(self, orbitals: Orbitals) -> Orbitals:
        return [
            np.hstack([basis @ x, fixed]) for basis, x, fixed in zip(self._bases, orbitals, self._fixed, strict=True)
        ]

    def anchor(self, orbitals: Orbitals) -> None:
        self._engine.anchor(self._with_environment(orbitals))

    def evaluate(self, orbitals: Orbitals, draft: bool, whole: bool) -> tuple[float, list[np.ndarray]]:
        build = self._engine.fock if whole else self._engine.act
        energy, results = build(self._functional, self._with_environment(orbitals), draft)
        return energy - self._origin, [
            basis.T @ (result @ basis if whole else result[:, : x.shape[1]])
            for basis, x, result in zip(self._bases, orbitals, results, strict=True)
        ]


class Embedded:
    """The energy E_A − E_0 of one term, with the interface that the SCF solver expects.

    Its orbitals are written in the frames' orthonormal bases, so its overlap matrix is the identity.
    """

    def __init__(self, active: FockEngine, low: Functional, frames: Sequence[Frame], surroundings: LowLevel) -> None:
        self._active, self._low, self._frames, self._surroundings = active, low, frames, surroundings
        self.numerics = active.numerics
        self.overlap = self.orthonormal_basis = np.eye(frames[0].own.shape[1])

    def own(self, orbitals: Orbitals) -> Orbitals:
        """The orbitals' coefficients C over A's own functions, so that P_AA = C Cᵀ."""
        return [frame.own @ x for frame, x in zip(self._frames, orbitals, strict=True)]

    def anchor(self, orbitals: Orbitals) -> None:
        self._active.anchor(self.own(orbitals))
        self._surroundings.anchor(orbitals)

    def has_draft(self, functional: Functional) -> bool:
        return self._active.has_draft(functional) or self._active.has_draft(self._low)

    def fock(self, functional: Functional, orbitals: Orbitals, draft: bool) -> tuple[float, list[np.ndarray]]:
        return self._evaluate(functional, orbitals, draft, whole=True)

    def damped_fock(self, functional: Functional, orbitals: Orbitals) -> list[np.ndarray]:
        """As `FockEngine.damped_fock`."""
        focks, own = self.fock(functional, orbitals, False)[1], self.own(orbitals)
        if not functional.singular:
            return focks
        pairs = zip(self._active.damped_fock(functional, own), self._active.fock(functional, own)[1], strict=True)
        return [f + x.own.T @ (a - b) @ x.own for f, x, (a, b) in zip(focks, self._frames, pairs, strict=True)]

    def act(self, functional: Functional, orbitals: Orbitals, draft: bool) -> tuple[float, list[np.ndarray]]:
        return self._evaluate(functional, orbitals, draft, whole=False)

    def _evaluate(
        self, functional: Functional, orbitals: Orbitals, draft: bool, whole: bool
    ) -> tuple[float, list[np.ndarray]]:
        energy, results = self._surroundings.evaluate(orbitals, draft, whole)
        change, corrections = self._active.difference(functional, self._low, self.own(orbitals), draft, whole)
        return energy + change, [
            result + frame.own.T @ (correction @ frame.own if whole else correction)
            for frame, result, correction in zip(self._frames, results, corrections, strict=True)
        ]
