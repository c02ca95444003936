"""PDB files. ASE reads the atoms; it leaves out the charges and the isotopes, so those are read here."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

from ase import Atoms

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.structure_file import PERIODIC, StructureFile


def _with_ase(text: str) -> Atoms:
    import ase.io  # It is slow to load.

    try:
        with warnings.catch_warnings(action="ignore"):
            atoms: Any = ase.io.read(io.StringIO(text), format="proteindatabank", index=0)
    except Exception as error:  # Whatever a broken column makes it raise.
        raise InputError(f"its atoms cannot be read: {type(error).__name__}: {error}") from None
    check_limit("atoms in a structure", len(atoms))
    if not (abs(atoms.positions) < 1e5).all():
        raise InputError("an atom's position is not a coordinate")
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
            if line[76:78].strip() not in ("", *elements.HYDROGEN_ISOTOPES):
                elements.element(line[76:78].strip())
            if not line[76:78].strip() and not re.fullmatch(r"\d?[HCNOF]\d*", line[12:16].strip()):
                raise InputError(f"the atom {line[12:16].strip()!r} needs its element in columns 77 and 78")
        named = [line if line[76:78].strip() else _with_element(line) for line in lines]
        isotopes = [elements.HYDROGEN_ISOTOPES.get(line[76:78].strip()) for line in named]
        named = [f"{line[:76]} H{line[78:]}" if mass else line for line, mass in zip(named, isotopes, strict=True)]
        atoms = _with_ase("\n".join(named))
        symbols = atoms.get_chemical_symbols()
        charges = [int(x[2] + x[1]) for line in lines if (x := re.fullmatch(r"(\d)([-+])", line[78:80]))]
        described = {"charge": sum(charges)} if charges else {}
        structure = StructureFile(path, symbols, atoms.positions.tolist(), described).with_missing_hydrogen_noted()
        found.append(structure.with_masses({atom: mass for atom, mass in enumerate(isotopes, 1) if mass}))
    return found


def _with_element(line: str) -> str:
    return f"{line[:76]:76}{line[12:16].strip('0123456789 '):>2}{line[78:80]}"
