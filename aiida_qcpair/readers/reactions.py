"""A table of reactions: their names, stoichiometries, and any categories and reference values."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.left_out import LeftOut
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.units import KJ_PER_MOL_PER_UNIT
from aiida_qcpair.readers.faults import Faults, shared_fault
from aiida_qcpair.readers.tables import Cells, number, read_table
from aiida_qcpair.readers.text_files import PlacedError

_COLUMNS = {
    **dict.fromkeys(("reaction", "name"), "name"),
    **dict.fromkeys(("stoichiometry", "equation"), "terms"),
    **dict.fromkeys(("category", "dataset"), "category"),
    **dict.fromkeys(("unit", "units"), "unit"),
}
_REFERENCE = re.compile(r"ref(?:erence)?(?:energy|value)?(?:in)?(.*)")
_UNITS = "kJ/mol, kcal/mol, hartree, mEh, eV, meV or cm-1"
_ARROW = re.compile(r"\s(?:->|→|=>|=)\s")


def _letters(text: str) -> str:
    """µ and a power of ten stay, as letters that make no unit."""
    scaled = re.sub(r"μ|10|1e", "scaled", unicodedata.normalize("NFKC", text).lower())
    return re.sub(r"[^a-z]|per", "", scaled)


def unit_factor(name: str) -> float:
    if _letters(name) not in KJ_PER_MOL_PER_UNIT:
        raise InputError(f"{name!r} is not a unit; use {_UNITS}", ("unit",))
    return KJ_PER_MOL_PER_UNIT[_letters(name)]


def _is_header(cells: Cells) -> bool:
    return any(_COLUMNS.get(_letters(cell)) == "terms" for cell in cells)


def read_reactions(
    path: Path, unit: str | None = None, otherwise: str | None = None, left_out: list[LeftOut] | None = None
) -> tuple[list[tuple[Reaction, str]], list[str]]:
    """Each reaction with its place in the file, and notes.

    :param unit: of the references, which the table must not contradict.
    :param otherwise: their unit if neither the table nor `unit` gives one.
    :param left_out: gets the rows that cannot be read. Without it, they are refused, all at once.
    """
    table = read_table(path, _is_header, "one of them must be 'stoichiometry' or 'equation'")
    columns: dict[str, int] = {}
    references: dict[int, str] = {}  # With the unit in their heading.
    ignored = []
    for index, cell in enumerate(table.header):
        found = _REFERENCE.fullmatch(_letters(cell))
        if key := _COLUMNS.get(_letters(cell)):
            if columns.setdefault(key, index) != index:
                raise PlacedError(table.header_place, f"{cell!r} repeats the column {table.header[columns[key]]!r}")
        elif found and (not found[1] or found[1] in KJ_PER_MOL_PER_UNIT or re.search(r"k?cal|kj|mol|scaled", found[1])):
            references[index] = found[1]
        elif cell:
            ignored.append(repr(cell))
    if not ("unit" in columns or any(references.values())):
        unit = unit or otherwise
    check_limit("reactions in a set", len(table.rows))
    reactions: dict[str, tuple[Reaction, str]] = {}
    faults: dict[str, list[str]] = defaultdict(list)  # Each message, with the places that it is for.
    for count, (place, cells) in enumerate(table.rows, 1):
        try:
            reaction = _reaction(count, cells, len(table.header), columns, references, unit)
            if reaction.name in reactions:
                raise InputError(f"{reaction.name!r} is also the name in {reactions[reaction.name][1]}")
            reactions[reaction.name] = reaction, place
        except InputError as error:
            if left_out is None:
                faults[str(error)].append(place)
                continue
            name, category = (cells[columns[key]] if key in columns else "" for key in ("name", "category"))
            left_out.append(LeftOut(name or f"reaction {count}", category or None, f"{place}: {error}", str(error)))
    Faults(shared_fault(places, message) for message, places in faults.items()).raise_any()
    if not reactions and not left_out:
        raise PlacedError(table.header_place, "no reaction follows the header")
    notes = [str(Note("ignored_columns", columns=", ".join(ignored)).at(table.header_place))] if ignored else []
    return list(reactions.values()), [*notes, *table.notes]


def _reaction(
    count: int, cells: Cells, width: int, columns: Mapping[str, int], references: Mapping[int, str], unit: str | None
) -> Reaction:
    given, beyond = {key: cells[index] for key, index in columns.items()}, [x for x in cells[width:] if x]
    if beyond and columns["terms"] < width - 1:
        raise InputError(f"there are more cells than the {width} columns; put a cell that has commas in quotes")
    if not re.search(r"\w", given["terms"]):
        raise InputError("this row has no stoichiometry; take out a row of totals or of units")
    values = [
        in_kj_per_mol(cells[index], [x for x in (heading, given.get("unit"), unit) if x])
        for index, heading in references.items()
        if cells[index]
    ]
    if any(not math.isclose(each, values[0], rel_tol=0.01, abs_tol=0.05) for each in values):
        raise InputError(f"its references disagree: {' and '.join(f'{each:.6g}' for each in values)} kJ/mol")
    return Reaction.parse(
        {
            "name": given.get("name") or f"reaction {count}",
            "category": given.get("category") or None,
            # As the last column, a stoichiometry may run on without quotes.
            "terms": _terms(",".join([given["terms"], *beyond])),
            "reference": values[0] if values else None,
        }
    )


def in_kj_per_mol(text: str, units: Sequence[str]) -> float:
    if not units:
        raise InputError("the reference has no unit; head its column such as 'reference (kcal/mol)', or give --unit")
    factors = [unit_factor(each) for each in units]
    if len(set(factors)) > 1:
        raise InputError(f"the reference is given both in {' and in '.join(dict.fromkeys(units))}")
    return number(text) * factors[0]


def _terms(text: str) -> list[tuple[float, str]]:
    """From `1,dimer,-2,monomer`, or from `2 monomer -> dimer`."""
    sides = _ARROW.split(text)
    if len(sides) == 2:
        return [
            _term(words.split(), sign)
            for sign, side in zip((-1, 1), sides, strict=True)
            for words in re.split(r"\s\+\s", side)
        ]
    words = [each.strip() for each in re.split(r"[,;]", text)] if re.search(r"[,;]", text) else text.split()
    if not words or len(words) % 2:
        raise InputError(f"write a stoichiometry as '1,dimer,-2,monomer' or as '2 monomer -> dimer', not {text[:80]!r}")
    return [(number(weight), name) for weight, name in zip(words[::2], words[1::2], strict=True)]


def _term(words: Sequence[str], sign: int) -> tuple[float, str]:
    counted = len(words) > 1 and re.fullmatch(r"[\d.]+", words[0])
    return (sign * number(words[0]), " ".join(words[1:])) if counted else (sign, " ".join(words))
