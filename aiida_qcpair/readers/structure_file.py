"""One structure as a file gives it, and the line of an atom, which most formats share."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ase.units import Bohr

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.text_files import Key, placed

Lines = Sequence[tuple[int, str]]  # Each with its number.

PERIODIC = "the structure has a periodic cell; only molecules can be computed, so take the cell out if it is one"
_GHOST = re.compile(r"(?:@|ghost-|gh\()(\w+)\)?", re.IGNORECASE)


@dataclass(frozen=True)
class StructureFile:
    path: Path
    symbols: list[str]
    positions: list[list[float]]  # Å
    described: dict[str, Any]  # Keys of `System`, as the file gives them.
    notes: list[str] = field(default_factory=list)
    title: str = ""
    header_line: int | None = None
    atom_lines: list[int] = field(default_factory=list)
    node: int | None = None  # The pk, if it is a stored structure.

    def locate(self, key: Key) -> str:
        about_atom = len(key) > 1 and key[0] in ("symbols", "positions") and self.atom_lines
        line = self.atom_lines[int(key[1])] if about_atom else self.header_line
        return f"{self.path}, line {line}" if line else str(self.path)


class Atom(NamedTuple):
    symbol: str
    position: list[float]
    ghost: bool


def numbered(text: str) -> Lines:
    return list(enumerate(text.split("\n"), 1))


def from_rows(path: Path, rows: Lines, described: dict[str, Any], bohr: bool, **more: Any) -> StructureFile:
    check_limit("atoms in a structure", len(rows))
    atoms = []
    for number, text in rows:
        with placed(lambda _, number=number: f"{path}, line {number}"):  # type: ignore[misc]
            atoms.append(atom_of(text))
    if ghosts := [number for number, atom in enumerate(atoms, 1) if atom.ghost]:
        described = {**described, "ghosts": ghosts}
    positions = [[round(x * Bohr, 10) if bohr else x for x in atom.position] for atom in atoms]
    lines = [number for number, _ in rows]
    return StructureFile(path, [atom.symbol for atom in atoms], positions, described, atom_lines=lines, **more)


def atom_of(text: str) -> Atom:
    label, *columns = text.split() or [""]
    if len(columns) < 3:
        raise InputError(f"expected an element and three coordinates, not {text.strip()[:60]!r}")
    if ghost := _GHOST.fullmatch(label):
        label = ghost[1]
    if len(label) < 4 and label.isdecimal() and 1 <= int(label) <= len(elements.SYMBOLS):
        label = elements.SYMBOLS[int(label) - 1]
    symbol = elements.element(re.sub(r"(?<=[A-Za-z])\d+$", "", label[:20]))
    return Atom(symbol, list(map(_length, columns[:3])), bool(ghost))


def plain_numbers(text: str) -> str:
    """With ASCII minus signs, and E for Fortran's D."""
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"[−–]", "-", text))


def _length(text: str) -> float:
    try:
        value = float(plain_numbers(text).replace("_", " "))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e5:
        advice = "; write decimals with a point, and spaces between columns" if "," in text else ""
        raise InputError(f"{text[:40]!r} is not a coordinate{advice}")
    return value


def fragments_by_tag(tags: Sequence[int | None]) -> list[list[int]]:
    """The atoms, numbered from 1, of fragments 1, 2, ...; none if no atom is tagged."""
    if not any(tags):
        return []
    if set(tags) != set(range(1, len(set(tags)) + 1)):
        raise InputError("every atom needs a fragment, and the fragments are numbered 1, 2, ... without a gap")
    return [[atom for atom, tag in enumerate(tags, 1) if tag == each] for each in range(1, len(set(tags)) + 1)]
