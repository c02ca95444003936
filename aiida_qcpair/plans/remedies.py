"""What to change, after jobs have failed, before their missing work is tried again."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.record import Record

_MORE_STEPS = 4
_MEMORY_MARGIN = 1.25
_SLOW = {Cause.SCF_NOT_CONVERGED, Cause.GEOMETRY_NOT_CONVERGED}
_STEP_KEYS = ("scf_max_steps", "max_steps")


class Faults(Record):
    """What went wrong in one round of jobs."""

    causes: frozenset[Cause] = frozenset()
    out_of_time: bool = False
    wanted_gb: float = 0.0

    def joined(self, results: Iterable[Mapping[str, Any]], out_of_time: bool, exceeded_gb: float) -> "Faults":
        """With one more job. `exceeded_gb` is its memory, if it ran out of that without saying what it needs."""
        failures = [record for result in results for record in failures_in(result)]
        needs = [_MEMORY_MARGIN * record.get("needed_gb", 0.0) for record in failures]
        return Faults(
            causes=self.causes | ({record["cause"] for record in failures} or {Cause.UNFINISHED}),
            out_of_time=self.out_of_time or out_of_time,
            wanted_gb=max(self.wanted_gb, 2 * exceeded_gb, *needs),
        )


def _records_in(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    records = [result, *result.get("methods", {}).values(), *result.get("terms", {}).values()]
    return [each for each in records if isinstance(each, Mapping)]


def failures_in(result: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    return (each for each in _records_in(result) if "cause" in each)


def has_energy(result: Mapping[str, Any]) -> bool:
    return any("energy" in each for each in _records_in(result))


class Remedies(Record):
    """None of them changes a converged result, or its key."""

    rounds: int = 0
    step_factor: int = 1
    wall_factor: int = 1
    memory_gb: float | None = None
    reasons: tuple[str, ...] = ()  # Why there is this round, and what was changed for it.

    def after(self, faults: Faults, most_gb: float) -> "Remedies | None":
        """None if nothing that we can change would help."""
        changes: dict[str, Any] = {}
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
        if Cause.UNFINISHED in faults.causes and not reasons:
            reasons.append("a job stopped before its end")
        return self.replace(rounds=self.rounds + 1, reasons=reasons, **changes) if reasons else None

    def applied(self, task: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value * self.step_factor if key in _STEP_KEYS else value for key, value in task.items()}
