"""Show runs that are in the database."""

from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from aiida_qcpair.cli import printing
from aiida_qcpair.cli.launch import ENTRY_POINTS
from aiida_qcpair.cli.printing_eda import print_decompositions
from aiida_qcpair.cli.printing_mbe import print_expansions
from aiida_qcpair.cli.printing_ranking import print_ranking
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.plans.interactions import with_headline

_WORKFLOWS = {f"aiida.workflows:{entry_point}": name for name, entry_point in ENTRY_POINTS.items()}
_ROW_PRINTERS = {"eda": print_decompositions, "mbe": print_expansions}


def find_run(identifier: str) -> orm.WorkChainNode:
    try:
        node = orm.load_node(identifier)
    except (NotExistent, MultipleObjectsError, ValueError, OverflowError):
        raise InputError(f"no one node is {identifier!r}; `aiida-qcpair list` shows the runs") from None
    if not isinstance(node, orm.WorkChainNode) or node.process_type not in _WORKFLOWS:
        raise InputError(f"node {identifier} is not a run of aiida-qcpair; `aiida-qcpair list` shows them")
    return node


def _state(node: orm.ProcessNode) -> str:
    if not node.is_finished:
        return node.process_state.value if node.process_state else "created"
    return "done" if node.is_finished_ok else "incomplete" if "results" in node.outputs else "failed"


def _content(workflow: str, results: dict[str, Any]) -> dict[str, Any]:
    if workflow == "energy":
        results["energies"] = {name: results["energies"][name] for name in results.pop("methods")}
    if workflow == "reference" and len(results["rows"]) == 1:
        results |= {"interaction": results["rows"][0]["energy"], "components": results["rows"][0]["components"]}
    return with_headline(results) if workflow in _ROW_PRINTERS else results


def show(node: orm.WorkChainNode, as_json: bool) -> int:
    """Print a run's results, and return the exit status that goes with them."""
    workflow, has_results = _WORKFLOWS[str(node.process_type)], "results" in node.outputs
    results = _content(workflow, node.outputs.results.get_dict()) if has_results else {}
    if as_json:
        printing.print_json({"pk": node.pk, "uuid": node.uuid, "workflow": workflow, "state": _state(node), **results})
    elif has_results and workflow in _ROW_PRINTERS:
        _ROW_PRINTERS[workflow](results["rows"])
    elif has_results and "ranking" in results:
        print_ranking(results)
    elif has_results:
        printing.print_results(workflow, results)
    for kind, key in (("Warning", "warnings"), ("Failed", "failures")):
        for note in results.get(key, ()):
            printing.say(f"{kind}: {note}")
    advice = "" if has_results else f" It has no results; see `verdi process report {node.pk}`."
    printing.say(f"Process {node.pk}: {_state(node)}.{advice}")
    return 0 if node.is_finished_ok else 1


def list_runs(as_json: bool) -> None:
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"process_type": {"in": list(_WORKFLOWS)}}, tag="run")
    nodes = query.order_by({"run": {"id": "asc"}}).all(flat=True)
    benchmarks = {"process_type": {"in": ["aiida.workflows:qcpair.benchmark", "aiida.workflows:qcpair.reactions"]}}
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=benchmarks, tag="run")
    steps = set(query.append(orm.WorkChainNode, with_incoming="run", project="id").all(flat=True))
    runs = [
        {
            "pk": node.pk,
            "created": node.ctime.astimezone().isoformat(" ", "minutes"),
            "workflow": _WORKFLOWS[node.process_type],
            "state": _state(node),
            "label": node.label,
        }
        for node in nodes
        if node.pk not in steps
    ]
    if as_json:
        printing.print_json({"runs": runs})
    else:
        printing.print_table("Runs", ["pk", "created", "workflow", "state", "label"], [[*r.values()] for r in runs], 5)
