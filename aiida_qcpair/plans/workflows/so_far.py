"""The results of a study that has not ended, from the jobs that have. No job is run, and nothing is stored."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause, cause_of
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.plans.requests import records_by_fingerprint
from aiida_qcpair.plans.running.in_memory import Lookup, MemoryRun
from aiida_qcpair.plans.running.jobs import Job, Piece
from aiida_qcpair.plans.running.values import Inputs, Value
from aiida_qcpair.plans.workflows.base import Workflow


class SoFar(NamedTuple):
    results: dict[str, Any]  # In the workflow's shape, or empty if no system's geometry is known yet.
    finished: int  # Systems that have all their energies.
    planned: int


class _Onlooker(MemoryRun[Any]):
    """Notes which systems wait for the jobs that the plan still asks for."""

    def __init__(self, workflow: Workflow[Any], inputs: Inputs, database: Lookup) -> None:
        super().__init__(workflow.settings, inputs, database=database)
        self.under_way: set[str] = set()
        self.without_geometry: set[str] = set()

    def perform(self, job: Job) -> bool:
        known = self.stored(job.keys)
        pending = [piece for piece in job.pieces if not _has_ended(piece, known[piece.key])]
        self.under_way.update(system for piece in pending for system in piece.needed_by or [job.system])
        if pending and job.leads_on and job.kind == "optimize":
            self.without_geometry.add(job.system)
        return job.system not in self.without_geometry


def _has_ended(piece: Piece, results: Sequence[Value]) -> bool:
    """With an answer or with a failure. A job that stopped early does not count, since as a rule another follows."""
    records: list[Mapping[str, Any] | None] = [results[-1].data if results else None]
    if isinstance(piece.task, EnergyTask):
        by_method = records_by_fingerprint(each.data for each in results)
        records = [by_method.get(method_key(each)) for each in piece.task.methods]
    return all(each is not None and each.get("cause") != Cause.UNFINISHED for each in records)


def results_so_far(workflow: Workflow[Any], inputs: Inputs, database: Lookup) -> SoFar:
    """A ranking is of the finished systems, so that all methods are ranked on the same points.

    Until the first is finished, it is of the points that there are.
    """
    run, systems = _Onlooker(workflow, inputs, database), workflow.systems(inputs)
    run.follow(workflow.strands(run))
    begun = [each for each in systems if each not in run.without_geometry]
    done = [each for each in begun if each not in run.under_way]
    results = dict(workflow.assemble(run, done if done and workflow.ranks else begun).data) if begun else {}
    if results:
        results["failures"] = [text for text in results["failures"] if cause_of(text) != Cause.NO_RESULT]
    return SoFar(results, len(done), len(systems))
