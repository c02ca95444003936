"""XYZ files: a count, a comment, and a line for each atom, in angstrom.

ASE reads them too, but names no line when it fails, and guesses at keys in a comment that may be free text.
"""

import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from ase.units import Bohr
from scipy.spatial.distance import cdist

from aiida_qcpair.model import elements
from aiida_qcpair.model.connectivity import BOND_ALLOWANCE
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.structure_file import PERIODIC, Lines, StructureFile, atom_of, from_rows, numbered
from aiida_qcpair.readers.text_files import PlacedError, placed

_IS_BOHR = {"bohr": True, "bohrs": True, "au": True, "a.u.": True, "angstrom": False, "angstroms": False, "ang": False}
_ALWAYS_BONDED = ("H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl")
_KEYS = ("charge", "multiplicity", "fragments", "fragment_charges", "fragment_multiplicities", "anchor", "name")
_STEMS = {
    **dict.fromkeys(("mult", "spin", "uhf"), "multiplicity"),
    **dict.fromkeys(("charge", "chg", "chrg"), "charge"),
}
_ASSIGNMENT = re.compile(
    r"""(?<![\w-])([A-Za-z_][\w-]*)\s*([=:])\s*("[^"]*"|'[^']*'|(?:[^\s,;]|\s*,\s*(?=[-+−]?\d))*)"""
)


def read_xyz(path: Path, text: str) -> list[StructureFile]:
    """One structure after another. The count and the comment may be missing."""
    lines = numbered(text)
    filled, frames, start = [(number, line) for number, line in lines if line.strip()], [], 0
    if _is_atom(filled[0][1]):
        return [_frame(path, filled[0][0], "", filled)]
    while start < len(filled):
        first, header = filled[start]
        if not re.fullmatch(r"\s*0*[1-9]\d{0,6}\s*", header):
            raise PlacedError(f"{path}, line {first}", f"expected the number of atoms, not {header.strip()[:40]!r}")
        count, comment = int(header), lines[first][1] if first < len(lines) else ""
        if comment.strip()[:1].isalpha() and _is_atom(comment):
            comment = ""
        start += 2 if comment.strip() else 1
        rows, start = filled[start : start + count], start + count
        if len(rows) < count:
            raise PlacedError(f"{path}, line {first}", f"{count} atoms are announced, and {len(rows)} follow")
        for number, line in filled[start : start + 1]:
            if not line.strip().isdigit():
                raise PlacedError(f"{path}, line {number}", f"there is more, after the {count} atoms of line {first}")
        frames.append(_frame(path, first + 1, comment, rows))
        check_limit("structures in a file", len(frames))
    return frames


def _is_atom(text: str) -> bool:
    try:
        atom_of(text)
    except InputError:
        return False
    return True


def _frame(path: Path, header_line: int, comment: str, rows: Lines) -> StructureFile:
    place = f"{path}, line {header_line}"
    with placed(lambda _: place):
        described, notes = _comment(unicodedata.normalize("NFKC", comment))
    bohr, notes = described.pop("bohr", None), [f"{place}: {note}" for note in notes]
    found = from_rows(path, rows, described, bool(bohr), notes=notes, title=comment.strip(), header_line=header_line)
    columns = [(text.split(), symbol) for (_, text), symbol in zip(rows, found.symbols, strict=True)]
    if all(len(x) > 4 and atom_of(" ".join(x)).position[0] == elements.number(symbol) for x, symbol in columns):
        raise PlacedError(f"{path}, line {rows[0][0]}", "the second column holds nuclear charges; take it out")
    flagged = all(len(x) == 5 and x[1] in ("0", "-1") and all("." in each for each in x[2:]) for x, _ in columns)
    if flagged and "properties" not in comment.lower():
        raise PlacedError(f"{path}, line {rows[0][0]}", "the second column looks like Gaussian's flags; take it out")
    if bohr is None and _looks_like_bohr(found):
        raise PlacedError(place, "the coordinates look like bohr; write units=bohr or units=angstrom in the comment")
    return found


def _looks_like_bohr(file: StructureFile) -> bool:
    """Whether two or more atoms that seldom stand alone have no bond in Å, and each has one in bohr."""
    radii, bonding = np.array(list(map(elements.covalent_radius, file.symbols))), np.isin(file.symbols, _ALWAYS_BONDED)
    distances, lengths = cdist(file.positions, file.positions), radii[:, None] + radii
    np.fill_diagonal(distances, np.inf)
    unbonded = np.all((distances > lengths + BOND_ALLOWANCE)[bonding])
    stretches = Bohr * (distances / lengths).min(axis=1)[bonding]
    return bool(len(stretches) > 1 and unbonded and np.all(stretches < 1.35))


def _nearest_key(word: str) -> str | None:
    stems = [key for stem, key in _STEMS.items() if stem in word]
    return next(iter(get_close_matches(word, _KEYS, 1, 0.75) + stems), None)


def _is_periodic(key: str, value: str, comment: str) -> bool:
    """In extended XYZ, a lattice is periodic unless `pbc` says otherwise."""
    if key == "lattice":
        return bool(re.search(r"[1-9]", value) and not re.search(r"(?i)\bpbc\s*=", comment))
    return key == "pbc" and bool(re.search(r"[tT1]", value))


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
        elif key in ("unit", "units") and value.lower() in _IS_BOHR:
            described["bohr"] = _IS_BOHR[value.lower()]
        elif _is_periodic(key, value, text):
            raise InputError(PERIODIC)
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
    if "bohr" not in described and re.search(r"\bbohrs?\b", text, re.IGNORECASE):
        notes.append("the comment speaks of bohr, but the coordinates are read as angstrom; units=bohr changes that")
    return described, notes
