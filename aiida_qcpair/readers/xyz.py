"""XYZ files: a count, a comment, and a line for each atom, in angstrom.

ASE reads them too, but names no line when it fails, and guesses at keys in a comment that may be free text.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.text_files import Key, PlacedError, placed, read_text

_KEYS = ("charge", "multiplicity", "fragments", "fragment_charges", "fragment_multiplicities", "anchor", "name")
_STEMS = {
    **dict.fromkeys(("mult", "spin", "uhf"), "multiplicity"),
    **dict.fromkeys(("charge", "chg", "chrg"), "charge"),
}
_ASSIGNMENT = re.compile(
    r"""(?<![\w-])([A-Za-z_][\w-]*)\s*([=:])\s*("[^"]*"|'[^']*'|(?:[^\s,;]|\s*,\s*(?=[-+−]?\d))*)"""
)
_GHOST = re.compile(r"(?:@|ghost-|gh\()(\w+)\)?", re.IGNORECASE)


@dataclass(frozen=True)
class XyzFile:
    path: Path
    symbols: list[str]
    positions: list[list[float]]
    described: dict[str, Any]  # Keys of `System`, as the file gives them.
    notes: list[str]
    comment: str
    comment_line: int
    atom_lines: list[int]

    def locate(self, key: Key) -> str:
        about_atom = len(key) > 1 and key[0] in ("symbols", "positions")
        return f"{self.path}, line {self.atom_lines[int(key[1])] if about_atom else self.comment_line}"


def read_xyz(path: Path) -> XyzFile:
    return _read(path, many=False)[0]


def read_frames(path: Path) -> list[XyzFile]:
    """One structure after another."""
    return _read(path, many=True)


def _read(path: Path, many: bool) -> list[XyzFile]:
    # Only the comment can hold other than ASCII, so a legacy code page does no harm.
    lines = read_text(path, errors="replace").split("\n")
    filled, frames, start = [(number, text) for number, text in enumerate(lines, 1) if text.strip()], [], 0
    if not filled:
        raise PlacedError(str(path), "the file is empty")
    while start < len(filled):
        first, header = filled[start]
        if not re.fullmatch(r"\s*0*[1-9]\d{0,6}\s*", header):
            raise PlacedError(f"{path}, line {first}", f"expected the number of atoms, not {header.strip()[:40]!r}")
        count, comment = int(header), lines[first] if first < len(lines) else ""
        start += 2 if comment.strip() else 1
        rows, start = filled[start : start + count], start + count
        if len(rows) < count:
            message = f"{count} atoms are announced, and {len(rows)} follow the comment on line {first + 1}"
            raise PlacedError(f"{path}, line {first}", message)
        for number, text in filled[start : start + 1]:
            if not (many and text.strip().isdigit()):
                cause = "a second structure starts here" if text.strip().isdigit() else "there is more"
                raise PlacedError(f"{path}, line {number}", f"{cause}, after the {count} atoms of line {first}")
        frames.append(_frame(path, first, comment, rows))
    return frames


def _frame(path: Path, first: int, comment: str, rows: list[tuple[int, str]]) -> XyzFile:
    with placed(lambda _: f"{path}, line {first + 1}"):
        described, notes = _comment(unicodedata.normalize("NFKC", comment))
    atoms = []
    for number, text in rows:
        with placed(lambda _, number=number: f"{path}, line {number}"):  # type: ignore[misc]
            atoms.append(_atom(text))
    if all(
        len(text.split()) > 4 and x == elements.number(symbol)
        for (_, text), (symbol, (x, *_), _) in zip(rows, atoms, strict=True)
    ):
        raise PlacedError(f"{path}, line {rows[0][0]}", "the second column holds nuclear charges; take it out")
    if ghosts := [number for number, (*_, ghost) in enumerate(atoms, 1) if ghost]:
        described["ghosts"] = ghosts
    notes = [f"{path}, line {first + 1}: {note}" for note in notes]
    symbols, positions = [atom[0] for atom in atoms], [atom[1] for atom in atoms]
    return XyzFile(
        path, symbols, positions, described, notes, comment.strip(), first + 1, [number for number, _ in rows]
    )


