"""Self-consistent fields by direct minimisation on the Fock engine, restricted and unrestricted alike.

The search runs at the engine's draft level. The full level is evaluated only to check the result; if that is not yet
converged, the difference of the two gradients is added to the draft as a constant, and the search goes on. The energy
is stationary, so one full evaluation is usually all that it takes.

Minimisation never swaps orbitals, so it stays in the electronic state that it starts from; `guess.py` picks the state.
"""

from dataclasses import dataclass

import numpy as np

from aiida_qcpair.chemistry.engine import FockEngine, Orbitals
from aiida_qcpair.chemistry.functional import Functional
from aiida_qcpair.chemistry.quasi_newton import QuasiNewton
from aiida_qcpair.model.outcomes import Cause, ComputeError

_SMALLEST_GAP = 0.1  # hartree; a floor for the diagonal Hessian
_LONGEST_STEP = 0.3  # radian
_CHART_RADIUS = 0.35  # Beyond this rotation the diagonal Hessian is out of date.
_STEPS_PER_CHART = 40
# The draft's Hessian is within a few per cent of the full one, so it is trusted with this many tolerances of energy.
_TRUSTED_GAIN = 20
_PATIENCE = 100  # steps
_REFINEMENTS = 5  # After these the draft is taken to mislead, and the search moves to the full level.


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


def spectra_of(engine: FockEngine, orbitals: Orbitals, focks: list[np.ndarray]) -> list[Spectrum]:
    spectra, basis = [], engine.orthonormal_basis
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


class Chart:
    """Coordinates for the determinants near one: C = (C_o + C_v X)(1 + XᵀX)^(−1/2) for each spin.

    The variables are the X scaled by the root of the Hessian's diagonal, 2·occupancy·(ε_a − ε_i).
    """

    def __init__(self, engine: FockEngine, functional: Functional, orbitals: Orbitals, draft: bool) -> None:
        self._engine, self._functional = engine, functional
        self.energy, focks = engine.fock(functional, orbitals, draft)
        self.spectra = spectra_of(engine, orbitals, focks)
        self._factor = 4 / len(orbitals)
        gaps = np.concatenate([spectrum.gaps.ravel() for spectrum in self.spectra])
        self.gap = float(gaps.min(initial=np.inf))
        self.scale = np.sqrt(self._factor * np.maximum(gaps, _SMALLEST_GAP))
        blocks = [each.virtual.T @ (fock @ each.occupied) for each, fock in zip(self.spectra, focks, strict=True)]
        self.gradient = self._flatten(blocks)

    def _flatten(self, blocks: list[np.ndarray]) -> np.ndarray:
        return self._factor * np.concatenate([block.ravel() for block in blocks]) / self.scale

    def _mixings(self, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        parts = np.split(x / self.scale, np.cumsum([each.gaps.size for each in self.spectra])[:-1])
        blocks = [part.reshape(each.gaps.shape) for part, each in zip(parts, self.spectra, strict=True)]
        return [(block, inverse_root(np.eye(len(block.T)) + block.T @ block)) for block in blocks]

    def angle(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(x / self.scale))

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


class _Search:
    """One minimisation, which may pass through several charts."""

    def __init__(self, engine: FockEngine, functional: Functional, tolerance: float, draft_only: bool) -> None:
        self._engine, self._functional, self._tolerance = engine, functional, tolerance
        self._refine = not draft_only and engine.has_draft(functional)
        self._draft = draft_only or self._refine
        self._steps = self._refinements = 0

    def run(self, orbitals: Orbitals) -> Solution:
        while True:
            chart = Chart(self._engine, self._functional, orbitals, self._draft)
            x, energy = self._descend(chart)
            orbitals = chart.orbitals(x)
            if energy is not None:
                return Solution(energy, orbitals, chart.gap)

    def _descend(self, chart: Chart) -> tuple[np.ndarray, float | None]:
        """The minimum and its energy, or the place to start a new chart from and None."""
        x, shift = np.zeros_like(chart.gradient), np.zeros_like(chart.gradient)
        value, gradient = chart.energy, chart.gradient
        search, target = QuasiNewton(), max(5 * self._tolerance, 1e-8) if self._refine else self._tolerance

        # From the shifted draft's energy to the full one, once the draft may finish alone.
        offset = None if self._refine else 0.0

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            energy, slope = chart.evaluate(point, self._draft)
            return energy + shift @ point, slope + shift

        for _ in range(_STEPS_PER_CHART):
            step = search.step(gradient)
            gain = -0.5 * float(gradient @ step)
            if self._steps > _PATIENCE:  # A d shell turns almost freely, and the last nanohartree can take for ever.
                self._tolerance, target = max(self._tolerance, 1e-8), max(target, 1e-8)
            if gain < target and offset is not None:
                return x + step, value - gain + offset
            if gain < target:
                x = x + step
                energy, gradient = chart.evaluate(x, draft=False)
                step = search.step(gradient)
                gain = -0.5 * float(gradient @ step)
                if gain < self._tolerance:
                    return x + step, energy - gain
                self._refinements += 1
                if self._refinements > _REFINEMENTS:
                    self._refine = self._draft = False
                    break
                draft_energy, draft_gradient = chart.evaluate(x, draft=True)
                shift = gradient - draft_gradient
                value, target = draft_energy + shift @ x, max(self._tolerance, 1e-3 * gain)
                if gain < _TRUSTED_GAIN * self._tolerance:
                    offset = energy - value
            self._steps += 1
            if self._steps > self._engine.numerics.scf_max_steps:
                message = f"the SCF did not converge in {self._steps - 1} steps ({gain:.1e} hartree still to gain)"
                raise ComputeError(Cause.SCF_NOT_CONVERGED, message)
            step *= _LONGEST_STEP / max(chart.angle(step), _LONGEST_STEP)
            x, value, gradient = search.advance(objective, x, value, gradient, step)
            if chart.angle(x) > _CHART_RADIUS:
                break
        return x, None


def solve(
    engine: FockEngine, functional: Functional, guess: Orbitals, tolerance: float, draft_only: bool = False
) -> Solution:
    """Minimise from the orthonormal orbitals `guess`, until less than `tolerance` hartree is left to gain."""
    solution = _Search(engine, functional, tolerance, draft_only).run(guess)
    if not np.isfinite(solution.energy):
        raise ComputeError(Cause.SCF_NOT_CONVERGED, "the SCF's energy is not a number")
    return solution


def spin_squared(engine: FockEngine, orbitals: Orbitals) -> float:
    if len(orbitals) == 1:
        return 0.0
    up, down = orbitals
    projection = (up.shape[1] - down.shape[1]) / 2
    return float(projection * (projection + 1) + down.shape[1] - np.sum((up.T @ engine.overlap @ down) ** 2))
