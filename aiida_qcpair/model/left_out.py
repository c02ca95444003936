"""The reactions of a set that cannot be computed, and the warnings that say so."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from aiida_qcpair.model.notes import Note, in_words

_EXPLAINED = 20  # Causes that get a warning each.
_NAMED = 12  # Reactions that one warning names.


class LeftOut(NamedTuple):
    name: str
    category: str | None
    message: str  # The cause, with its file and line.
    kind: str  # Where there are many, those of a kind share one warning, with the first one's message.


def causes_of(left_out: Sequence[LeftOut]) -> list[str]:
    """A line for each cause, the commonest first; or if there are many, for each kind of cause."""
    are_few = len({each.message for each in left_out}) <= _EXPLAINED
    by_kind = defaultdict(list)
    for each in left_out:
        by_kind[each.message if are_few else each.kind].append(each)
    groups = sorted(by_kind.values(), key=len, reverse=True)
    lines = []
    for group in groups[:_EXPLAINED]:
        example = ", as for example" if len({each.message for each in group}) > 1 else ""
        lines.append(Note("left_out", reactions=_subject(group), cause=f"{example}: {group[0].message}"))
    if others := [each for group in groups[_EXPLAINED:] for each in group]:
        cause = " for other causes; --only with a name shows its own"
        lines.append(Note("left_out", reactions=_subject(others), cause=cause))
    return in_words(lines)


def warnings_of(left_out: Sequence[LeftOut], kept: int) -> list[str]:
    summary = Note("reactions_left", total=kept + len(left_out), count=kept)
    return [*causes_of(left_out), str(summary)] if left_out else []


def _subject(group: Sequence[LeftOut]) -> str:
    names = ", ".join(each.name for each in group[:_NAMED])
    if len(group) <= _NAMED:
        return f"{names} {'is' if len(group) == 1 else 'are'}"
    counts = Counter(each.category for each in group)
    if None in counts or len(counts) > _NAMED:
        return f"{len(group)} reactions ({names}, ...) are"
    return f"{len(group)} reactions ({', '.join(f'{count} of {name}' for name, count in counts.items())}) are"
