"""Self-consistent fields by direct minimisation on the Fock engine, restricted and unrestricted alike.

Minimisation never swaps orbitals, so it stays in the electronic state that it starts from; `guess.py` picks the state.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.minimize import SMALLEST_GAP, Coordinates, Level, minimize
from aiida_qcpair.chemistry.scf.quasi_newton import QuasiNewton
from aiida_qcpair.model.contract.tasks import Numerics

# If a lazy grid's energy was off by more than so many tolerances, its potential may have been too, and the SCF goes on.
_TRUSTED_SHORTFALL, _MOST_CHECKS = 5, 3


class Energy(Protocol):
    """An energy as a function of orbitals, with its derivatives."""

    numerics: Numerics
    overlap: np.ndarray

    def anchor(self, orbitals: Orbitals) -> None: ...

    def has_draft(self, functional: Functional) -> bool: ...

    def fock(self, functional: Functional, orbitals: Orbitals, draft: bool) -> tuple[float, list[np.ndarray]]: ...

    def act(self, functional: Functional, orbitals: Orbitals, draft: bool) -> tuple[float, list[np.ndarray]]: ...


class Field(Energy, Protocol):
    """What an SCF needs: a `FockEngine`, or a fragment that is embedded in others."""

    orthonormal_basis: np.ndarray


@dataclass(frozen=True)
class Spectrum:
    """One spin's orbitals, with the Fock matrix diagonal among the occupied and among the virtual ones."""

    occupied: np.ndarray
    virtual: np.ndarray
    occupied_energies: np.ndarray
    virtual_energies: np.ndarray

    @property
    def gaps(self) -> np.ndarray:
        return self.virtual_energies[:, None] - self.occupied_energies


@dataclass(frozen=True)
class Solution:
    energy: float
    orbitals: Orbitals
    gap: float  # hartree, from the last whole Fock matrix; negative if a lower orbital is left empty
    draft_misled: bool = False  # The search began at the draft level and had to give it up.


def spectra_of(
    engine: Field, orbitals: Orbitals, focks: list[np.ndarray], basis: np.ndarray | None = None
) -> list[Spectrum]:
    """:param basis: orthonormal functions for the virtual orbitals, if they are to be more than the SCF's."""
    spectra, basis = [], engine.orthonormal_basis if basis is None else basis
    for occupied, fock in zip(orbitals, focks, strict=True):
        count = occupied.shape[1]
        virtual = basis @ np.linalg.qr(basis.T @ (engine.overlap @ occupied), mode="complete")[0][:, count:]
        occupied_energies, occupied_mixing = np.linalg.eigh(occupied.T @ fock @ occupied)
        virtual_energies, virtual_mixing = np.linalg.eigh(virtual.T @ fock @ virtual)
        spectra.append(
            Spectrum(occupied @ occupied_mixing, virtual @ virtual_mixing, occupied_energies, virtual_energies)
        )
    return spectra


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(values)) @ vectors.T


@dataclass
class Memory:
    """The curvature that the last SCF learnt, for one nearby. A d shell's soft turns take long to learn."""

    spectra: list[Spectrum] = field(default_factory=list)
    scale: np.ndarray = field(default_factory=lambda: np.zeros(0))
    search: QuasiNewton = field(default_factory=QuasiNewton)
    # Each spin's potential that the draft level lacks, or none. It holds for one functional, so a sweep renews it.
    draft_error: list[np.ndarray] = field(default_factory=list)


