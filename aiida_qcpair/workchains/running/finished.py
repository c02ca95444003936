"""Find the results that the database already holds, so that nothing is computed twice."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

from aiida import orm

from aiida_qcpair.calculations.base import OUR_WORKFLOWS, result_label
from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.contract.revisions import is_outdated
from aiida_qcpair.model.contract.tasks import OptimizeTask, Task
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.plans.requests import is_final
from aiida_qcpair.workchains.running.early_results import early_results


def recomputed_since(run: orm.ProcessNode) -> datetime | None:
    """If this run is to ignore what was stored before it, the time at which its whole study began."""
    if not run.inputs.options.get("recompute"):
        return None
    while isinstance(run.caller, orm.WorkChainNode) and str(run.caller.process_type).startswith(OUR_WORKFLOWS):
        run = run.caller
    return run.ctime


def results_by_key(keys: Iterable[str], since: datetime | None = None) -> dict[str, list[orm.Dict]]:
    """What our jobs stored under each key, failures included.

    The oldest comes first, so that a repeated run gives the same numbers; but what a user had computed again comes
    before what it replaces.

    :param since: leave out what is older.
    """
    wanted, found = set(keys), defaultdict(list)
    early = early_results(wanted) if wanted else {}
    nodes: dict[str, orm.Dict] = {}
    for column, values in (("label", [result_label(key) for key in wanted]), ("uuid", list(early))):
        if values:
            filters = {column: {"in": values}} | ({"ctime": {">=": since}} if since else {})
            query = orm.QueryBuilder().append(orm.Dict, filters=filters, tag="result", project="*")
            query.append(orm.CalcJobNode, with_outgoing="result", edge_filters={"type": "create"})
            nodes |= {node.uuid: node for node in query.all(flat=True)}
    for node in sorted(nodes.values(), key=lambda node: (-(node.get("recomputed_at") or 0), node.pk)):
        found[early.get(node.uuid) or node["key"]].append(node)
    return found


def covering(nodes: Sequence[orm.Dict], methods: Iterable[Method]) -> list[orm.Dict]:
    """The nodes that hold each method's first answer, or else its last failure."""
    answers: dict[str, int] = {}
    failures: dict[str, int] = {}
    for index, node in enumerate(nodes):
        for record in node["methods"].values():
            if is_final(record):
                answers.setdefault(record["fingerprint"], index)
            elif not is_outdated(record):
                failures[record["fingerprint"]] = index
    places = failures | answers
    return [nodes[index] for index in sorted({places[key] for key in map(method_key, methods) if key in places})]


def optimization(nodes: Sequence[orm.Dict]) -> tuple[orm.Dict | None, orm.StructureData | None]:
    """The first minimum with its report, or else the last failure's report."""
    for node in nodes:
        query = orm.QueryBuilder().append(orm.Dict, filters={"id": node.pk}, tag="report")
        query.append(orm.CalcJobNode, with_outgoing="report", tag="job")
        query.append(orm.StructureData, with_incoming="job", edge_filters={"label": "structure"})
        if (minimum := query.first(flat=True)) is not None:
            return node, minimum
    return nodes[-1] if nodes else None, None


def serving(nodes: Sequence[orm.Dict], task: Task) -> list[orm.Dict]:
    """Less the minima that were only checked, if the task wants their frequencies."""
    wants_all = isinstance(task, OptimizeTask) and task.frequencies
    return [node for node in nodes if not (wants_all and node.get("lowest_mode_only"))]


def is_whole(node: orm.Dict) -> bool:
    """For a job with one result: whether that is an answer. A failure is tried again by the next run."""
    return node.get("cause") in (None, Cause.UNDEFINED)


def best(nodes: Sequence[orm.Dict]) -> orm.Dict:
    """The first answer, or else the last failure."""
    return next(filter(is_whole, nodes), nodes[-1])
