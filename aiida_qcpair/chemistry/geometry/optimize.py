"""Relax a molecule, and make sure that it has reached a minimum and not a saddle point."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscf.lib.parameters import BOHR
from scipy.spatial.distance import pdist

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.coordinates import Body, LocalCoordinates
from aiida_qcpair.chemistry.geometry.curvature import IMAGINARY, Curvature, curvature_at
from aiida_qcpair.chemistry.geometry.descent import LOOSE_SCF, TIGHT_SCF, Place, descend, place_at
from aiida_qcpair.chemistry.geometry.journal import Entry, Journal
from aiida_qcpair.chemistry.geometry.levels import levels_of
from aiida_qcpair.chemistry.geometry.surface import Surface
from aiida_qcpair.chemistry.geometry.walker import LostStateError, Walker
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Optimization, OptimizeTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.shape.motions import normal_modes
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE

_PUSH = 0.3  # bohr, along an imaginary mode
_SAME_ENERGY = 2e-6  # hartree
_ATTEMPTS = 6
_CHECK_HOLDS, _FREQUENCIES_HOLD = 0.15, 0.02  # bohr from where the Hessian was measured
_ROUGH_FORCE = 3e-4  # hartree/bohr
_SAME_MINIMUM_ENERGY, _SAME_MINIMUM_SHAPE = 4e-5, 0.3  # hartree and bohr
_RIVALS, _RIVALS_WITHIN = 3, 8e-4  # So many minima within 2 kJ/mol of the lowest go on to the task's own level.

OnStep = Callable[[float, Molecule], None]
SurfaceOf = Callable[[Molecule, Any, Resources], Surface]


def optimize(
    molecule: Molecule,
    task: Optimization,
    resources: Resources | None = None,
    on_step: OnStep | None = None,
    journal: Journal | None = None,
    surface_of: SurfaceOf = Surface,
) -> dict[str, Any]:
    """Find the minimum that lies downhill of `molecule`, or the lowest of those of the task's `starts`.

    The result has `positions` in Å, `energy` in hartree, `frequencies` in cm⁻¹ (an imaginary
    one negative) and mass-weighted `modes`. For example, `optimize(water, Optimization(method="HF", basis="6-31G"))`.

    :param on_step: is shown the energy and the geometry of each step.
    :param journal: keeps the search's progress, and may hold that of an earlier one.
    """
    job = task if isinstance(task, OptimizeTask) else OptimizeTask(**dict(task), **dict(molecule.state))
    journal, start = journal or Journal(), job.resume_from or molecule.positions
    search = _Search(job, resources or Resources(), on_step, journal, surface_of)
    try:
        return search.run(molecule.replace(positions=journal.start or start))
    except LostStateError as error:
        journal.clear()
        return search.run(molecule.replace(positions=molecule.positions if job.starts else error.positions))


@dataclass
class _Candidate:
    """One start, on its way down through the levels."""

    walker: Walker
    x: np.ndarray
    hessian: np.ndarray
    level: str = ""  # The last at which it has settled.
    energy: float = np.inf
    curvature: Curvature | None = None
    saddle_points: int = 0
    starts: int = 1  # How many ended here.
    warnings: list[str] = field(default_factory=list)

    @property
    def positions(self) -> Any:
        return self.walker.surface.molecule.at(self.x.reshape(-1, 3) * BOHR).positions

    def is_like(self, other: "_Candidate") -> bool:
        one, two = (np.sort(pdist(each.x.reshape(-1, 3))) for each in (self, other))
        return abs(self.energy - other.energy) < _SAME_MINIMUM_ENERGY and np.abs(one - two).max() < _SAME_MINIMUM_SHAPE


@dataclass
class _Search:
    task: OptimizeTask
    resources: Resources
    on_step: OnStep | None
    journal: Journal
    surface_of: SurfaceOf

    def run(self, molecule: Molecule) -> dict[str, Any]:
        task = self.task
        # The constrained surfaces of the EDA belong to their basis, and a minimum would be left at another level.
        levels = {"final": task} if task.fragments or task.at_minimum else levels_of(molecule, task)
        starts = [molecule, *(molecule.replace(positions=each) for each in task.starts)]
        first, *others = levels
        minima, failed = self._distinct([self._candidate(each, levels) for each in starts], first)
        listed = _listed(minima)
        rivals = [each for each in minima[:_RIVALS] if each.energy < minima[0].energy + _RIVALS_WITHIN]
        for level in others:
            rivals = self._distinct(rivals, level)[0]
        record = self._record(rivals[0])
        if task.starts:
            record["minima"] = listed
            record["warnings"] += [f"{len(failed)} of the starts gave no minimum: {failed[0]}"] if failed else []
        return record

    def _candidate(self, molecule: Molecule, levels: Any) -> _Candidate:
        body, x = Body(molecule.symbols, [atom - 1 for atom in self.task.fixed]), molecule.coordinates.ravel() / BOHR
        surface = self.surface_of(molecule, self.task, self.resources)
        return _Candidate(Walker(surface, body, levels, self.journal), x, body.guessed_hessian(x))

    def _distinct(self, candidates: list[_Candidate], level: str) -> tuple[list[_Candidate], list[ComputeError]]:
        """Their minima at this level, the lowest first, and the errors of those that reach none."""
        minima, errors = list[_Candidate](), []
        for candidate in candidates:
            try:
                self._settle(candidate, level)
            except ComputeError as error:
                errors.append(error)
                continue
            if twin := next(filter(candidate.is_like, minima), None):
                twin.starts += candidate.starts
            else:
                minima.append(candidate)
        if not minima:
            raise errors[0]
        return sorted(minima, key=lambda each: each.energy), errors

    def _settle(self, candidate: _Candidate, level: str) -> None:
        """Go down to a stationary point, and on past any saddle point."""
        task, walker, saddle_energy = self.task, candidate.walker, np.inf
        # A diatomic's one frequency costs no more than a check.
        frequencies = task.frequencies or len(candidate.x) == 6
        whole = frequencies and level == "final"
        own = "fitted" if "fitted" in walker.levels and not frequencies else "final"
        checks = task.check_minimum and level in ("rough", own) and walker.body.motions(candidate.x).size > 0
        force = max(task.max_gradient, _ROUGH_FORCE) if level == "rough" else task.max_gradient
        evaluate = self._watched(walker, level)

        def descended(place: Place, tight: bool) -> Place:
            return descend(evaluate, walker.body, place, force, task.max_steps, tight)

        near = candidate.level == "fitted" or task.at_minimum
        place = place_at(evaluate, candidate.x, candidate.hessian, TIGHT_SCF if near else LOOSE_SCF)
        for _ in range(_ATTEMPTS):
            place = descended(place, tight=checks)
            if not checks:
                break
            group = walker.point_group(level, place.x)
            found = candidate.curvature = curvature_at(
                walker.evaluator(level, "probe"), walker.body, place, group, whole
            )
            place = replace(place, hessian=found.hessian)
            if found.lowest > IMAGINARY:
                # With the soft modes' true curvatures, there may be more to gain than it seemed.
                measured_at, place = place.x, descended(place, tight=False)
                if level == "rough" or np.abs(place.x - measured_at).max() < (
                    _FREQUENCIES_HOLD if whole else _CHECK_HOLDS
                ):
                    break
            elif abs(place.energy - saddle_energy) < _SAME_ENERGY:
                if level != "rough":
                    text = f"a frequency of {-found.lowest:.0f}i cm⁻¹ remains, along which the energy is flat"
                    candidate.warnings.append(text)
                break
            else:
                saddle_energy, place = place.energy, _pushed(evaluate, walker.body, place, found.mode)
                candidate.saddle_points += 1
        else:
            if level != "rough" and found.lowest <= IMAGINARY:
                message = f"a frequency of {-found.lowest:.0f}i cm⁻¹ remains after {_ATTEMPTS} optimisations"
                raise ComputeError(Cause.NOT_A_MINIMUM, message)
        candidate.x, candidate.energy, candidate.hessian, candidate.level = place.x, place.energy, place.hessian, level

    def _watched(self, walker: Walker, level: str) -> Any:
        def evaluate(x: np.ndarray, scf_tolerance: float) -> tuple[float, np.ndarray]:
            energy, gradient = walker.evaluator(level)(x, scf_tolerance)
            if self.on_step:
                self.on_step(energy, walker.surface.molecule.at(x.reshape(-1, 3) * BOHR))
            return energy, gradient

        return evaluate

    def _record(self, found: _Candidate) -> dict[str, Any]:
        body = found.walker.body
        record: Entry = {"energy": found.energy, "positions": found.positions, "warnings": found.warnings}
        record |= {"s_squared": found.walker.last["s_squared"], "saddle_points": found.saddle_points}
        record |= {"gradients": self.journal.new_gradients, "recalled_gradients": self.journal.recalled_gradients}
        if found.curvature and (self.task.frequencies or len(found.x) == 6):
            frequencies, modes = normal_modes(found.curvature.hessian, found.x.reshape(-1, 3), body.masses, body.fixed)
            record |= {"frequencies": np.round(frequencies, 1).tolist(), "modes": np.round(modes, 6).tolist()}
        return record


def _pushed(evaluate: Any, body: Body, place: Place, mode: np.ndarray) -> Place:
    """Off a saddle point. Its Hessian says little of the minimum's, so the force field's takes over."""
    local = LocalCoordinates(body, place.x)
    x = local.cartesian(local.basis.T @ mode * _PUSH / np.linalg.norm(mode.reshape(-1, 3), axis=1).max())
    return place_at(evaluate, x, body.guessed_hessian(x), LOOSE_SCF)


def _listed(minima: list[_Candidate]) -> list[dict[str, Any]]:
    """Each with its height above the lowest in kJ/mol, at the level at which they were found."""
    return [
        {
            "gap": round(KJ_PER_MOL_PER_HARTREE * (each.energy - minima[0].energy), 3),
            "starts": each.starts,
            "positions": each.positions,
        }
        for each in minima
    ]
