"""What to change, after a job has failed, before its missing work is tried again."""

from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from aiida_qcpair.model.contract.outcomes import Cause, Outcome
from aiida_qcpair.model.record import Record
from aiida_qcpair.plans.requests import Result

_MORE_STEPS = 4
_MEMORY_MARGIN = 1.25
_SLOW = {Cause.SCF_NOT_CONVERGED, Cause.GEOMETRY_NOT_CONVERGED}
_MOST_CONTINUATIONS = 20


class Faults(Record):
    """What went wrong in one job."""

    causes: frozenset[Cause] = frozenset()
    out_of_time: bool = False  # It needs a longer wall time.
    can_go_on: bool = False  # It met its wall time, and left results or a checkpoint.
    wanted_gb: float = 0.0

    @classmethod
    def of(cls, results: Iterable[Result], exceeded_gb: float, **flags: bool) -> "Faults":
        """`exceeded_gb` is the job's memory, if it ran out of that without saying what it needs."""
        failures = [record for result in results for record in failures_in(result)]
        needs = [_MEMORY_MARGIN * record.get("needed_gb", 0.0) for record in failures]
        causes = frozenset(Cause(record["cause"]) for record in failures) or frozenset({Cause.UNFINISHED})
        return cls(causes=causes, wanted_gb=max([2 * exceeded_gb, *needs]), **flags)


def _records_in(result: Result) -> list[Outcome]:
    records = [result, *result.get("methods", {}).values(), *result.get("terms", {}).values()]
    return [cast(Outcome, each) for each in records if isinstance(each, Mapping)]


def failures_in(result: Result) -> Iterator[Outcome]:
    return (each for each in _records_in(result) if "cause" in each)


def has_energy(result: Result) -> bool:
    return any("energy" in each for each in _records_in(result))


class Remedies(Record):
    """None of them changes a converged result, or its key."""

    rounds: int = 0
    continuations: int = 0  # The rounds that followed a wall time, and went on from what was left.
    step_factor: int = 1
    wall_factor: int = 1
    memory_gb: float | None = None
    reasons: tuple[str, ...] = ()  # Why there is this round, and what was changed for it.

    def after(self, faults: Faults, most_gb: float) -> "Remedies | None":
        """None if nothing that we can change would help."""
        changes: dict[str, float] = {}
        reasons = []
        if faults.causes & _SLOW and self.step_factor == 1:
            changes["step_factor"] = _MORE_STEPS
            reasons.append(f"something did not converge, so it gets {_MORE_STEPS} times the steps")
        if faults.out_of_time:
            changes["wall_factor"] = 2 * self.wall_factor
            reasons.append(f"the wall time ran out, so it is {2 * self.wall_factor} times as long")
        if (memory := round(min(faults.wanted_gb, most_gb), 2)) > (self.memory_gb or 0):
            changes["memory_gb"] = memory
            reasons.append(f"the memory was too little, so it is {memory:g} GB")
        if faults.can_go_on:
            changes["continuations"] = self.continuations + 1
            reasons.append("it goes on from where its wall time ended")
        if Cause.UNFINISHED in faults.causes and not reasons:
            reasons.append("a job stopped before its end")
        return self.replace(rounds=self.rounds + 1, reasons=reasons, **changes) if reasons else None

    def is_within(self, retries: int) -> bool:
        """A long job may need many wall times, and those that got somewhere use up no retry."""
        return retries > 0 and self.rounds - min(self.continuations, _MOST_CONTINUATIONS) <= retries
