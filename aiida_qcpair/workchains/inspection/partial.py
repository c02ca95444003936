"""The results of a study that has not ended, from the jobs that have. Nothing is stored."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from aiida import orm

from aiida_qcpair.calculations.base import STOPPED_EARLY
from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.averages import with_averages
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.curve import Curve, reaction_curve, vertical_curve
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.plans.ledger import NO_RESULT, Results
from aiida_qcpair.plans.many_body.pair_references import pair_curves
from aiida_qcpair.plans.many_body.sums import many_body_rows
from aiida_qcpair.plans.requests import Request, method_requests
from aiida_qcpair.plans.scoring.data_set import DataSet
from aiida_qcpair.plans.scoring.ranking import benchmark_results
from aiida_qcpair.workchains.eda import keyed_jobs
from aiida_qcpair.workchains.functions import complex_of, in_order, molecules_of
from aiida_qcpair.workchains.many_body import progress_of
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.energies import with_keys

_STEPS: dict[str, tuple[Callable, Callable]] = {
    "reference": (interactions.reference_requests, interactions.reference_rows),
    "sweep": (interactions.sweep_requests, interactions.sweep_rows),
}


def results_so_far(node: orm.WorkChainNode, workflow: str, settings: Settings) -> dict[str, Any]:
    """In the form of the workflow's `results`. It is empty until a geometry is known.

    A ranking is of the systems that are finished, so that all methods are ranked on the same points, and `finished`
    and `planned` count the systems. Until the first is finished, it is of the points that there are.
    """
    found = _assembled(node, workflow, settings)
    pending = NO_RESULT["message"]
    return found and {**found, "failures": [text for text in found["failures"] if pending not in text]}


def _assembled(node: Any, workflow: str, settings: Settings) -> dict[str, Any]:
    since = finished.recomputed_since(node)
    if "curves" in node.inputs:
        return _rows(workflow, _parsed(node.inputs.curves), settings, since)
    structures, systems = node.inputs.structures, node.inputs.systems
    if workflow == "thermo":
        return {}
    if workflow == "energy":
        ((name, molecule),) = molecules_of(structures, systems).items()
        stored = _stored(method_requests("molecule", molecule, molecule.symbols, settings), since)
        return dict(interactions.total_energies(name, molecule, settings, stored))
    if workflow == "reactions":
        reactions = [Reaction.parse(each.get_dict()) for each in in_order(node.inputs.reactions).values()]
        molecules = molecules_of(structures, systems)
        curves = [reaction_curve(each, molecules) for each in reactions]
        given = {x.name: interactions.given_reference(x) for x in reactions if x.reference is not None}
        return _ranked(curves, given, len(curves), settings, since)
    if "data_set" in node.inputs:
        return _ranked_among(DataSet.parse(node.inputs.data_set.get_dict()), settings, since)
    if workflow in ("benchmark", "scan"):
        if "curves" not in node.outputs or workflow == "scan":
            return {}
        curves = _parsed(node.outputs.curves)
        return _ranked(curves, {}, len(structures), settings, since)
    complexes = [complex_of(structure, systems[label]) for label, structure in in_order(structures).items()]
    if workflow in _STEPS:
        return _rows(
            workflow,
            [vertical_curve(x, settings.counterpoise, settings.each_guest) for x in complexes],
            settings,
            since,
        )
    if workflow == "eda":
        parts = [_decomposition(eda.rigid_scan(x, settings), settings, since) for x in complexes]
    else:
        parts = [_expansion(x, settings, since) for x in complexes]
    return with_averages(interactions.joined(parts, ["rows"]))


def _expansion(complex_: Complex, settings: Settings, since: datetime | None) -> dict[str, Any]:
    progress = progress_of(complex_, settings, since=since)
    results = {label: [node.get_dict() for node in each.results] for label, each in progress.items()}
    pairs = {label: _rows("reference", [x], settings, since) for label, x in pair_curves(complex_, settings).items()}
    return dict(many_body_rows(complex_, settings, results, pairs))


def _parsed(curves: Mapping[str, orm.Dict]) -> list[Curve]:
    return [Curve.parse(each.get_dict()) for each in in_order(curves).values()]


def _stored(requests: Sequence[Request], since: datetime | None) -> Results:
    keyed = with_keys(requests)
    known = finished.results_by_key([key for key, _ in keyed], since)
    return {(each.species, each.step): [node.get_dict() for node in known[key]] for key, each in keyed}


def _rows(step: str, curves: Sequence[Curve], settings: Settings, since: datetime | None) -> dict[str, Any]:
    requests_of, rows_of = _STEPS[step]
    return interactions.joined(
        [rows_of(x, settings, _stored(requests_of(x, settings), since)) for x in curves], ["rows"]
    )


def _ranked(
    curves: Sequence[Curve], given: Mapping[str, Any], planned: int, settings: Settings, since: datetime | None
) -> dict[str, Any]:
    """:param given: the rows of the references that the user gave, by name."""
    begun = []
    for curve in curves:
        own = given.get(str(curve.system.name))
        reference = _rows("reference", [] if own else [curve], settings, since) | ({"rows": [own]} if own else {})
        begun.append((interactions.scan_summary(curve), reference, _rows("sweep", [curve], settings, since)))
    done = [parts for parts in begun if not any(map(_is_under_way, (*parts[1]["failures"], *parts[2]["failures"])))]
    scans, references, sweeps = zip(*(done or begun), strict=True)
    joined = interactions.joined
    ranked = benchmark_results(
        joined(scans, ["systems", "points"]), joined(references, ["rows"]), joined(sweeps, ["rows"]), settings
    )
    return {**ranked, "finished": len(done), "planned": planned}


def _ranked_among(data: DataSet, settings: Settings, since: datetime | None) -> dict[str, Any]:
    lacking = data.lacking(settings)
    own = settings.replace(methods=lacking or settings.methods)
    begun = [(each, _rows("sweep", [each.curve] * bool(lacking), own, since)) for each in data.systems]
    done = [pair for pair in begun if not any(map(_is_under_way, pair[1]["failures"]))]
    systems, sweeps = zip(*(done or begun), strict=True)
    parts = data.model_copy(update={"systems": systems}).parts(settings)
    sweep = interactions.joined([parts["sweep"], *sweeps], ["rows"])
    ranked = benchmark_results(parts["scan"], parts["reference"], sweep, settings)
    return {**ranked, "finished": len(done), "planned": len(begun)}


def _is_under_way(failure: str) -> bool:
    """A job that stopped early is as a rule followed by another."""
    return NO_RESULT["message"] in failure or STOPPED_EARLY in failure


def _decomposition(curve: Curve, settings: Settings, since: datetime | None) -> dict[str, Any]:
    keys = {label: key for label, key, _ in keyed_jobs(curve, settings)}
    known, contents = finished.results_by_key(keys.values(), since), {}
    for label in (label for label, key in keys.items() if known[key]):
        result: Any = finished.best(known[keys[label]])
        contents[label] = result.get_dict()
        if "structure" in result.creator.outputs:
            contents[label]["positions"] = atoms_of(result.creator.outputs.structure)[1]
    return dict(eda.decomposition_rows(curve, settings, contents))
