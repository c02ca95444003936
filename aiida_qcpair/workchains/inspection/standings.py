"""What a run that is under way says of itself: its results so far, the time left, and the ranking as it stands."""

import time
from functools import cached_property, partial
from typing import Any

from aiida import orm

from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.plans.binding.interactions import given_reference
from aiida_qcpair.plans.running.values import in_order
from aiida_qcpair.plans.scoring import metrics
from aiida_qcpair.plans.scoring.data_set import DataSet
from aiida_qcpair.plans.scoring.same_points import field_of
from aiida_qcpair.plans.workflows import find_workflow, process_types
from aiida_qcpair.plans.workflows.base import Workflow
from aiida_qcpair.plans.workflows.so_far import SoFar, results_so_far
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.dispatcher import EXPECTED_END
from aiida_qcpair.workchains.running.nodes import inputs_in
from aiida_qcpair.workchains.running.ownership import is_abandoned


def so_far(run: orm.WorkChainNode) -> SoFar:
    stored = partial(finished.results_by_key, since=finished.recomputed_since(run))
    return results_so_far(_workflow_of(run), inputs_in(run.inputs), stored)


def _workflow_of(run: orm.WorkChainNode) -> Workflow[Any]:
    return find_workflow(process_types()[str(run.process_type)])


def seconds_left(run: orm.ProcessNode) -> float | None:
    """None if the run has ended, is paused, or has made no forecast yet."""
    is_idle = run.is_terminated or run.paused or is_abandoned(run)
    end = None if is_idle else run.base.extras.get(EXPECTED_END, None)
    return None if end is None else max(0.0, end - time.time())


def time_left(run: orm.ProcessNode) -> str:
    """In words, or nothing."""
    if (seconds := seconds_left(run)) is None:
        return ""
    if seconds < 60:
        return "under a minute left" if seconds else "taking longer than estimated"
    return f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"


class Standings:
    """Reads each system's rows once, as the run makes them. So it costs little to ask again and again."""

    def __init__(self, run: orm.WorkChainNode) -> None:
        self._run, ranks = run, _workflow_of(run).ranks
        reactions = run.inputs.reactions if "reactions" in run.inputs else {}
        self._given: dict[str, list[Any]] = {}
        self._lacking = set(reactions or run.inputs.structures) if ranks else set()
        for label, node in reactions.items():
            if (reaction := Reaction.parse(node.get_dict())).reference is not None:
                self._given[label] = [given_reference(reaction)]
        self._shipped: dict[str, list[Any]] = {}
        if "data_set" in run.inputs:
            data = DataSet.parse(run.inputs.data_set.get_dict())
            for label, each in zip(in_order(run.inputs.structures), data.systems, strict=True):
                self._given[label], self._shipped[label] = list(each.references), each.sweep()["rows"]
        self._rows: list[Any] = []
        self.systems = len(self._lacking)

    @cached_property
    def _settings(self) -> RankingSettings:
        return RankingSettings.from_stored(self._run.inputs.settings.get_dict())

    @property
    def metric(self) -> str:
        return self._settings.rank_by

    @property
    def finished(self) -> int:
        return self.systems - len(self._lacking)

    def update(self) -> bool:
        """Whether more systems are finished than at the last call."""
        if self.systems < 2:
            return False
        query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": self._run.pk}, tag="run")
        query.append(orm.CalcFunctionNode, with_incoming="run", tag="call", edge_project="label", edge_tag="link")
        query.append(orm.Dict, with_incoming="call", project="id", tag="made")
        made, before = {row["link"]["label"]: row["made"]["id"] for row in query.dict()}, self.finished
        for label in sorted(self._lacking):
            if f"{label}_sweep" in made and (label in self._given or f"{label}_reference" in made):
                sweep = _rows_in(made[f"{label}_sweep"]) + self._shipped.get(label, [])
                references = self._given.get(label) or _rows_in(made[f"{label}_reference"])
                self._rows += metrics.compare(sweep, references, self._settings.blend_bands)[0]
                self._lacking.remove(label)
        return self.finished > before

    def ranking(self) -> list[dict[str, Any]]:
        """Of the methods that have the same points."""
        return [each for each in field_of(self._rows).ranking(self.metric) if each["rank"]]


def _rows_in(pk: int) -> list[Any]:
    return orm.load_node(pk).base.attributes.get("rows")
