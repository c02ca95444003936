"""Crystals: a CIF, or an extended XYZ with a lattice. ASE reads both."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.shape.crystal import Crystal, named
from aiida_qcpair.readers.text_files import placed, read_text

_FULL = 0.999
_MOST_ATOMS = 50_000
_OPERATIONS = ("_space_group_symop_operation_xyz", "_space_group_symop.operation_xyz", "_symmetry_equiv_pos_as_xyz")


def read_crystal(path: Path) -> Crystal:
    """The one ordered structure in the file, with its whole cell."""
    text = read_text(path)
    with placed(lambda _: str(path)), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ASE's are about what is checked here.
        kind, read = ("a CIF", _cif) if path.suffix.lower() == ".cif" else ("an extended XYZ", _extended_xyz)
        try:
            atoms, labels = read(text)
        except InputError:
            raise
        except Exception as error:  # ASE's readers raise errors of every kind.
            raise InputError(
                f"this cannot be read as {kind} file: {str(error)[:200] or type(error).__name__}"
            ) from None
        lengths = np.linalg.svd(atoms.cell.array[atoms.pbc], compute_uv=False) if atoms.pbc.any() else np.zeros(1)
        if not (np.isfinite(atoms.positions).all() and lengths.min() > 0.5 and 0 < len(atoms) <= _MOST_ATOMS):
            raise InputError(f"a crystal needs a periodic cell with a volume, and from 1 to {_MOST_ATOMS:,} atoms")
        return Crystal(atoms, labels)


def _only(found: list[Any]) -> Any:
    if len(found) != 1:
        raise InputError(f"there are {len(found)} structures in this file, and a site is cut from one")
    return found[0]


def _check_ordered(labels: list[str], occupancies: Any, groups: Any = ()) -> None:
    partial = [
        f"{x} ({y:g})" for x, y in zip(labels, occupancies, strict=False) if not isinstance(y, str) and y < _FULL
    ]
    if partial:
        raise InputError(
            f"the atoms {named(partial)} are partly occupied; choose one arrangement, with full occupancies"
        )
    if disordered := [x for x, y in zip(labels, groups, strict=False) if str(y) not in (".", "?", "0")]:
        raise InputError(f"the atoms {named(disordered)} are disordered; keep one group, and take out its marks")


def _cif(text: str) -> tuple[Atoms, list[str]]:
    from ase.io.cif import parse_cif
    from ase.spacegroup.spacegroup import Spacegroup, SpacegroupNotFoundError

    blocks = parse_cif(io.BytesIO(text.encode("latin-1", "replace")))
    block = _only([each for each in blocks if each.has_structure()])
    symbols = block.get_symbols()
    labels = [str(x) for x in block.get("_atom_site_label") or (f"{x}{n}" for n, x in enumerate(symbols, 1))]
    _check_ordered(labels, block.get("_atom_site_occupancy", ()), block.get("_atom_site_disorder_group", ()))
    atoms = block.get_atoms(fractional_occupancies=False)
    if not atoms.pbc.any():
        return atoms, labels
    number = atoms.info["spacegroup"].no
    if not any(key in block for key in _OPERATIONS):
        try:
            Spacegroup(number, 2)
        except SpacegroupNotFoundError:
            pass
        else:
            raise InputError(
                f"space group {number} has several settings, so the file must list its symmetry operations"
            )
    kinds, sites = atoms.arrays["spacegroup_kinds"], block.get_unsymmetrized_structure()
    for lost in sorted(set(range(len(labels))).difference(kinds)):  # ASE drops a site that falls on an earlier one.
        apart = atoms.get_scaled_positions() - sites.get_scaled_positions()[lost]
        other = kinds[np.abs(apart - apart.round()).sum(axis=1).argmin()]
        if symbols[other] != symbols[lost]:
            raise InputError(f"the atoms {labels[other]} and {labels[lost]} share a site; keep one of them")
    return atoms, [labels[kind] for kind in kinds]


def _extended_xyz(text: str) -> tuple[Atoms, list[str]]:
    import ase.io

    atoms = _only(list(ase.io.iread(io.StringIO(text.rstrip() + "\n"), format="extxyz")))
    labels = [f"{symbol}{number}" for number, symbol in enumerate(atoms.symbols, 1)]
    for key in atoms.arrays.keys() & {"occupancy", "occupancies", "occ"}:
        _check_ordered(labels, atoms.arrays[key])
    if isinstance(by_kind := atoms.info.get("occupancy"), dict):  # As ASE writes what it has read from a CIF.
        kinds = atoms.arrays.get("spacegroup_kinds", range(len(atoms)))
        _check_ordered(labels, [min(by_kind.get(str(kind), {"": 1}).values()) for kind in kinds])
    return atoms, labels
