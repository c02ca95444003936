"""Refuse a run whose largest job cannot fit in its memory, and say what would fit."""

import dataclasses
import math
from collections.abc import Iterator
from decimal import ROUND_FLOOR, Context
from typing import TYPE_CHECKING, NamedTuple

from aiida_qcpair.model.contract.tasks import EdaTask, EnergyTask, ManyBodyTask, Task
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.basis_names import title_of
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import PROTOCOLS, Keys, merged
from aiida_qcpair.model.units import BYTES_PER_GB
from aiida_qcpair.plans.binding.curve import reaction_curve
from aiida_qcpair.plans.workflows.base import Work, largest_of_reference
from aiida_qcpair.plans.workflows.dry_run import DryRun
from aiida_qcpair.studies.messages import say
from aiida_qcpair.studies.study import Study

if TYPE_CHECKING:
    from aiida_qcpair.chemistry.jobs.memory import Memory

_FEW_SYSTEMS = 4  # With more, the first look would take longer than it saves.
_NAMED_ITEMS = 5
_FUNCTIONAL = "wB97M-V"
_SMALLER_BASIS_SETS = ("def2-TZVPP", "def2-SVPD", "def2-SVP")


class Limit(NamedTuple):
    """The most memory that one job may have."""

    size: float  # bytes; infinite if it is not known
    source: str


class Item(NamedTuple):
    """A system or a reaction, with those of its tasks that need the most memory."""

    name: str
    atoms: int  # As the filter `max_atoms` counts them.
    work: Work


def largest_tasks(study: Study) -> Iterator[Item]:
    """They are found in a moment, and without AiiDA, so those that are finished are among them."""
    if not study.to_compute:
        return
    (workflow, settings), molecules = study.to_compute, study.molecules
    own = {str(x.system.name): workflow.largest_tasks(x.molecule, x.complex, settings) for x in study.entries}
    if not study.has_reactions:
        yield from (Item(name, len(molecules[name].symbols), work) for name, work in own.items())
    for reaction in study.reaction_set.reactions:
        names = [name for _, name in reaction.terms]
        work = [each for name in names for each in own[name]]
        if reaction.reference is None:
            work += largest_of_reference(reaction_curve(reaction, molecules), settings)
        yield Item(reaction.name, max(len(molecules[name].symbols) for name in names), work)


def first_look(study: Study) -> float:
    """Bytes that are enough for any job of a small study, with room to spare; infinite for a large study.

    It is quicker than the true estimate. A run that has as much is checked no further.
    """
    if len(study.entries) > _FEW_SYSTEMS or len(study.reaction_set.reactions) > _FEW_SYSTEMS:
        return math.inf
    from aiida_qcpair.chemistry.jobs.preflight import ample_bytes

    return max((ample_bytes(*task) for each in largest_tasks(study) for task in each.work), default=0.0)


def _memories(work: Work, limit: float) -> "list[Memory]":
    from aiida_qcpair.chemistry.jobs.memory import memory_of_each  # PySCF takes a second to load.

    return memory_of_each(work, limit)


def _enough(work: Work) -> float:
    return max((each.enough for each in _memories(work, math.inf)), default=0.0)


def _gb(size: float) -> str:
    from aiida_qcpair.chemistry.jobs.estimates import gigabytes

    return f"{gigabytes(size):,.12g} GB"


def _at_hand(limit: Limit) -> str:
    """Rounded down, as a need is rounded up."""
    gigabytes = Context(3, ROUND_FLOOR).create_decimal(f"{limit.size / BYTES_PER_GB:.12g}")
    return f"a job may have {float(gigabytes):,.12g} GB ({limit.source})"


def without_oversized_reactions(study: Study, work: Work, limit: Limit) -> Study:
    """One entry never stops a set. If none would be left, it stays whole, for `check_fits` to refuse.

    :param work: all that the study has yet to compute.
    """
    memories = _memories(work, limit.size) if work else []
    unfit = {(x.symbols, x.state) for (x, _), each in zip(work, memories, strict=True) if each.least > limit.size}
    left_out = []
    for reaction, item in zip(study.reaction_set.reactions, largest_tasks(study), strict=True) if unfit else ():
        own = [each for each in item.work if (each[0].symbols, each[0].state) in unfit]
        if own and (most := max(_memories(own, limit.size))).least > limit.size:
            need = f"needs about {_gb(most.enough)} of memory, and {_at_hand(limit)}"
            left_out.append(
                reaction.left_out(f"{reaction.name} {need}; raise --memory, or take a smaller basis", "memory")
            )
    if len(left_out) in (0, len(study.reaction_set.reactions)):
        return study
    fewer = study.with_reactions(study.reaction_set.without(left_out))
    for note in (each for each in fewer.reaction_set.notes if each not in study.reaction_set.notes):
        say(f"Warning: {note}")
    return fewer


def core_hours(plan: DryRun) -> float:
    from aiida_qcpair.chemistry.jobs.estimates import core_seconds, to_two_figures

    return to_two_figures(sum(weight * core_seconds(work) for weight, work in plan.weighted_work.items()) / 3600)


