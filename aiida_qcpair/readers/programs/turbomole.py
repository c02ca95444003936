"""Turbomole's `coord`, with the groups in which xtb keeps a charge and a spin."""

import re
from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.state_clues import StateClues, number_or_nan
from aiida_qcpair.readers.structure_file import PERIODIC, Lines, StructureFile, from_rows, numbered
from aiida_qcpair.readers.text_files import PlacedError


def read_coord(path: Path, text: str) -> list[StructureFile]:
    """In bohr, unless the group is `$coord angs`."""
    clues, found = StateClues(), list[StructureFile]()
    for name, ((line, head), *rows) in _groups(text):
        place, body = f"{path}, line {line}", " ".join([head, *(each for _, each in rows)]).strip()
        if name == "coord":
            if found:
                raise PlacedError(place, "a second group $coord starts here; keep one")
            if head.lower() not in ("", "bohr", "angs", "angstrom"):
                raise PlacedError(place, PERIODIC if "frac" in head else f"expected the atoms, not {head[:40]!r}")
            atoms = [(number, _symbol_first(each)) for number, each in rows]
            found.append(from_rows(path, atoms, {}, not head.lower().startswith("ang"), header_line=line))
        elif name == "periodic" and body != "0":
            raise PlacedError(place, PERIODIC)
        elif name == "eht":
            for word, value in re.findall(r"\b(\w+) ?= ?(\S*)", " ".join(body.split())):
                clues.read_key(word, value, f"{word}={value[:20]} in line {line}")
        elif name in ("chrg", "charge"):
            clues.state("charge", number_or_nan(body.removeprefix("from ridft").split("(")[0]), f"line {line}")
        elif name == "spin":  # To xtb, the number of unpaired electrons.
            clues.unpaired(number_or_nan(body), f"line {line}")
    if not found:
        raise InputError("it needs a group $coord, with the atoms")
    clues.read_side_files(path)
    return [clues.applied_to(found[0])]


def _groups(text: str) -> list[tuple[str, Lines]]:
    """Each group's name, and its lines. The first of them is what follows the name."""
    groups: list[tuple[str, list[tuple[int, str]]]] = []
    for number, written in numbered(text):
        line = written.partition("#")[0].strip()
        if found := re.match(r"\$(\S*)(.*)", line):
            if found[1].lower() == "end":
                break
            groups.append((found[1].lower(), [(number, found[2].strip())]))
        elif line and groups:
            groups[-1][1].append((number, line))
    return list(groups)


def _symbol_first(row: str) -> str:
    cells = row.split()
    return " ".join([cells[3], *cells[:3]]) if len(cells) > 3 else row
