"""Find a molecule's lowest minimum among its starting geometries, its spins and its electronic states."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.candidate import Candidate, OnStep
from aiida_qcpair.chemistry.geometry.coordinates import Body
from aiida_qcpair.chemistry.geometry.journal import Journal
from aiida_qcpair.chemistry.geometry.levels import levels_of
from aiida_qcpair.chemistry.geometry.surface import Surface
from aiida_qcpair.chemistry.geometry.walker import LostStateError, Walker
from aiida_qcpair.chemistry.scf.occupations import electron_counts
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Optimization, OptimizeTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note, in_words
from aiida_qcpair.model.shape.motions import normal_modes
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE

# Energies are in hartree.
_RIVALS, _RIVALS_WITHIN = 3, 8e-4  # So many minima within 2 kJ/mol of the lowest go on to the task's own level.
_SPINS_WITHIN = 0.06  # A spin that lies higher at the start is not optimised.
_STATES_WITHIN, _UNLIKE_STATES_WITHIN = (
    0.006,
    0.02,
)  # A state that lies higher at another's minimum is not followed to its own.
_WORTH_FOLLOWING = 1.5e-5
_CHANGES_OF_STATE = 4

SurfaceOf = Callable[[Molecule, Any, Resources], Surface]


def optimize(
    molecule: Molecule,
    task: Optimization,
    resources: Resources | None = None,
    on_step: OnStep | None = None,
    journal: Journal | None = None,
    surface_of: SurfaceOf = Surface,
) -> dict[str, Any]:
    """Find the minimum that lies downhill of `molecule`, or the lowest of those that an `OptimizeTask` asks for.

    The result has `positions` in Å, `energy` in hartree, `frequencies` in cm⁻¹ (an imaginary one negative) and
    mass-weighted `modes`; and where they were compared, the `minima`, `spins` and `states` with their gaps in kJ/mol.
    For example, `optimize(water, Optimization(method="HF", basis="6-31G"))`.

    :param on_step: is shown the energy and the geometry of each step.
    :param journal: keeps the search's progress, and may hold that of an earlier one.
    """
    job = task if isinstance(task, OptimizeTask) else OptimizeTask(**dict(task), **dict(molecule.state))
    journal = journal or Journal()
    # With several starts or spins, the last geometry is only one of them.
    resumed = None if job.starts or job.multiplicities else job.resume_from
    # The constrained surfaces of the EDA belong to their basis, and a minimum would be left at another level.
    alone = job.fragments or job.at_minimum or len(job.fixed) == len(molecule.symbols) or len(molecule.symbols) == 1
    levels = {"final": job} if alone else levels_of(molecule, job)
    search = partial(_Search, job, levels, resources or Resources(), on_step, journal, surface_of)
    try:
        return search().run(molecule.replace(positions=journal.start or resumed or molecule.positions))
    except LostStateError as error:
        journal.clear()
        return search().run(
            molecule if job.starts or job.multiplicities else molecule.replace(positions=error.positions)
        )


@dataclass
class _Search:
    task: OptimizeTask
    levels: Mapping[str, Optimization]
    resources: Resources
    on_step: OnStep | None
    journal: Journal
    surface_of: SurfaceOf
    warnings: list[Note] = field(default_factory=list)

    @property
    def cheapest(self) -> str:
        return next(iter(self.levels))

    def run(self, molecule: Molecule) -> dict[str, Any]:
        task, spins = self.task, {}
        started = [self._started(molecule), *self._other_spins(molecule)]
        if task.multiplicities:
            spins = {each.molecule.multiplicity: each.foreseen_energy(self.cheapest) for each in started}
            started = [x for x in started if spins[x.molecule.multiplicity] < min(spins.values()) + _SPINS_WITHIN]
        started += [self._started(each.molecule.replace(positions=x)) for each in started for x in task.starts]
        minima = self._distinct(started, self._in_lowest_state)
        compared = {"minima": _listed_minima(minima)} if task.starts else {}
        compared |= {"spins": _listed_spins(minima, spins)} if spins else {}
        rivals = [each for each in minima[:_RIVALS] if each.energy < minima[0].energy + _RIVALS_WITHIN]
        for level in list(self.levels)[1:]:
            rivals = self._distinct(rivals, partial(_settled, level=level))
        return self._record(rivals[0]) | compared

    def _candidate(self, molecule: Molecule) -> Candidate:
        body, x = Body(molecule.symbols, [atom - 1 for atom in self.task.fixed]), molecule.coordinates.ravel() / BOHR
        walker = Walker(self.surface_of(molecule, self.task, self.resources), body, self.levels, self.journal)
        walker.surface.occupations = self.task.occupations if molecule.multiplicity == self.task.multiplicity else None
        return Candidate(self.task, walker, x, body.guessed_hessian(x), self.on_step)

    def _searches(self, candidate: Candidate) -> bool:
        return self.task.search_states and candidate.molecule.has_open_d_shell

    def _started(self, molecule: Molecule) -> Candidate:
        candidate = self._candidate(molecule)
        # Otherwise the search at the first minimum is enough.
        stays = not candidate.walker.body.motions(candidate.x).size
        if self._searches(candidate) and (stays or self.task.multiplicities):
            candidate.states = candidate.walker.states(self.cheapest, candidate.x, stable=stays)
            candidate.walker.hand_state(0, candidate.states, candidate.walker)
        return candidate

    def _other_spins(self, molecule: Molecule) -> list[Candidate]:
        started = []
        for multiplicity in self.task.multiplicities:
            try:
                started.append(self._started(molecule.replace(multiplicity=multiplicity)))
            except ComputeError as error:
                self.warnings.append(Note("search_incomplete", multiplicity=multiplicity, cause=str(error)))
        return started

    def _in_lowest_state(self, candidate: Candidate) -> Candidate:
        """Settled at the cheapest level, in a state that no other undercuts by relaxing from there."""
        candidate.settle(self.cheapest)
        if not (self._searches(candidate) and candidate.walker.body.motions(candidate.x).size):
            return candidate
        for _ in range(_CHANGES_OF_STATE):
            candidate.states = candidate.walker.states(self.cheapest, candidate.x, stable=True)
            lower = self._lower_state(candidate)
            if lower is None:
                return candidate
            lower.saddle_points, candidate = lower.saddle_points + candidate.saddle_points, lower
        raise ComputeError(Cause.GEOMETRY_NOT_CONVERGED, f"the state changed {_CHANGES_OF_STATE} times without an end")

    def _lower_state(self, candidate: Candidate) -> Candidate | None:
        own = electron_counts(candidate.walker.last["occupations"])["d_electrons"]
        for index, state in enumerate(candidate.states):
            # With a d electron more or less, a metal binds at quite another distance, beyond one gradient's reach.
            is_unlike = abs(electron_counts(state["occupations"])["d_electrons"] - own) > 0.5
            window = _UNLIKE_STATES_WITHIN if is_unlike else _STATES_WITHIN
            if state["is_start"] or state["energy"] > candidate.states[0]["energy"] + window:
                continue
            rival = self._candidate(candidate.molecule)
            rival.hessian = candidate.hessian
            candidate.walker.hand_state(index, candidate.states, rival.walker)
            try:
                if is_unlike or rival.foreseen_energy(self.cheapest) < candidate.energy - _WORTH_FOLLOWING:
                    rival.settle(self.cheapest)
            except ComputeError as error:
                self.warnings.append(Note("state_not_followed", cause=str(error)))
            if rival.energy < candidate.energy - _WORTH_FOLLOWING / 2:
                return rival
        return None

    def _distinct(self, candidates: list[Candidate], settled: Callable[[Candidate], Candidate]) -> list[Candidate]:
        """Their minima, the lowest first. It is an error only if none of them reaches one."""
        minima, errors = list[Candidate](), []
        for candidate in candidates:
            try:
                minimum = settled(candidate)
            except ComputeError as error:
                errors.append(error)
                continue
            if twin := next(filter(minimum.is_like, minima), None):
                twin.starts += minimum.starts
            else:
                minima.append(minimum)
        if not minima:
            raise errors[0]
        self.warnings += [Note("start_failed", cause=str(error)) for error in errors]
        return sorted(minima, key=lambda each: each.energy)

    def _record(self, found: Candidate) -> dict[str, Any]:
        body, last = found.walker.body, found.walker.last
        record = {
            "energy": found.energy,
            "positions": found.tidied().positions,
            "multiplicity": found.molecule.multiplicity,
            "s_squared": last["s_squared"],
            "warnings": in_words(self.warnings + found.warnings),
            "saddle_points": found.saddle_points,
            "gradients": self.journal.new_gradients,
            "recalled_gradients": self.journal.recalled_gradients,
        }
        if found.curvature and found.has_frequencies:
            frequencies, modes = normal_modes(found.curvature.hessian, found.x.reshape(-1, 3), body.masses, body.fixed)
            record |= {"frequencies": np.round(frequencies, 1).tolist(), "modes": np.round(modes, 6).tolist()}
        elif found.curvature:
            record["lowest_mode_only"] = True
        if found.states:
            record["occupations"] = last["occupations"]
            record["states"] = [
                {"gap": _gap(each["energy"], found.states[0]["energy"]), **electron_counts(each["occupations"])}
                for each in found.states
            ]
        return record


def _settled(candidate: Candidate, level: str) -> Candidate:
    candidate.settle(level)
    return candidate


def _gap(energy: float, lowest: float) -> float:
    return round(KJ_PER_MOL_PER_HARTREE * (energy - lowest), 3)


def _listed_minima(minima: list[Candidate]) -> list[dict[str, Any]]:
    """Those of the lowest one's spin."""
    alike = [each for each in minima if each.molecule.multiplicity == minima[0].molecule.multiplicity]
    return [
        {"gap": _gap(x.energy, alike[0].energy), "starts": x.starts, "positions": x.molecule.positions} for x in alike
    ]


def _listed_spins(minima: list[Candidate], foreseen: dict[int, float]) -> list[dict[str, Any]]:
    relaxed = {each.molecule.multiplicity: each.energy for each in reversed(minima)}
    return [
        {"multiplicity": multiplicity, "gap": _gap(energy, minima[0].energy), "relaxed": multiplicity in relaxed}
        for multiplicity, energy in sorted((foreseen | relaxed).items(), key=lambda item: item[1])
    ]
