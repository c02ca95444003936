"""A set of reactions, with the molecules that it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.readers.reactions import unit_factor
from aiida_qcpair.readers.sets.benchmark_set import BenchmarkSet, Placed
from aiida_qcpair.readers.sets.layouts import read_benchmark_set
from aiida_qcpair.readers.structure_file import UNSUPPORTED, StructureFile
from aiida_qcpair.readers.text_files import Locator, PlacedError, placed
from aiida_qcpair.studies.reading.entries import Entry, entry_of

_LISTED = 5  # Faults that get a note each.


@dataclass(frozen=True)
class ReactionSet:
    reactions: Sequence[Reaction] = ()
    notes: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # Those that its layout brings. The user's own win.


def read_set(
    structures: Path | None, table: Path, unit: str | None, selection: Selection, locate: Locator
) -> tuple[list[Entry], ReactionSet]:
    """The selected reactions, and only the molecules that they need.

    :param structures: a folder or a file; or None, if `table` is a set's own folder or lies among its structures.
    """
    with placed(lambda _: locate(("unit",))):
        unit_factor(unit or "kJ/mol")
    with placed(lambda _: locate(("reactions",))):
        given = read_benchmark_set(table, structures, unit, locate)
    notes = list(given.notes)
    with placed(lambda key: locate(("select", *key))):
        found = _by_name(given, selection, notes)
        files = _files_of(given, found)
        sizes = [max(len(files[name].symbols) for _, name in reaction.terms) for reaction, _ in found]
        found = list(
            compress(found, Selection(max_atoms=selection.max_atoms).kept([Candidate("", None, x) for x in sizes]))
        )
    chosen, entries = len(found), {}
    if given.leaves_out_faulty:
        found = _without_unsupported(found, files, notes)
    for name in dict.fromkeys(name for reaction, _ in found for _, name in reaction.terms):
        entries[name] = entry_of("reactions", files[name], {"name": name}, locate)
    reactions = _balanced(found, entries, notes if given.leaves_out_faulty else None)
    if not reactions:
        raise PlacedError(str(table), f"none of the {chosen} reactions can be computed: {notes[-1]}")
    if len(reactions) < chosen:
        notes.append(f"of the {chosen} reactions that were read, {len(reactions)} are left")
    needed = {name for reaction in reactions for _, name in reaction.terms}
    settings = {"customary": given.customary.to_dict()} if given.customary else {}
    return [each for name, each in entries.items() if name in needed], ReactionSet(reactions, notes, settings)


def _by_name(given: BenchmarkSet, selection: Selection, notes: list[str]) -> list[Placed]:
    """The filters that need no structure, so that a part of a large set is read at once."""
    if selection.names or selection.categories:
        candidates = [Candidate(reaction.name, reaction.category, 0) for reaction, _ in given.reactions]
        return list(compress(given.reactions, selection.kept(candidates)))
    if aside := [reaction.category for reaction, _ in given.reactions if reaction.category in given.set_aside]:
        names = " and ".join(dict.fromkeys(map(str, aside)))
        notes.append(f"{len(aside)} reactions of {names} are left out, as by the set's authors; --category takes them")
    return [each for each in given.reactions if each[0].category not in given.set_aside]


def _files_of(given: BenchmarkSet, reactions: Sequence[Placed]) -> dict[str, StructureFile]:
    files: dict[str, StructureFile] = {}
    for reaction, place in reactions:
        with placed(lambda _, place=place: place):  # type: ignore[misc]
            files |= {name: given.structure(name) for _, name in reaction.terms if name not in files}
    return files


def _without_unsupported(found: list[Placed], files: Mapping[str, StructureFile], notes: list[str]) -> list[Placed]:
    causes = {name: file.doubts[UNSUPPORTED] for name, file in files.items() if UNSUPPORTED in file.doubts}
    faulty = [next((name for _, name in reaction.terms if name in causes), None) for reaction, _ in found]
    if first := next(filter(None, faulty), None):
        sets = ", ".join(dict.fromkeys(str(reaction.category) for reaction, _ in compress(found, faulty)))
        count = len(faulty) - faulty.count(None)
        notes.append(f"{count} reactions of {sets} are left out, for molecules such as {first}: {causes[first]}")
    return [each for each, name in zip(found, faulty, strict=True) if name is None]


def _balanced(found: Sequence[Placed], entries: Mapping[str, Entry], notes: list[str] | None) -> list[Reaction]:
    """With no `notes` to say what is left out, a reaction that does not balance is an error."""
    molecules, reactions, faults = {name: each.molecule for name, each in entries.items()}, [], []
    for reaction, place in found:
        try:
            reaction.check(molecules)
            reactions.append(reaction)
        except InputError as error:
            if notes is None:
                raise PlacedError(place, error) from None
            faults.append((reaction.name, f"{place}: {error}, so it is left out"))
    if notes is not None:
        notes += [fault for _, fault in faults[:_LISTED]]
        if others := [name for name, _ in faults[_LISTED:]]:
            notes.append(f"these do not balance either, and are left out: {', '.join(others)}")
    return reactions
