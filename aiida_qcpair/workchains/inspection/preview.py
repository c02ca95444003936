"""What a study would submit, worked out without storing or running anything."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EdaTask, OptimizeTask, Task
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans import requests
from aiida_qcpair.plans.binding import curve as curves
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.relaxation import relaxation_task, relaxed_curve
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.plans.many_body import expansion as many_body
from aiida_qcpair.plans.many_body.pair_references import pair_curves
from aiida_qcpair.plans.scoring.data_set import DataSet
from aiida_qcpair.plans.thermo.binding import SPECIES, frequency_tasks
from aiida_qcpair.workchains.eda import keyed_jobs
from aiida_qcpair.workchains.many_body import progress_of
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.energies import SWEEP, Lookup, energy_jobs


@dataclass
class Preview:
    """A geometry that is still to be optimised stands in for its minimum, so shared parts can make a count too high."""

    settings: Settings
    has_database: bool
    points: int = 0
    energies: int = 0
    terms: int = 0  # Of the many-body expansions, finished ones included.
    jobs: dict[str, int] = field(default_factory=dict)
    work: list[tuple[Molecule, Task]] = field(default_factory=list)
    _optimizations: set[str] = field(default_factory=set)

    def add_molecule(self, molecule: Molecule) -> None:
        self.points += 1
        self._add("energy", requests.method_requests("molecule", molecule, molecule.symbols, self.settings))

    def add_complexes(self, workflow: str, complexes: Sequence[Complex]) -> None:
        if workflow in ("scan", "benchmark", "thermo"):
            made = [self._scan(each, workflow == "thermo") for each in complexes]
            self.jobs["optimize"] = len(self._optimizations)
        else:
            made = [
                curves.vertical_curve(each, self.settings.counterpoise, self.settings.each_guest) for each in complexes
            ]
        self.points += sum(len(curve.points) for curve in made)
        # A benchmark plans each system by itself, as its geometry comes.
        groups = [[curve] for curve in made] if workflow in ("benchmark", "thermo") else [made]
        step = (
            {"reference": "reference", "methods": "sweep"}[self.settings.energy_from]
            if workflow == "thermo"
            else workflow
        )
        for name, plan in (("reference", interactions.reference_requests), ("sweep", interactions.sweep_requests)):
            if step in (name, "benchmark"):
                wanted = [[x for curve in group for x in plan(curve, self.settings)] for group in groups]
                if workflow == "benchmark" and self.settings.optimize:
                    wanted = [part for group in wanted for part in requests.with_atoms_apart(group)]
                self._add(name, *wanted)

    def add_data_set(self, data: DataSet) -> None:
        self.points += sum(len(each.references) for each in data.systems)
        if lacking := data.lacking(self.settings):
            settings = self.settings.replace(methods=lacking)
            self._add("sweep", [x for each in data.systems for x in interactions.sweep_requests(each.curve, settings)])

    def add_reactions(self, reactions: Sequence[Reaction], molecules: Mapping[str, Molecule]) -> None:
        made, self.points = [curves.reaction_curve(each, molecules) for each in reactions], len(reactions)
        lacking = [curve for curve, each in zip(made, reactions, strict=True) if each.reference is None]
        self._add("reference", [x for curve in lacking for x in interactions.reference_requests(curve, self.settings)])
        self._add("sweep", [x for curve in made for x in interactions.sweep_requests(curve, self.settings)])

    def add_decompositions(self, complexes: Sequence[Complex]) -> None:
        made = [eda.rigid_scan(each, self.settings) for each in complexes]
        self.points += sum(len(curve.points) for curve in made)
        jobs = {
            key: (curve.species[x.species], x.task) for curve in made for _, key, x in keyed_jobs(curve, self.settings)
        }
        known = finished.results_by_key(jobs) if self.has_database else {}
        self.work = [job for key, job in jobs.items() if not any(map(finished.is_whole, known.get(key, ())))]
        self.energies = self.jobs["eda"] = sum(isinstance(task, EdaTask) for _, task in self.work)
        self.jobs["optimize"] = len(self.work) - self.jobs["eda"]

    def add_expansions(self, complexes: Sequence[Complex], lanes: many_body.Lanes) -> None:
        self.points, self.jobs = len(complexes), {"environment": 0, "terms": 0}
        for complex_ in complexes:
            expansions = len(self.settings.methods) * len(set(self.settings.schemes) & set(many_body.EXPANSIONS))
            self.terms += expansions and expansions * len(many_body.expansion_terms(complex_, self.settings))
            self.terms += sum(
                len(many_body.expansion_terms(complex_, self.settings, x.order)) for x in self.settings.levels
            )
            for progress in progress_of(complex_, self.settings, self.has_database).values():
                missing, task = progress.missing, progress.series.task
                batches = many_body.batches(complex_, task, missing, lanes)
                self.energies += len(missing) + progress.needs_environment
                self.jobs["environment"] += progress.needs_environment
                self.jobs["terms"] += len(batches)
                self.work += [(complex_.molecule, task)] * progress.needs_environment
                self.work += [(complex_.molecule, task.replace(terms=missing))] if missing else []
        pairs = [pair_curves(each, self.settings).values() for each in complexes]
        if any(pairs):
            plan = interactions.reference_requests
            self._add("reference", *([x for curve in own for x in plan(curve, self.settings)] for own in pairs))

    def _scan(self, guess: Complex, frequencies: bool) -> curves.Curve:
        positions, reports = {"complex": guess.molecule.positions}, dict[str, Any]()
        if self.settings.optimize:
            positions["complex"], reports["complex"] = self._relaxed(guess, "complex", guess.molecule, frequencies)
        minimum = Complex.of(guess.system, guess.molecule.symbols, positions["complex"])
        for name, part in curves.starting_parts(minimum).items():
            positions[name], reports[name] = self._relaxed(guess, name, part, frequencies)
        curve = relaxed_curve(guess, positions, reports, self.settings)
        for name, task in frequency_tasks(curve, self.settings).items() if frequencies else ():
            if reports[name].get("lowest_mode_only"):
                self._minimum(curve.species[SPECIES[name]], task)
        return curve

    def _relaxed(self, guess: Complex, name: str, molecule: Molecule, frequencies: bool) -> tuple[Any, dict[str, Any]]:
        """The minimum's positions and its optimisation's result, as far as they are known."""
        if (task := relaxation_task(guess, name, molecule, self.settings)) is None:
            return molecule.positions, {}
        return self._minimum(molecule.replace(multiplicity=task.multiplicity), task.replace(frequencies=frequencies))

    def _minimum(self, molecule: Molecule, task: OptimizeTask) -> tuple[Any, dict[str, Any]]:
        key = result_key(molecule, task)
        report, minimum = finished.optimization(finished.results_by_key([key])[key] if self.has_database else [])
        if report is None or minimum is None:
            self.work += [] if key in self._optimizations else [(molecule, task)]
            self._optimizations.add(key)
            return molecule.positions, {}
        return atoms_of(minimum)[1], report.get_dict()

    def _add(self, name: str, *groups: Sequence[requests.Request]) -> None:
        """No job holds requests of two groups."""
        claimed: set[str] = set()
        self.jobs[name] = 0
        lookup: Lookup = finished.results_by_key if self.has_database else lambda _: {}
        for planned in (job for group in groups for job in energy_jobs(SWEEP, {"": group}, lookup)):
            if job := planned.without(claimed):
                claimed |= job.claims
                self.energies += len(job.claims)
                self.work += [(piece.molecule, piece.task) for piece in job.pieces]
                self.jobs[name] += 1
