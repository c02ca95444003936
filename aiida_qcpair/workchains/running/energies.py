"""Turn a list of energies into jobs, leave out the finished ones, and assemble the results."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.calculations.energy import CorrelationCalculation, EnergyCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans import requests as plans
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.interactions import reference_requests, sweep_requests
from aiida_qcpair.plans.requests import Request
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import EnergyJob, Job, Known, Piece
from aiida_qcpair.workchains.species import structures_of


@dataclass(frozen=True)
class Step:
    """One kind of interaction energy along a curve."""

    name: str
    requests: Callable[[Curve, Settings], list[Request]]
    process: type[EnergyCalculation]
    rows: Any  # The calcfunction.


REFERENCE = Step("reference", reference_requests, CorrelationCalculation, functions.focal_point)
SWEEP = Step("sweep", sweep_requests, EnergyCalculation, functions.interaction_energies)

Lookup = Callable[[list[str]], Known]  # From keys to what is stored under them.


def with_keys(requests: Sequence[Request]) -> list[tuple[str, Request]]:
    return [(result_key(each.molecule, each.task), each) for each in requests]


def energy_jobs(
    step: Step,
    requests: Mapping[str, Sequence[Request]],
    lookup: Lookup,
    structure_pk: Callable[[str, str], int | None] = lambda system, species: None,
    called: str = "job",
) -> Iterator[EnergyJob]:
    """Jobs for those of the requests, which are by system, that nothing stored answers."""
    systems = [system for system, own in requests.items() for _ in own]
    keyed = with_keys([request for own in requests.values() for request in own])
    known = lookup([key for key, _ in keyed])
    tasks = plans.missing(keyed, {key: [node.get_dict() for node in nodes] for key, nodes in known.items()})
    work = {index: (keyed[index][1].molecule, task) for index, task in tasks.items()}
    for number, members in enumerate(plans.pack(work), 1):
        pieces, pks = [], {}
        for place, index in enumerate(members):
            system, request = systems[index], keyed[index][1]
            if (name := f"{system}_{request.species}") not in pks:
                pks[name] = structure_pk(system, request.species)
            task = tasks[index].replace(structure=name)
            pieces.append(Piece(request.molecule, task, pks[name], f"task{place:04}_{request.step}"))
        system = systems[members[0]]
        yield EnergyJob(step.process, system, f"{system}_{step.name}_{called}_{number}", tuple(pieces))


def linked_results(requests: Sequence[Request], since: datetime | None) -> dict[str, orm.Dict]:
    """The stored results that answer one system's requests, old and new, under their link labels."""
    keyed = with_keys(requests)
    known = finished.results_by_key([key for key, _ in keyed], since)
    return {
        f"{request.species}_{request.step}_{count}": node
        for key, request in keyed
        for count, node in enumerate(finished.covering(known[key], request.task.methods), 1)
    }


def interaction_rows(
    run: FanOutWorkChain,
    curves: Mapping[Step, Mapping[str, orm.Dict]],
    settings: orm.Dict | None = None,
    atoms_apart: bool = False,
) -> Strand[None]:
    """Compute each step for its curves, which are by system. The rows are then `run.made("<system>_<step>")`.

    :param settings: in place of the run's.
    :param atoms_apart: whether lone atoms have jobs of their own, which may have been started earlier.
    """
    chosen = run.settings if settings is None else Settings.parse(settings.get_dict())
    given = run.inputs.settings if settings is None else settings
    jobs: list[Job] = []
    parts: list[tuple[Step, str, list[Request]]] = []

    def make_rows(step: Step, system: str, requests: Sequence[Request]) -> None:
        if not run.has_made(label := f"{system}_{step.name}"):
            links = linked_results(requests, run.since)
            run.once(label, step.rows, curve=curves[step][system], settings=given, **links)

    def as_soon_as_can_be(step: Step, system: str, requests: Sequence[Request]) -> Strand[None]:
        yield [job for key, _ in with_keys(requests) for job in by_key[key]]
        make_rows(step, system, requests)

    for step, own in curves.items():
        wanted = {system: step.requests(Curve.parse(node.get_dict()), chosen) for system, node in own.items()}
        structure_pk = partial(_structure_pk, {x: structures_of(node) for x, node in own.items()})
        split = {system: plans.with_atoms_apart(x) if atoms_apart else ([], x) for system, x in wanted.items()}
        for place, called in enumerate(("atoms", "job")):
            jobs += energy_jobs(
                step, {system: x[place] for system, x in split.items()}, run.stored, structure_pk, called
            )
        parts += [(step, system, requests) for system, requests in wanted.items()]
    by_key = defaultdict(list)
    for job in jobs:
        for key in job.keys:
            by_key[key].append(job)
    run.dispatcher.agenda.add_strands(as_soon_as_can_be(*part) for part in parts)
    yield jobs
    for part in parts:
        make_rows(*part)


def _structure_pk(lookups: Mapping[str, Callable[[str], int]], system: str, species: str) -> int:
    return lookups[system](species)


class CurvesWorkChain(FanOutWorkChain):
    """Works on the `curves` of a scan, or else on the vertical point of each of the `structures`."""

    energies: Step

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input_namespace(
            "curves",
            valid_type=orm.Dict,
            dynamic=True,
            required=False,
            help="The `curves` of a scan, in place of `structures` and `systems`.",
        )

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        if not inputs.get("curves"):
            super().check(inputs, settings)
            return
        if inputs.get("structures") or any(node.creator is None for node in inputs["curves"].values()):
            raise InputError("`curves` must be the outputs of a scan, and go in place of `structures`")
        for node in inputs["curves"].values():
            curve = Curve.parse(node.get_dict())
            settings.check_elements(curve.elements, cls.workflow)
            if curve.points and curve.counterpoise != settings.counterpoise:
                raise InputError("`counterpoise` must be as it was in the scan, which made the ghost atoms")

    def strands(self) -> list[Strand[None]]:
        """One for all systems, since every geometry is known, and small molecules then share their jobs."""
        curves, settings = dict(self.inputs.get("curves", {})), self.inputs.settings
        for label, structure in self.inputs.get("structures", {}).items():
            given = structure, self.inputs.systems[label], settings
            curves[label] = self.once(f"{label}_curve", functions.make_vertical_point, *given).curve
        return [interaction_rows(self, {self.energies: functions.in_order(curves)})]

    def assemble(self) -> ExitCode | None:
        return self.finish(self.joined_rows(self.inputs.get("curves") or self.inputs.structures, self.energies.name))