def check_fits(study: Study, plan: DryRun, limit: Limit) -> float:
    """The bytes that are enough for each job. Raises if one is sure to stop, and warns if one may."""
    if not (work := plan.work):
        return 0.0
    memories = _memories(work, limit.size)
    least, enough = map(max, zip(*memories, strict=True))
    if enough <= limit.size:
        return enough
    largest = _described(*work[[each.enough for each in memories].index(enough)])
    at_hand = _at_hand(limit)
    if least <= limit.size:
        say(f"Warning: {largest} may need up to {_gb(enough)} of memory, and {at_hand}; the job will tell")
        return enough
    from aiida_qcpair.chemistry.jobs.estimates import gigabytes

    jobs, hours = sum(plan.jobs.values()), core_hours(plan)
    lines = [
        f"this run cannot fit in memory, so nothing is started. Its largest job, {largest}, needs about {_gb(enough)}, "
        f"and {at_hand}. The plan has {jobs:,} job{'s' * (jobs != 1)} and roughly {hours:,.12g} core hours.",
        "What would fit:",
        f"  --memory {gigabytes(enough):.12g}, on a computer that has so much",
        *_ways_out(study, limit.size),
    ]
    raise InputError("\n".join(lines))


def _described(molecule: Molecule, task: Task) -> str:
    if isinstance(task, ManyBodyTask) and not task.terms and task.scheme == "polbe":
        return f"the environment of {molecule.formula}"
    methods = task.methods if isinstance(task, EnergyTask) else [task.method]
    method = methods[-1].name if len(methods) <= 3 else f"{len(methods)} methods"
    names = [task.basis] if isinstance(task.basis, str) else sorted(set(task.basis.values()))
    kinds = {EnergyTask: "the energy", EdaTask: "the decomposition", ManyBodyTask: "a term"}
    level = f"{method} in {' and '.join(map(title_of, names))}"
    return f"{kinds.get(type(task), 'the optimisation')} of {molecule.formula} by {level}"


def _ways_out(study: Study, limit: float) -> Iterator[str]:
    """Each has been checked by the same estimate, as if nothing were finished."""
    items = [(each, _enough(each.work)) for each in largest_tasks(study)]
    too_large = [each for each, size in items if size > limit]
    if 0 < len(too_large) < len(items):
        yield _without(study, too_large, [each for each, _ in items])
    changes, size = _cheaper(_only(study, too_large), max((size for _, size in items), default=0.0), limit)
    if changes and size <= limit:
        yield f"  {_as_flags(changes)}, which needs {_gb(size)}"
    elif changes:
        yield f"Cheaper settings are not enough: even {_as_flags(changes)} needs about {_gb(size)}."


def _without(study: Study, too_large: list[Item], items: list[Item]) -> str:
    kind = "reactions" if study.has_reactions else "systems"
    names = ", ".join(each.name for each in too_large[:_NAMED_ITEMS]) + ", ..." * (len(too_large) > _NAMED_ITEMS)
    most = min(each.atoms for each in too_large) - 1
    kept = sum(each.atoms <= most for each in items)
    has_filter = kept and study.definition.ranks
    how = f": --max-atoms {most} keeps {kept}" if has_filter else ""
    return f"  the study without {len(too_large)} of its {len(items)} {kind} ({names}){how}"


def _only(study: Study, items: list[Item]) -> Study:
    names = {each.name for each in items}
    if not study.has_reactions:
        return dataclasses.replace(study, entries=[x for x in study.entries if str(x.system.name) in names])
    reactions = [each for each in study.reaction_set.reactions if each.name in names]
    return study.with_reactions(dataclasses.replace(study.reaction_set, reactions=reactions))


def _savings(study: Study) -> Iterator[Keys]:
    """Those that cost the least accuracy come first."""
    settings, usual = study.settings, list[Keys]([{"env_basis": "STO-3G"}])
    methods = settings.methods if "methods" in settings.keys_in_use else ()
    if not methods or (len(methods) == 1 and (methods[0].pt2 or methods[0].coupled_cluster)):
        usual.append({"methods": _FUNCTIONAL})
    usual += [{"basis": each} for each in _SMALLER_BASIS_SETS]
    yield from ({"protocol": each} for each in reversed(PROTOCOLS[: PROTOCOLS.index(settings.protocol)]))
    yield from study.definition.savings([each.complex for each in study.entries if each.complex], settings, usual)


def _size_with(study: Study, changes: Keys) -> float:
    """Infinite if the study does not take them."""
    own = dict(changes)
    workflow, protocol = own.pop("workflow", study.workflow), own.pop("protocol", study.protocol)
    kept = dict(study.whole_overrides)
    if "workflow" in changes or ("methods" in own and "methods" not in study.settings.keys_in_use):
        kept.pop("reference", None)  # A functional takes its place.
    changed = dataclasses.replace(study, workflow=workflow, protocol=protocol, overrides=merged(kept, own))
    try:
        return max((_enough(each.work) for each in largest_tasks(changed)), default=0.0)
    except InputError:
        return math.inf


def _cheaper(study: Study, size: float, limit: float) -> tuple[Keys, float]:
    """The fewest savings that bring its `size` within the limit, or else all of them; and its size then."""
    changes: Keys = {}
    for saving in _savings(study):
        if size <= limit:
            break
        if (smaller := _size_with(study, {**changes, **saving})) <= size:
            changes, size = {**changes, **saving}, smaller
    for key in list(changes)[:-1] if size <= limit else ():
        fewer = {each: value for each, value in changes.items() if each != key}
        if (larger := _size_with(study, fewer)) <= limit:
            changes, size = fewer, larger
    return changes, size


def _as_flags(changes: Keys) -> str:
    flags = {"workflow": "aiida-qcpair", "methods": "--method", "geometry": "--geometry-basis"}
    return " ".join(
        f"{flags.get(key, '--' + key.replace('_', '-'))} {value['basis'] if key == 'geometry' else value}"
        for key, value in sorted(changes.items(), key=lambda change: change[0] != "workflow")
    )
