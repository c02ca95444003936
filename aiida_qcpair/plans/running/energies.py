"""Turn a list of energies into jobs, leave out the finished ones, and make interaction energies of the results."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.plans import requests as plans
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.interactions import reference_requests, sweep_requests
from aiida_qcpair.plans.requests import Request
from aiida_qcpair.plans.running import answers, steps
from aiida_qcpair.plans.running.jobs import EnergyJob, Job, JobKind, Known, Piece
from aiida_qcpair.plans.running.run import Run, Step, Strand
from aiida_qcpair.plans.running.values import Value


@dataclass(frozen=True)
class Energies:
    """One kind of interaction energy along a curve: the reference's, or the methods'."""

    name: str
    requests: Callable[[Curve, Any], list[Request]]  # From the curve and the settings.
    kind: JobKind
    rows: Step


REFERENCE = Energies("reference", reference_requests, "correlation", steps.focal_point)
SWEEP = Energies("sweep", sweep_requests, "energy", steps.interaction_energies)


def with_keys(requests: Sequence[Request]) -> list[tuple[str, Request]]:
    return [(result_key(each.molecule, each.task), each) for each in requests]


def energy_jobs(
    energies: Energies,
    requests: Mapping[str, Sequence[Request]],
    stored: Callable[[Iterable[str]], Known],
    structure: Callable[[str, str], Value | None] = lambda system, species: None,
    called: str = "job",
) -> Iterator[EnergyJob]:
    """Jobs for those of the requests, which are by system, that nothing stored answers."""
    systems = [system for system, own in requests.items() for _ in own]
    keyed = with_keys([request for own in requests.values() for request in own])
    needed_by = defaultdict(set)
    for system, (key, _) in zip(systems, keyed, strict=True):
        needed_by[key].add(system)
    tasks = plans.missing(keyed, {key: [each.data for each in found] for key, found in stored(needed_by).items()})
    work = {index: (keyed[index][1].molecule, task) for index, task in tasks.items()}
    for number, members in enumerate(plans.pack(work), 1):
        pieces, structures = [], {}
        for place, index in enumerate(members):
            system, (key, request) = systems[index], keyed[index]
            if (name := f"{system}_{request.species}") not in structures:
                structures[name] = structure(system, request.species)
            task, label = tasks[index].replace(structure=name), f"task{place:04}_{request.step}"
            pieces.append(Piece(request.molecule, task, structures[name], label, needed_by[key]))
        system = systems[members[0]]
        label = f"{system}_{energies.name}_{called}_{number}"
        yield EnergyJob(energies.kind, system, label, tuple(pieces), stage=energies.name)


def linked_results(run: Run[Any], requests: Sequence[Request]) -> dict[str, Value]:
    """The stored results that answer one system's requests, old and new, as a step's inputs."""
    keyed = with_keys(requests)
    known = run.stored([key for key, _ in keyed])
    return {
        f"{request.species}_{request.step}_{count}": result
        for key, request in keyed
        for count, result in enumerate(answers.covering(known[key], request.task.methods), 1)
    }


def interaction_rows(
    run: Run[Any],
    curves: Mapping[Energies, Mapping[str, Value]],
    settings: Value | None = None,
    atoms_apart: bool = False,
) -> Strand[None]:
    """Compute each kind of energy for its curves, which are by system. The rows are then `<system>_<kind's name>`.

    :param settings: in place of the run's.
    :param atoms_apart: whether lone atoms have jobs of their own, which may have been started earlier.
    """
    given = settings or run.inputs.single["settings"]
    chosen = settings.parsed(type(run.settings)) if settings else run.settings
    jobs: list[Job] = []
    parts: list[tuple[Energies, str, list[Request]]] = []

    def make_rows(kind: Energies, system: str, requests: Sequence[Request]) -> None:
        results = partial(linked_results, run, requests)
        run.step(f"{system}_{kind.name}", kind.rows, results, curve=curves[kind][system], settings=given)

    def as_soon_as_can_be(kind: Energies, system: str, requests: Sequence[Request]) -> Strand[None]:
        yield by_system[kind.name, system]
        make_rows(kind, system, requests)

    for kind, own in curves.items():
        wanted = {system: kind.requests(curve.parsed(Curve), chosen) for system, curve in own.items()}
        structure = partial(_structure, {system: run.structures_of(curve) for system, curve in own.items()})
        split = {system: plans.with_atoms_apart(x) if atoms_apart else ([], x) for system, x in wanted.items()}
        for place, called in enumerate(("atoms", "job")):
            jobs += energy_jobs(kind, {system: x[place] for system, x in split.items()}, run.stored, structure, called)
        parts += [(kind, system, requests) for system, requests in wanted.items()]
    by_system = defaultdict(list)
    for job in jobs:
        for system in {system for piece in job.pieces for system in piece.needed_by}:
            by_system[job.stage, system].append(job)
    run.at_once(as_soon_as_can_be(*part) for part in parts)
    yield jobs
    for part in parts:
        make_rows(*part)


def _structure(finders: Mapping[str, Callable[[str], Value | None]], system: str, species: str) -> Value | None:
    return finders[system](species)
