"""PDB, MOL and SDF files. ASE reads the atoms; it leaves out the charges and the spins, so those are read here."""

import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from ase import Atoms

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.structure_file import PERIODIC, StructureFile

_VALENCES = {"C": 4, "N": 3, "O": 2, "S": 2, "P": 3, "F": 1, "Cl": 1, "Br": 1, "I": 1}
_UNPAIRED = {1: 0, 2: 1, 3: 2}  # By the value of "M  RAD".


def _with_ase(text: str, form: str) -> Atoms:
    import ase.io  # It is slow to load.

    try:
        with warnings.catch_warnings(action="ignore"):
            atoms: Any = ase.io.read(io.StringIO(text), format=form, index=0)
    except Exception as error:  # Whatever a broken column makes it raise.
        raise InputError(f"its atoms cannot be read: {type(error).__name__}: {error}") from None
    check_limit("atoms in a structure", len(atoms))
    return atoms


def read_pdb(path: Path, text: str) -> list[StructureFile]:
    for cell in re.findall(r"(?m)^CRYST1(.{27})", text):
        if not re.fullmatch(r"(\s*[01]\.0*){3}", cell):  # The format's way to say that there is no cell.
            raise InputError(f"{PERIODIC} (the CRYST1 line)")
    found = []
    for model in re.split(r"(?m)^END.*$", text):
        if not (lines := re.findall(r"(?m)^(?:ATOM|HETATM).*$", model)):
            continue
        if len({line[16:17] for line in lines} - {" "}) > 1:
            raise InputError("some atoms have alternative places; keep one of them")
        # Without this column, CA could be calcium or a carbon, and HO holmium or a hydrogen.
        for line in lines:
            if not re.fullmatch(r"(  | [A-Za-z]|[A-Za-z][A-Za-z ])(  | 0|0 |\d[-+])", f"{line[76:80]:4}"):
                raise InputError(f"columns 77 to 80 hold {line[76:80]!r}, not an element and a charge such as 'MG2+'")
            if line[76:78].strip():
                elements.element(line[76:78].strip())
            if not line[76:78].strip() and not re.fullmatch(r"\d?[HCNOF]\d*", line[12:16].strip()):
                raise InputError(f"the atom {line[12:16].strip()!r} needs its element in columns 77 and 78")
        named = [line if line[76:78].strip() else _with_element(line) for line in lines]
        atoms = _with_ase("\n".join(named), "proteindatabank")
        symbols = atoms.get_chemical_symbols()
        charges = [int(x[2] + x[1]) for line in lines if (x := re.fullmatch(r"(\d)([-+])", line[78:80]))]
        lacks_hydrogen = "H" not in symbols and {"C", "N", "O"} & set(symbols)
        notes = [f"{path}: there is no hydrogen atom, and none is added"] if lacks_hydrogen else []
        described = {"charge": sum(charges)} if charges else {}
        found.append(StructureFile(path, symbols, atoms.positions.tolist(), described, notes))
    return found


def _with_element(line: str) -> str:
    return f"{line[:76]:76}{line[12:16].strip('0123456789 '):>2}{line[78:80]}"


def read_sdf(path: Path, text: str) -> list[StructureFile]:
    return [_molfile(path, each) for each in re.split(r"(?m)^\$\$\$\$.*\n?", text) if each.strip()]


def _molfile(path: Path, text: str) -> StructureFile:
    lines = text.split("\n")
    if len(lines) < 5 or not re.match(r"[ \d]{2}\d[ \d]{2}\d", lines[3]) or "V3000" in lines[3].upper():
        raise InputError("expected a V2000 molfile, with the numbers of atoms and bonds on its fourth line")
    count, bonds = int(lines[3][:3]), int(lines[3][3:6])
    atoms = _with_ase("\n".join([*lines[: 4 + count + bonds], "M  END", "$$$$"]), "sdf")
    if lines[1][20:22].upper() == "2D":
        raise InputError("this is a 2D drawing; save the molecule with 3D coordinates")
    try:
        charges, radicals = _charges_and_radicals(lines, count)
        valences: Counter[int] = Counter()
        for line in lines[4 + count : 4 + count + bonds]:
            order = {4: 1.5}.get(int(line[6:9]), int(line[6:9]))
            valences.update({int(line[:3]): order, int(line[3:6]): order})  # type: ignore[dict-item]
        unpaired = [_UNPAIRED[each] for each in radicals.values()]
    except (ValueError, KeyError):
        raise InputError("its bonds, charges or radicals cannot be read") from None
    symbols = atoms.get_chemical_symbols()
    for atom, symbol in enumerate(symbols, 1):
        if bonds and not (charges.get(atom) or atom in radicals) and valences[atom] <= _VALENCES.get(symbol, 0) - 1:
            raise InputError(f"atom {atom} ({symbol}) lacks a bond; save the molecule with all its hydrogen atoms")
    described = {"charge": sum(charges.values())} | ({"multiplicity": unpaired[0] + 1} if len(unpaired) == 1 else {})
    if len(unpaired) > 1:
        raise InputError("several radical centres leave the multiplicity open; use an XYZ file with multiplicity=")
    return StructureFile(path, symbols, atoms.positions.tolist(), described, title=lines[0].strip())


def _charges_and_radicals(lines: list[str], count: int) -> tuple[dict[int, int], dict[int, int]]:
    """By atom. The lines "M  CHG" and "M  RAD" replace the atoms' own column, where 4 marks a doublet."""
    listed: dict[str, dict[int, int]] = {"CHG": {}, "RAD": {}}
    for line in lines:
        if line.startswith(("M  CHG", "M  RAD")):
            numbers = list(map(int, line[9:].split()))
            listed[line[3:6]].update((a, x) for a, x in zip(numbers[::2], numbers[1::2], strict=True) if x)
    if any(listed.values()):
        return listed["CHG"], listed["RAD"]
    codes = {atom: int(line[36:39].strip() or 0) for atom, line in enumerate(lines[4 : 4 + count], 1)}
    return {a: 4 - code for a, code in codes.items() if code}, {a: 2 for a, code in codes.items() if code == 4}
