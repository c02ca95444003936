"""A set of reactions, with the molecules that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from aiida_qcpair.model.errors import unknown
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.readers.reactions import read_reactions, unit_factor
from aiida_qcpair.readers.structures import read_structures
from aiida_qcpair.readers.text_files import Locator, PlacedError, placed
from aiida_qcpair.studies.entries import Entry, entry_of


@dataclass(frozen=True)
class ReactionSet:
    reactions: Sequence[Reaction] = ()
    notes: Sequence[str] = ()


def read_set(
    structures: Path, table: Path, unit: str | None, selection: Selection, locate: Locator
) -> tuple[list[Entry], ReactionSet]:
    """The selected reactions, and only the molecules that they need."""
    with placed(lambda _: locate(("unit",))):
        unit_factor(unit or "kJ/mol")
    with placed(lambda _: locate(("structures",))):
        files = read_structures(structures)
    with placed(lambda _: locate(("reactions",))):
        found, notes = read_reactions(table, unit)
    for reaction, place in found:
        for name in (name for _, name in reaction.terms if name not in files):
            raise PlacedError(place, f"in {structures}, {unknown('molecule', name, files)}")
    candidates = [Candidate(x.name, x.category, max(len(files[name].symbols) for _, name in x.terms)) for x, _ in found]
    with placed(lambda key: locate(("select", *key))):
        found = list(compress(found, selection.kept(candidates)))
    names = dict.fromkeys(name for reaction, _ in found for _, name in reaction.terms)
    entries = {name: entry_of("reactions", files[name], {"name": name}, locate) for name in names}
    for reaction, place in found:
        with placed(lambda _, place=place: place):  # type: ignore[misc]
            reaction.check({name: each.molecule for name, each in entries.items()})
    return list(entries.values()), ReactionSet([reaction for reaction, _ in found], notes)
