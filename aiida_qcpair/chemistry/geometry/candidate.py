"""One start of a search, on its way down through the levels to a true minimum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscf.lib.parameters import BOHR
from scipy.spatial.distance import pdist

from aiida_qcpair.chemistry.geometry.coordinates import LocalCoordinates
from aiida_qcpair.chemistry.geometry.curvature import IMAGINARY, Curvature, curvature_at
from aiida_qcpair.chemistry.geometry.descent import LOOSE_SCF, TIGHT_SCF, Place, descend, newton_step, place_at
from aiida_qcpair.chemistry.geometry.journal import JournalEntry
from aiida_qcpair.chemistry.geometry.walker import Walker
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Basis, OptimizeTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.shape.symmetry import Operation, averaged, axis_operations, operations, symmetrized

_PUSH = 0.3  # bohr, along an imaginary mode
_SAME_ENERGY = 2e-6  # hartree
_ATTEMPTS = 6
_CHECK_HOLDS, _FREQUENCIES_HOLD = 0.15, 0.02  # bohr from where the Hessian was measured
_ROUGH_FORCE = 3e-4  # hartree/bohr
_SAME_MINIMUM_ENERGY, _SAME_MINIMUM_SHAPE = 4e-5, 0.3  # hartree and bohr
_NEAR = 0.4  # bohr from a check at a cheaper level, within which the stiff modes stay stiff
_NEARLY_SYMMETRIC, _SYMMETRIC_ENOUGH = (0.3, 0.03), 5e-5  # bohr from an atom's image to the atom that lies there
_NOISE = 5e-4  # bohr
_FLAT_PER_FORCE = 0.1  # bohr. With a force of 8e-5, symmetry may cost 0.02 kJ/mol, which is a grid's own anisotropy.

OnStep = Callable[[float, Molecule], None]


@dataclass
class Candidate:
    task: OptimizeTask
    walker: Walker
    x: np.ndarray
    hessian: np.ndarray
    on_step: OnStep | None = None
    level: str = ""  # The last at which it has settled.
    energy: float = np.inf
    curvature: Curvature | None = None
    saddle_points: int = 0
    starts: int = 1  # How many ended here.
    states: list[JournalEntry] = field(default_factory=list)  # The low electronic states at its geometry.
    warnings: list[Note] = field(default_factory=list)
    # The point group of its last check. A grid lacks that symmetry, and would push a soft mode off it at random.
    _group: list[Operation] = field(default_factory=list)
    _refused: set[int] = field(default_factory=set)  # The orders of the nearby point groups that lie higher.
    _passed: tuple[np.ndarray, Basis] | None = None  # Where the last check passed, and in which basis.
    _first: Place | None = None  # The next descent's first step, if it is already known.

    @property
    def molecule(self) -> Molecule:
        return self.walker.surface.molecule.at(self.x.reshape(-1, 3) * BOHR)

    @property
    def has_frequencies(self) -> bool:
        """A diatomic's one frequency costs no more than a check."""
        return self.task.frequencies or len(self.x) == 6

    @property
    def _may_be_symmetrized(self) -> bool:
        return not (self.walker.body.fixed or self.task.fragments or self.task.at_minimum)

    def tidied(self) -> Molecule:
        """Without the noise across the coordinate planes that are its mirrors, so that a grid can be folded there."""
        if not self._may_be_symmetrized:
            return self.molecule
        positions = self.x.reshape(-1, 3)
        group = axis_operations(positions, self.walker.surface.kinds, _NOISE)
        return self.molecule.at(averaged(positions, group) * BOHR)

    def is_like(self, other: "Candidate") -> bool:
        one, two = (np.sort(pdist(each.x.reshape(-1, 3))) for each in (self, other))
        same_shape = np.abs(one - two).max(initial=0) < _SAME_MINIMUM_SHAPE
        return abs(self.energy - other.energy) < _SAME_MINIMUM_ENERGY and bool(same_shape)

    def foreseen_energy(self, level: str) -> float:
        """Of its minimum, from one gradient."""
        self._first = place = place_at(self._evaluator(level), self.x, self.hessian, LOOSE_SCF)
        basis = self.walker.body.motions(self.x)
        gain = newton_step(basis.T @ place.gradient, basis.T @ self.hessian @ basis)[1] if basis.size else 0.0
        return place.energy - gain

    def settle(self, level: str) -> None:
        """Go down to a stationary point, and on past any saddle point."""
        task, body = self.task, self.walker.body
        # Fitted integrals do for a check. Frequencies that are reported are the task's own.
        checking = "fitted" if "fitted" in self.walker.levels and not self.has_frequencies else "final"
        checks = task.check_minimum and level in ("rough", checking) and body.motions(self.x).size > 0
        tolerance = TIGHT_SCF if self.level == "fitted" or task.at_minimum else LOOSE_SCF
        place, self._first = self._first or place_at(self._evaluator(level), self.x, self.hessian, tolerance), None
        place = self._checked(place, level) if checks else self._descended(place, level, tight=False)
        self.x, self.energy, self.hessian, self.level = place.x, place.energy, place.hessian, level

    def _checked(self, place: Place, level: str) -> Place:
        whole, saddle_energy, doubt = self.has_frequencies and level == "final", np.inf, ""
        for _ in range(_ATTEMPTS):
            place = self._descended(place, level, tight=True)
            if (straight := self.walker.body.straightened(place.x)) is not None:
                place = place_at(
                    self._evaluator(level), straight, self.walker.body.guessed_hessian(straight), TIGHT_SCF
                )
                place = self._descended(place, level, tight=True)
            place = self._symmetric(place, level, saddle_energy)
            self._group, probe = self.walker.point_group(level, place.x), self.walker.evaluator(level, "probe")
            is_known = not whole and straight is None and self._has_passed_near(place.x, level)
            found = self.curvature = curvature_at(probe, self.walker.body, place, self._group, whole, is_known)
            self._passed = (place.x, self.walker.levels[level].basis) if found.lowest > IMAGINARY else None
            place, doubt = replace(place, hessian=found.hessian), f"a frequency of {-found.lowest:.0f}i cm⁻¹ remains"
            if found.lowest > IMAGINARY:
                # With the soft modes' true curvatures, there may be more to gain than it seemed.
                measured_at, place = place.x, self._descended(place, level, tight=False)
                moved, doubt = np.abs(place.x - measured_at).max(), "it still moves along a flat mode"
                if level == "rough" or moved < (_FREQUENCIES_HOLD if whole else _CHECK_HOLDS):
                    return place
            elif abs(place.energy - saddle_energy) < _SAME_ENERGY:
                self.warnings += [Note("flat_mode", doubt=doubt)] * (level != "rough")
                return place
            else:
                self._group = []
                saddle_energy, place = place.energy, self._pushed(place, found.mode, level)
                self.saddle_points += 1
        if level == "rough":
            return place
        raise ComputeError(Cause.NOT_A_MINIMUM, f"{doubt} after {_ATTEMPTS} optimisations")

    def _has_passed_near(self, x: np.ndarray, level: str) -> bool:
        """A finer grid moves only the soft modes. A larger basis can turn over a stiff one, such as an amine's wag."""
        if self._passed is None:
            return False
        return self._passed[1] == self.walker.levels[level].basis and bool(np.abs(x - self._passed[0]).max() < _NEAR)

    def _descended(self, place: Place, level: str, tight: bool) -> Place:
        force = max(self.task.max_gradient, _ROUGH_FORCE if level == "rough" else 0)
        body = replace(self.walker.body, symmetry=self._group)
        end = descend(self._evaluator(level), body, place, force, self.task.max_steps, tight)
        if end is place or len(self._group) < 2:
            return end
        motions = body.motions(end.x)
        others = np.eye(len(motions)) - motions @ motions.T  # Their curvatures stay as they were.
        return replace(end, hessian=end.hessian + others @ place.hessian @ others)

    def _symmetric(self, place: Place, level: str, saddle_energy: float) -> Place:
        """The most symmetric stationary point nearby that is as low as this one, and is not the saddle just left.

        A search ends anywhere on a soft mode's flat floor. Exact symmetry makes equivalent guests one calculation,
        and saves most of this check and of coupled cluster.
        """
        if not self._may_be_symmetrized:
            return place
        kinds, group = self.walker.surface.kinds, self._group
        allowed = _FLAT_PER_FORCE * self.task.max_gradient
        for tolerance in _NEARLY_SYMMETRIC:
            if (positions := symmetrized(place.x.reshape(-1, 3), kinds, tolerance)) is None:
                continue
            if np.abs(positions.ravel() - place.x).max() < _SYMMETRIC_ENOUGH:
                break
            if len(higher := operations(positions, kinds, _SYMMETRIC_ENOUGH)) in self._refused:
                continue
            go_back, self._group = self.walker.way_back(), higher
            with suppress(ComputeError):  # At a Jahn–Teller point the SCF may have no solution.
                trial = place_at(self._evaluator(level), positions.ravel(), place.hessian, TIGHT_SCF)
                trial = self._descended(trial, level, tight=True)
                if trial.energy < min(place.energy + allowed, saddle_energy - _SAME_ENERGY):
                    return trial
            go_back()
            self._group = group
            self._refused.add(len(higher))
        return place

    def _pushed(self, place: Place, mode: np.ndarray, level: str) -> Place:
        """Off a saddle point. Its Hessian says little of the minimum's, so the force field's takes over."""
        local = LocalCoordinates(self.walker.body, place.x)
        x = local.cartesian(local.basis.T @ mode * _PUSH / np.linalg.norm(mode.reshape(-1, 3), axis=1).max())
        return place_at(self._evaluator(level), x, self.walker.body.guessed_hessian(x), LOOSE_SCF)

    def _evaluator(self, level: str) -> Any:
        def evaluate(x: np.ndarray, scf_tolerance: float) -> tuple[float, np.ndarray]:
            energy, gradient = self.walker.evaluator(level)(x, scf_tolerance)
            if self.on_step:
                self.on_step(energy, self.walker.surface.molecule.at(x.reshape(-1, 3) * BOHR))
            return energy, gradient

        return evaluate
