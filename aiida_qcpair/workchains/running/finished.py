"""Find the results that the database already holds, so that nothing is computed twice."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from aiida import orm

from aiida_qcpair.calculations.base import OUR_WORKFLOWS, result_label
from aiida_qcpair.plans.running.jobs import Known
from aiida_qcpair.workchains.running.early_results import early_results
from aiida_qcpair.workchains.running.nodes import NodeValue


def recomputed_since(run: orm.ProcessNode) -> datetime | None:
    """If this run is to ignore what was stored before it, the time at which its whole study began."""
    if not run.inputs.options.get("recompute"):
        return None
    while isinstance(run.caller, orm.WorkChainNode) and str(run.caller.process_type).startswith(OUR_WORKFLOWS):
        run = run.caller
    return run.ctime


def results_by_key(keys: Iterable[str], since: datetime | None = None) -> Known:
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
        found[early.get(node.uuid) or node["key"]].append(NodeValue(node))
    return found
