"""Choose among the results that are stored under one key, the oldest of which comes first."""

from collections.abc import Iterable, Sequence

from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.contract.tasks import OptimizeTask, Task
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.plans.requests import is_final
from aiida_qcpair.plans.running.values import Value


def covering(results: Sequence[Value], methods: Iterable[Method]) -> list[Value]:
    """The results that hold each method's first energy, or else its last failure."""
    answers: dict[str, int] = {}
    failures: dict[str, int] = {}
    for index, result in enumerate(results):
        for record in result.data["methods"].values():
            if is_final(record):
                answers.setdefault(record["fingerprint"], index)
            elif "cause" in record:
                failures[record["fingerprint"]] = index
    places = failures | answers
    return [results[index] for index in sorted({places[key] for key in map(method_key, methods) if key in places})]


def optimization(results: Sequence[Value]) -> tuple[Value | None, Value | None]:
    """The first successful optimisation's report and its minimum, or else the last failure's report."""
    for report in results:
        if (minimum := report.beside("structure")) is not None:
            return report, minimum
    return results[-1] if results else None, None


def serving(results: Sequence[Value], task: Task) -> list[Value]:
    """Less the minima whose lowest mode alone was checked, if the task wants all frequencies."""
    wants_all = isinstance(task, OptimizeTask) and task.frequencies
    return [each for each in results if not (wants_all and each.data.get("lowest_mode_only"))]


def is_whole(result: Value) -> bool:
    """For a job with one result: whether that is an answer. A failure is tried again by the next run."""
    return result.data.get("cause") in (None, Cause.UNDEFINED)


def best(results: Sequence[Value]) -> Value:
    """The first answer, or else the last failure."""
    return next(filter(is_whole, results), results[-1])
