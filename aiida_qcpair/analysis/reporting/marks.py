"""A run's notes as the page takes them: each text once, and elsewhere its number."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model.notes import StoredNote, read_note


class Marks:
    """`of_run` are the numbers of the run's own warnings; those of single points join them through `numbers`."""

    def __init__(self, run: StoredRun) -> None:
        self._systems = run.view.systems
        self._numbers: dict[str, int] = {}
        self._notes: list[StoredNote] = []
        self.of_run = self.numbers(run.results["warnings"])

    def numbers(self, texts: Iterable[str]) -> list[int]:
        found = []
        for text in texts:
            if text not in self._numbers:
                self._numbers[text] = len(self._notes)
                self._notes.append(read_note(text, self._systems))
            found.append(self._numbers[text])
        return found

    def concerning(self, system: str | None, method: str | None) -> list[int]:
        """The run's warnings that may bear on a line of a table with this system and method, where it has them."""
        return [
            number
            for number, note in ((number, self._notes[number]) for number in self.of_run)
            if (system is None or note.system in (None, system))
            and (method is None or not note.methods or method in note.methods or note.is_cut_short)
        ]

    def to_page(self) -> dict[str, Any]:
        return {"notes": [asdict(each) for each in self._notes], "runNotes": self.of_run}
