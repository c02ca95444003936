"""Crystals: a CIF, or an extended XYZ with a lattice."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
from ase import Atoms

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.shape.crystal import MOST_ATOMS, Crystal, check_cell, check_occupied, numbered_labels
from aiida_qcpair.readers.cif.structure import read_cif
from aiida_qcpair.readers.text_files import placed_at, read_text


def read_crystal(path: Path, block: str | None = None, notes: list[str] | None = None) -> Crystal:
    """An ordered structure with its whole cell.

    :param block: the name of a CIF's data block, if several have a structure.
    :param notes: gets what the user should check.
    """
    text = read_text(path)
    with placed_at(path):
        if not text.strip():
            raise InputError("the file is empty")
        if path.suffix.lower() == ".cif" or re.search(r"(?m)^[ \t]*_cell[._]length_a", text):
            atoms, labels, remarks = read_cif(text, block)
            if notes is not None:
                notes += remarks
            return Crystal(atoms, labels)
        if block is not None:
            raise InputError("only a CIF has blocks to choose from")
        return Crystal(*_extended_xyz(text))


def _extended_xyz(text: str) -> tuple[Atoms, list[str]]:
    import ase.io

    try:
        with warnings.catch_warnings(action="ignore"):  # ASE's are about what is checked here.
            found = list(ase.io.iread(io.StringIO(text.strip() + "\n"), format="extxyz"))
    except Exception as error:  # ASE's readers raise errors of every kind.
        cause = str(error)[:200] or "its rows do not fit the Lattice= and Properties= of its second line"
        raise InputError(f"this is no CIF, and cannot be read as an extended XYZ file: {cause}") from None
    if len(found) != 1:
        raise InputError(f"there are {len(found)} structures in this file, and a site is cut from one")
    (atoms,) = found
    check_cell(atoms.cell.array[atoms.pbc])
    if not (np.isfinite(atoms.positions).all() and 0 < len(atoms) <= MOST_ATOMS):
        raise InputError(f"a crystal needs from 1 to {MOST_ATOMS:,} atoms, with numbers as their positions")
    labels = numbered_labels(atoms)
    for key in atoms.arrays.keys() & {"occupancy", "occupancies", "occ"}:
        check_occupied((x, y) for x, y in zip(labels, atoms.arrays[key], strict=True) if not isinstance(y, str))
    if isinstance(by_kind := atoms.info.get("occupancy"), dict):  # As ASE writes what it has read from a CIF.
        kinds = atoms.arrays.get("spacegroup_kinds", range(len(atoms)))
        check_occupied(zip(labels, (min(by_kind.get(str(x), {"": 1}).values()) for x in kinds), strict=True))
    return atoms, labels
