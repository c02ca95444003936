"""XYZ files: a count, a comment, and a line for each atom, in angstrom.

ASE reads them too, but names no line when it fails, and guesses at keys in a comment that may be free text.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase.units import Bohr

from aiida_qcpair.model import elements
from aiida_qcpair.model.connectivity import BOND_ALLOWANCE
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.molecule import distances_between
from aiida_qcpair.readers.formats.xyz_columns import check_unnamed_columns, read_named_columns
from aiida_qcpair.readers.formats.xyz_comment import read_comment
from aiida_qcpair.readers.structure_file import Lines, StructureFile, atom_of, from_rows, numbered
from aiida_qcpair.readers.text_files import PlacedError, placed

_ALWAYS_BONDED = ("H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl")


def read_xyz(path: Path, text: str, in_angstrom: bool = False) -> list[StructureFile]:
    """One structure after another. The count and the comment may be missing.

    :param in_angstrom: whether the file's source settles the unit, so that stretched bonds are not taken for bohr.
    """
    lines = numbered(text)
    filled, frames, start = [(number, line) for number, line in lines if line.strip()], [], 0
    if _is_atom(filled[0][1]):
        return [_frame(path, filled[0][0], "", filled, in_angstrom)]
    while start < len(filled):
        first, header = filled[start]
        if not re.fullmatch(r"\s*0*[1-9]\d{0,6}\s*", header):
            raise PlacedError(f"{path}, line {first}", f"expected the number of atoms, not {header.strip()[:40]!r}")
        count, comment = int(header.strip()), lines[first][1] if first < len(lines) else ""
        if comment.strip()[:1].isalpha() and _is_atom(comment):
            comment = ""
        start += 2 if comment.strip() else 1
        rows, start = filled[start : start + count], start + count
        if len(rows) < count:
            raise PlacedError(f"{path}, line {first}", f"{count} atoms are announced, and {len(rows)} follow")
        if any(line.lstrip().startswith("InChI=") for _, line in filled[start + 2 : start + 3]):
            start += 3  # QM9's lines of frequencies, SMILES and InChI.
        for number, line in filled[start : start + 1]:
            if not line.strip().isdigit():
                raise PlacedError(f"{path}, line {number}", f"there is more, after the {count} atoms of line {first}")
        frames.append(_frame(path, first + 1, comment, rows, in_angstrom))
        check_limit("structures in a file", len(frames))
    return frames


def _is_atom(text: str) -> bool:
    try:
        atom_of(text)
    except InputError:
        return False
    return True


def _frame(path: Path, header_line: int, title: str, rows: Lines, in_angstrom: bool) -> StructureFile:
    place = f"{path}, line {header_line}"
    with placed(lambda _: place):
        check_limit("atoms in a structure", len(rows))
        comment = read_comment(title, len(rows))
        found = from_rows(path, rows, comment.described, bool(comment.bohr), header_line=header_line)
        notes = [*found.notes, *(f"{place}: {note}" for note in comment.notes)]
        found = replace(found, notes=notes, title=title.strip(), doubts=comment.doubts)
        if comment.properties is None:
            check_unnamed_columns(found, rows, comment.clues)
        else:
            found = read_named_columns(found, rows, comment.properties, comment.clues)
        if comment.bohr is None and not in_angstrom and _looks_like_bohr(found):
            raise InputError("the coordinates look like bohr; write units=bohr or units=angstrom in the comment")
    comment.clues.read_side_files(path)
    return comment.clues.applied_to(found)


def _looks_like_bohr(file: StructureFile) -> bool:
    """Whether two or more atoms that seldom stand alone have no bond in Å, and each has one in bohr."""
    radii, bonding = np.array(list(map(elements.covalent_radius, file.symbols))), np.isin(file.symbols, _ALWAYS_BONDED)
    distances, lengths = distances_between(file.positions), radii[:, None] + radii
    np.fill_diagonal(distances, np.inf)
    unbonded = np.all((distances > lengths + BOND_ALLOWANCE)[bonding])
    stretches = Bohr * (distances / lengths).min(axis=1)[bonding]
    return bool(len(stretches) > 1 and unbonded and np.all(stretches < 1.35))