def _atom(text: str) -> tuple[str, list[float], bool]:
    label, *columns = text.split()
    if len(columns) < 3:
        raise InputError(f"expected an element and three coordinates, not {text.strip()[:60]!r}")
    if ghost := _GHOST.fullmatch(label):
        label = ghost[1]
    if label.isdecimal() and 1 <= int(label) <= len(elements.SYMBOLS):
        label = elements.SYMBOLS[int(label) - 1]
    return elements.element(re.sub(r"(?<=[A-Za-z])\d+$", "", label)), list(map(_length, columns[:3])), bool(ghost)


def _length(text: str) -> float:
    try:
        value = float(text.lower().replace("−", "-").replace("d", "e").replace("_", " "))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e5:
        advice = "; write decimals with a point, and spaces between columns" if "," in text else ""
        raise InputError(f"{text!r} is not a coordinate{advice}")
    return value


def _nearest_key(word: str) -> str | None:
    stems = [key for stem, key in _STEMS.items() if stem in word]
    return next(iter(get_close_matches(word, _KEYS, 1, 0.75) + stems), None)


def _comment(text: str) -> tuple[dict[str, Any], list[str]]:
    """The keys that a comment gives, and notes on what looks like one and is ignored."""
    described: dict[str, Any] = {}
    notes = []
    for word, sign, written in _ASSIGNMENT.findall(text):
        key, value = word.lower().replace("-", "_"), written.strip("\"'")
        if key != "name":
            value = re.sub(r"(?<=\d)\s+", ",", re.sub(r"\s*,\s*", ",", value.replace("−", "-").strip()))
            value = re.sub(r"^(\d+)([-+])$", r"\2\1", value)
        is_numbers = re.fullmatch(r"[-+\d,.]+", value)
        if key in _KEYS and (sign == "=" or is_numbers):
            if described.setdefault(key, value) != value:
                raise InputError(f"{key} is given twice, as {described[key]} and as {value}")
        elif key == "properties" and not value.lower().startswith("species:s:1:pos:r:3"):
            raise InputError("the columns must start with the element and its position")
        elif is_numbers and (near := _nearest_key(key)):
            notes.append(f"{word}{sign}{written} is taken as free text; did you mean {near}=?")
    if re.fullmatch(r"\s*[-+]?\d\s+\d\s*", text) and text.split() != ["0", "1"]:
        notes.append(
            f"{text.strip()!r} is taken as free text; for a charge and a spin, write charge= and multiplicity="
        )
    for found in re.finditer(r"\b(charge|multiplicity)\s+([-+]?\d+)", text, re.IGNORECASE):
        if found[1].lower() not in described:
            notes.append(f"{found[0]!r} is taken as free text; did you mean {found[1].lower()}={found[2]}?")
    if re.search(r"\bbohrs?\b", text, re.IGNORECASE):
        notes.append("the comment speaks of bohr, but the coordinates are read as angstrom")
    return described, notes


def read_structures(path: Path) -> dict[str, XyzFile]:
    """A folder of XYZ files, or one file of many structures, by name."""
    files = [path]
    if path.is_dir():
        files = sorted(x for x in path.iterdir() if x.suffix.lower() == ".xyz" and not x.name.startswith("."))
    if not files:
        raise InputError(f"the folder {path} has no XYZ files")
    named: dict[str, XyzFile] = {}
    for frames in map(read_frames, files):
        for frame in frames:
            words = [frame.path.stem] if len(frames) == 1 else frame.comment.split()
            name = frame.described.get("name") or next((x for x in words[:1] if "=" not in x), None)
            if name is None:
                raise PlacedError(frame.locate(()), "this structure has no name; add name= to its comment")
            if named.setdefault(name, frame) is not frame:
                raise PlacedError(frame.locate(()), f"{name!r} is also the name in {named[name].locate(())}")
    return named