class Chart(Coordinates[Orbitals]):
    """Coordinates for the determinants near one: C = (C_o + C_v X)(1 + XᵀX)^(−1/2) for each spin.

    The variables are the X scaled by the root of the Hessian's diagonal, 2·occupancy·(ε_a − ε_i).
    """

    def __init__(
        self, engine: Field, functional: Functional, orbitals: Orbitals, draft: bool, memory: Memory | None = None
    ) -> None:
        self._engine, self._functional, self._memory, self.is_draft = engine, functional, memory, draft
        self.noise = getattr(engine, "noise", 0.0)
        self.energy, focks = engine.fock(functional, orbitals, draft)
        self.spectra = spectra_of(engine, orbitals, focks)
        self._factor = 4 / len(orbitals)
        gaps = np.concatenate([spectrum.gaps.ravel() for spectrum in self.spectra])
        self.gap = float(gaps.min(initial=np.inf))
        self.scale = np.sqrt(self._factor * np.maximum(gaps, SMALLEST_GAP))
        blocks = [each.virtual.T @ (fock @ each.occupied) for each, fock in zip(self.spectra, focks, strict=True)]
        self.gradient = self._flatten(blocks)

    def quasi_newton(self) -> QuasiNewton:
        memory, overlap = self._memory, self._engine.overlap
        if memory is None:
            return QuasiNewton()
        turns = [
            (new.virtual.T @ overlap @ old.virtual, old.occupied.T @ overlap @ new.occupied)
            for old, new in zip(memory.spectra, self.spectra, strict=False)
        ]

        def turned(vector: np.ndarray) -> np.ndarray:
            parts = np.split(vector, np.cumsum([each.gaps.size for each in memory.spectra])[:-1])
            blocks = (
                left @ x.reshape(left.shape[1], len(right)) @ right
                for x, (left, right) in zip(parts, turns, strict=True)
            )
            return np.concatenate([block.ravel() for block in blocks])

        memory.search = memory.search.transformed(
            lambda move: turned(move / memory.scale) * self.scale,
            lambda change: turned(change * memory.scale) / self.scale,
        )
        memory.spectra, memory.scale = self.spectra, self.scale
        return memory.search

    def expected_shift(self) -> np.ndarray:
        if not self._memory or not self._memory.draft_error:
            return super().expected_shift()
        pairs = zip(self.spectra, self._memory.draft_error, strict=True)
        return self._flatten([each.virtual.T @ (potential @ each.occupied) for each, potential in pairs])

    def found_shift(self, shift: np.ndarray) -> None:
        if self._memory and self._memory.draft_error:
            overlap, shapes = self._engine.overlap, [each.gaps.shape for each in self.spectra]
            pairs = zip(self.spectra, self.blocks(shift * self.scale**2 / self._factor, shapes), strict=True)
            halves = [overlap @ (each.virtual @ block) @ (overlap @ each.occupied).T for each, block in pairs]
            self._memory.draft_error = [each + each.T for each in halves]

    def _flatten(self, blocks: list[np.ndarray]) -> np.ndarray:
        return self._factor * np.concatenate([block.ravel() for block in blocks]) / self.scale

    def _mixings(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        blocks = self.blocks(x, [each.gaps.shape for each in self.spectra])
        return [(block, inverse_root(np.eye(len(block.T)) + block.T @ block)) for block in blocks]

    def orbitals(self, x: np.ndarray) -> Orbitals:
        return [
            (each.occupied + each.virtual @ block) @ norm
            for each, (block, norm) in zip(self.spectra, self._mixings(x), strict=True)
        ]

    def evaluate(self, x: np.ndarray, draft: bool) -> tuple[float, np.ndarray]:
        """The energy and its exact gradient, 2·occupancy·C_vᵀ(1 − SP) F C (1 + XᵀX)^(−1/2)."""
        orbitals = self.orbitals(x)
        energy, acted = self._engine.act(self._functional, orbitals, draft)
        blocks = [
            (each.virtual.T @ fc - block @ norm @ (c.T @ fc)) @ norm
            for each, (block, norm), c, fc in zip(self.spectra, self._mixings(x), orbitals, acted, strict=True)
        ]
        return energy, self._flatten(blocks)


def solve(
    engine: Field,
    functional: Functional,
    guess: Orbitals,
    tolerance: float,
    level: Level = "refined",
    memory: Memory | None = None,
) -> Solution:
    """Minimise from the orthonormal orbitals `guess`, until less than `tolerance` hartree is left to gain."""
    if level == "refined" and not engine.has_draft(functional):
        level = "full"
    chart_at = partial(Chart, engine, functional, memory=memory)
    energy, orbitals, chart = minimize(chart_at, guess, tolerance, level, engine.numerics.scf_max_steps, "the SCF")
    return Solution(energy, orbitals, chart.gap, level == "refined" and not chart.is_draft)


def solve_on_whole_grid(
    engine: FockEngine, functional: Functional, guess: Orbitals, tolerance: float, level: Level, memory: Memory | None
) -> Solution:
    """As `solve`, as tightly as the engine's precision allows, and with what a lazy grid left out of the energy."""
    for _ in range(1 + _MOST_CHECKS):
        solution = solve(engine, functional, guess, max(tolerance, engine.tightest), level, memory)
        guess, shortfall = solution.orbitals, engine.grids.shortfall()
        if abs(shortfall) < _TRUSTED_SHORTFALL * tolerance:
            break
    return replace(solution, energy=solution.energy + shortfall)


def solve_anchored(
    engine: Field,
    functional: Functional,
    guess: Orbitals,
    tolerance: float,
    memory: Memory | None = None,
    level: Level = "refined",
) -> Solution:
    """As `solve`, with the fit's error measured at this very solution. The engine is left anchored there."""
    if engine.numerics.integrals == "corrected":
        guess = solve(engine, functional, guess, 1e-6, "draft", memory).orbitals
        engine.anchor(guess)
    return solve(engine, functional, guess, tolerance, level, memory)


def spin_squared(engine: Field, orbitals: Orbitals) -> float:
    if len(orbitals) == 1:
        return 0.0
    up, down = orbitals
    projection = (up.shape[1] - down.shape[1]) / 2
    return float(projection * (projection + 1) + down.shape[1] - np.sum((up.T @ engine.overlap @ down) ** 2))
