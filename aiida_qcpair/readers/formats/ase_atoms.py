"""ASE's `Atoms`, with the charges, moments and masses that it would write to an extended XYZ file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.programs.requests import with_moments_checked
from aiida_qcpair.readers.state_clues import StateClues
from aiida_qcpair.readers.structure_file import StructureFile


def from_atoms(atoms: Atoms) -> StructureFile:
    if atoms.pbc.any():
        raise InputError("the structure is periodic; a molecule needs pbc=False")
    symbols, clues = atoms.get_chemical_symbols(), StateClues()
    for key, value in atoms.info.items():
        clues.read_key(str(key), str(value), f"info[{key!r}]")
    if atoms.has("initial_charges"):
        charge = float(atoms.get_initial_charges().sum())
        clues.state("charge", charge, f"the sum of initial_charges, {charge:.6g},")
    if atoms.has("initial_magmoms"):
        moment = float(np.linalg.norm(atoms.get_initial_magnetic_moments().sum(axis=0)))
        clues.unpaired(moment, f"the sum of initial_magmoms, {moment:.6g},")
    found = StructureFile(Path("the Atoms"), symbols, atoms.positions.tolist(), {"name": None})
    found = with_moments_checked(found, atoms.get_initial_magnetic_moments(), "initial_magmoms") if symbols else found
    for each in atoms.constraints:
        if (name := type(each).__name__) == "FixAtoms":
            found = found.with_frozen((each.get_indices() % len(atoms) + 1).tolist())
        else:
            found = replace(found, constraint=f"it has the constraint {name}, which cannot be applied")
    return clues.applied_to(found.with_masses(elements.isotopes(symbols, atoms.get_masses().tolist())))
