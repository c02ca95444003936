"""A result's warnings and failures, on standard error."""

from collections.abc import Sequence
from textwrap import shorten

from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.cli.printing.tables import WIDTH, wrapped
from aiida_qcpair.model.notes import StoredNote, by_kind
from aiida_qcpair.studies.messages import say

_HEADINGS = {"doubt": "Doubt", "caution": "Warning", "info": "Note"}
# A title cannot stand for these, so a few of them are printed whole.
_WORDY = {"other", "file_reading", "unfinished", "left_out"}
_WORDY |= {"unlike_set", "unlike_relativity", "common_points", "customary_coverage"}
_FEW = 8  # So many are printed whole without --all.


def print_notes(run: StoredRun, show_all: bool) -> None:
    """A ranking, or any result with many warnings, gets a line for each kind of them."""
    warnings, failures = run.results.get("warnings", ()), run.results.get("failures", ())
    whole = [f"Failed: {text}" for text in (failures if show_all else failures[:_FEW])]
    if not show_all and len(failures) > _FEW:
        whole.append(f"Failed: {len(failures) - _FEW} more, which --all lists")
    if show_all or (not run.has_ranking and len(warnings) <= _FEW):
        whole = [*(f"Warning: {text}" for text in warnings), *whole]
    else:
        for notes in by_kind(warnings, run.view.systems).values():
            say(_summary(notes))
    for text in whole:
        say(wrapped(text, "  "))


def _summary(notes: Sequence[StoredNote]) -> str:
    first = notes[0]
    if first.code in _WORDY and len(notes) <= _FEW:
        return "\n".join(wrapped(f"{_HEADINGS[each.severity]}: {each.text}", "  ") for each in notes)
    names = [each.system for each in notes if each.system] or [name for each in notes for name in each.methods]
    line = f"{_HEADINGS[first.severity]} ({len(notes)}): {first.title}"
    return shorten(f"{line}: {', '.join(dict.fromkeys(names))}" if names else line, WIDTH, placeholder=" …")
