"""What a study would submit, worked out without storing or running anything."""

from collections import Counter
from typing import Any

from aiida_qcpair.model.contract.tasks import ENVIRONMENT, OptimizeTask
from aiida_qcpair.plans.many_body.expansion import Lanes
from aiida_qcpair.plans.running.in_memory import Lookup, MemoryRun
from aiida_qcpair.plans.running.jobs import Job, Piece, TermsJob
from aiida_qcpair.plans.running.values import Inputs
from aiida_qcpair.plans.workflows.base import Work, Workflow


class DryRun(MemoryRun[Any]):
    """A geometry that is still to be optimised stands in for its minimum, so shared parts can make a count too high."""

    def __init__(self, workflow: Workflow[Any], inputs: Inputs, lanes: Lanes, database: Lookup | None = None) -> None:
        super().__init__(inputs, inputs.single["settings"].parsed(workflow.settings), lanes, database)
        self.jobs = Counter(dict.fromkeys(workflow.stages(self), 0))  # By stage.
        self.energies = 0
        self._claims: set[str] = set()
        self._pieces: list[Piece] = []
        self._terms: dict[str, tuple[Piece, list[tuple[int, ...]]]] = {}  # By the key of their series.
        self.follow(workflow.strands(self))
        self.counts = workflow.counts(self)

    @property
    def work(self) -> Work:
        """All that is to be computed. The batches of one series count as one task, which is quicker to estimate."""
        series = [
            piece.changed(terms=sorted(terms, key=lambda x: (len(x), x))) for piece, terms in self._terms.values()
        ]
        return [(each.molecule, each.task) for each in (*self._pieces, *series)]

    def perform(self, job: Job) -> bool:
        if (rest := job.without(self._claims)) is None:
            return True
        self._claims |= rest.claims
        self.jobs[rest.stage or rest.kind] += 1
        first = rest.pieces[0]
        if isinstance(rest, TermsJob) and first.task.terms:
            self._terms.setdefault(first.key, (first, []))[1].extend(first.task.terms)
        else:
            self._pieces += rest.pieces
        if isinstance(first.task, OptimizeTask):
            self.answer(first, {"frequencies": []} if first.task.frequencies else {}, structure=first.molecule)
            return True
        self.energies += len(rest.claims)
        if isinstance(rest, TermsJob) and not first.task.terms:
            self.answer(first, {"terms": {ENVIRONMENT: {"energy": 0.0}}, "environment": None}, environment={})
        return True
