"""Find stored runs, and read one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.runs import Progress
from aiida_qcpair.plans.views import ranking
from aiida_qcpair.plans.views.base import View
from aiida_qcpair.plans.workflows import find_workflow, process_types
from aiida_qcpair.workchains.running.ownership import is_abandoned

Run = orm.WorkChainNode | int | str  # A node, its pk, its UUID, or "last".

WORKFLOWS = process_types()
OURS = {"process_type": {"in": list(WORKFLOWS)}}


@dataclass(frozen=True)
class StoredRun:
    node: Any
    workflow: str
    settings: Any  # Of its workflow's own class.
    results: dict[str, Any]  # Of a run that has not ended, what is finished.
    progress: Progress | None = None  # Only of such a run.
    as_stored: dict[str, Any] | None = None  # Only of an earlier release's ranking, whose `results` are scored again.

    @property
    def keys(self) -> set[str]:
        """The keys of the settings that bear on this run's results. It may have no others."""
        return self.settings.keys_in_use

    @property
    def methods(self) -> Sequence[Method]:
        """Those that the run was asked to compute."""
        return self.settings.methods if "methods" in self.keys else ()

    @cached_property
    def view(self) -> View:
        if curves := getattr(self.node.inputs, "curves", None):
            is_relaxed = all(map(_is_from_optimisation, curves.values()))
        else:
            is_relaxed = "optimize" in self.keys and self.settings.optimize
        return find_workflow(self.workflow).view(self.results, self.settings, is_relaxed)

    @property
    def has_ranking(self) -> bool:
        return bool(self.results) and isinstance(self.view, ranking.RankingView)

    @property
    def title(self) -> str:
        return self.node.label or f"{self.workflow} {self.node.pk}"


def _is_from_optimisation(curve: orm.Dict) -> bool:
    query = orm.QueryBuilder().append(orm.Dict, filters={"id": curve.pk}, tag="curve")
    query.append(orm.WorkChainNode, with_outgoing="curve", filters=OURS, tag="run")
    query.append(orm.Dict, with_outgoing="run", edge_filters={"label": "settings"}, project="attributes.optimize")
    return any(query.all(flat=True))


def step_pks() -> set[int]:
    """The pks of the WorkChains that another of ours started. They are steps of its run, and not runs themselves."""
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=OURS, tag="run")
    return set(query.append(orm.WorkChainNode, with_incoming="run", project="id").all(flat=True))


def all_runs() -> list[orm.WorkChainNode]:
    query, steps = orm.QueryBuilder().append(orm.WorkChainNode, filters=OURS, tag="run"), step_pks()
    return [node for node in query.order_by({"run": {"id": "asc"}}).all(flat=True) if node.pk not in steps]


def find_run(run: Run) -> orm.WorkChainNode:
    try:
        node = run if isinstance(run, orm.Node) else all_runs()[-1] if run == "last" else orm.load_node(run)
    except (NotExistent, MultipleObjectsError, ValueError, OverflowError, IndexError):
        raise InputError(f"no one node is {run!r}; `aiida-qcpair list` shows the runs") from None
    if not isinstance(node, orm.WorkChainNode) or node.process_type not in WORKFLOWS:
        raise InputError(f"node {node.pk} is not a run of aiida-qcpair; `aiida-qcpair list` shows them")
    return node


def state_of(node: orm.ProcessNode) -> str:
    if not node.is_terminated and is_abandoned(node):  # Its command was killed, and the next one will record that.
        return "killed"
    if not node.is_finished:
        return node.process_state.value if node.process_state else "created"
    return "done" if node.is_finished_ok else "incomplete" if "results" in node.outputs else "failed"


def read_run(run: Run | StoredRun) -> StoredRun:
    """Load a run's settings and results. For one that has not ended, the results are assembled from its jobs so far."""
    if isinstance(run, StoredRun):
        return run
    node = find_run(run)
    workflow = WORKFLOWS[str(node.process_type)]
    settings = find_workflow(workflow).settings.from_stored(node.inputs.settings.get_dict())
    if final := node.base.links.get_outgoing(orm.Dict, link_label_filter="results").all_nodes():
        stored = final[0].base.attributes.all
        if find_workflow(workflow).ranks and "recommendation" not in stored:
            from aiida_qcpair.plans.scoring.rescoring import by_todays_rules  # It loads SciPy.

            return StoredRun(node, workflow, settings, by_todays_rules(stored, settings), as_stored=stored)
        return StoredRun(node, workflow, settings, stored)
    from aiida_qcpair.workchains.inspection.standings import seconds_left, so_far  # It loads AiiDA's engine.

    (results, done, planned), progress = so_far(node), Progress(seconds_left=seconds_left(node))
    more = ""
    if results and find_workflow(workflow).ranks:
        progress["finished"], progress["systems"] = done, planned
        ranked = "the ranking is of those" if done else "the ranking is of the points that there are"
        more = f": {done} of {planned} systems are finished, and {ranked}"
    if results:
        results["warnings"].insert(0, str(Note("unfinished", state=state_of(node), more=more)))
    return StoredRun(node, workflow, settings, results, progress)


def with_results(run: Run | StoredRun) -> StoredRun:
    """As `read_run`, but raise an `InputError` if the run has no results yet."""
    stored = read_run(run)
    if not stored.results:
        raise InputError(f"process {stored.node.pk} is {state_of(stored.node)}, and has no results")
    return stored


def called_by(pks: Sequence[int], kind: type[orm.ProcessNode], **keys: Any) -> Iterator[orm.QueryBuilder]:
    """Two queries for the processes of this `kind` that the runs started: directly, and through one of their steps.

    The run has the tag `run`, and the process the tag `called`.
    """
    for through_step in (False, True):
        query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": {"in": pks}}, tag="run", project="id")
        if through_step:
            query.append(orm.WorkChainNode, with_incoming="run", tag="step")
        yield query.append(kind, with_incoming="step" if through_step else "run", tag="called", **keys)


def job_counts(pks: Sequence[int]) -> dict[int, dict[str, int]]:
    """For each run, how many of the jobs that it has submitted are `done`, `failed` and `left`."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for query in (
        called_by(pks, orm.CalcJobNode, project=["attributes.process_state", "attributes.exit_status"]) if pks else ()
    ):
        for pk, state, status in query.all():
            ended = state in ("finished", "killed", "excepted")
            counts[pk]["left" if not ended else "done" if status == 0 else "failed"] += 1
    return {pk: {key: counts[pk][key] for key in ("done", "failed", "left")} for pk in pks}
