"""Find the results that the database already holds, so that nothing is computed twice."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from aiida import orm

from aiida_qcpair.calculations.base import result_label
from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.plans.requests import is_final


def results_by_key(keys: Iterable[str]) -> dict[str, list[orm.Dict]]:
    """What our jobs stored under each key, oldest first, failures included."""
    found = defaultdict(list)
    if labels := [result_label(key) for key in set(keys)]:
        query = orm.QueryBuilder().append(orm.Dict, filters={"label": {"in": labels}}, tag="result", project="*")
        query.append(orm.CalcJobNode, with_outgoing="result", edge_filters={"type": "create"})
        for node in query.order_by({"result": {"id": "asc"}}).all(flat=True):
            found[node["key"]].append(node)
    return found


def covering(nodes: Sequence[orm.Dict], methods: Iterable[Method]) -> list[orm.Dict]:
    """The nodes that hold each method's first answer, or else its last failure."""
    answers: dict[str, int] = {}
    failures: dict[str, int] = {}
    for index, node in enumerate(nodes):
        for record in node["methods"].values():
            if is_final(record):
                answers.setdefault(record["fingerprint"], index)
            else:
                failures[record["fingerprint"]] = index
    places = failures | answers
    return [nodes[index] for index in sorted({places[m.fingerprint] for m in methods if m.fingerprint in places})]


def optimization(nodes: Sequence[orm.Dict]) -> tuple[orm.Dict | None, orm.StructureData | None]:
    """The first minimum with its report, or else the last failure's report."""
    for node in nodes:
        if node.creator is not None and "structure" in node.creator.outputs:
            return node, node.creator.outputs.structure
    return nodes[-1] if nodes else None, None


def is_whole(node: orm.Dict) -> bool:
    """For a job with one result: whether that is an answer. A failure is tried again by the next run."""
    return node.get("cause") in (None, Cause.UNDEFINED)


def best(nodes: Sequence[orm.Dict]) -> orm.Dict:
    """The first answer, or else the last failure."""
    return next(filter(is_whole, nodes), nodes[-1])
