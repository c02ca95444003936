"""Collect one system's warnings and failures, and put them into words for its results."""

from collections import defaultdict

from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION, Cause, Failure, Outcome
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.common import Notes
from aiida_qcpair.plans.libraries import Versions, with_version_warnings

NO_RESULT: Outcome = {"cause": Cause.NO_RESULT.value, "message": "its job ended without a result"}


class Findings:
    """Keeps each once, with the methods that it concerns. A `str` is a note that a job or an earlier step stored."""

    def __init__(self, system: str) -> None:
        self._system = system
        self._methods: dict[tuple[str, Cause | None], dict[str, None]] = defaultdict(dict)  # No cause: a warning.

    def warn(self, *notes: Note | str, method: str | None = None) -> None:
        for note in notes:
            self._methods[str(note), None].update({method: None} if method else {})

    def fail(self, cause: Cause, message: str, method: str | None = None) -> None:
        self._methods[message, cause].update({method: None} if method else {})

    def take(self, record: Outcome, place: str, method: str | None = None) -> None:
        """A job's warnings and its failure, each after the words `place`. An undefined method is no failure."""
        self.warn(*(place + text for text in record.get("warnings", ())), method=method)
        if record.get("cause") == Cause.UNDEFINED:
            self.warn(place + record["message"], method=method)
        elif "cause" in record:
            self.fail(Cause(record["cause"]), place + record["message"], method)

    def in_words(self, versions: Versions) -> Notes:
        warnings, failures = [], list[str]()
        for (text, cause), methods in self._methods.items():
            words = f"{self._system}: {text}" + (f" ({first_few(list(methods))})" if methods else "")
            if cause:
                failures.append(Failure(words, cause))
            else:
                warnings.append(words)
        warnings = with_version_warnings(warnings, versions)
        return {"format_version": FORMAT_VERSION, "versions": versions, "warnings": warnings, "failures": failures}


def first_few(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
