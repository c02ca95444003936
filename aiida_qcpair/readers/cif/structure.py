"""The whole cell of a CIF's ordered structure."""

from collections.abc import Sequence
from contextlib import suppress

import gemmi
import numpy as np
from ase import Atoms
from ase.cell import Cell

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.shape.crystal import MOST_ATOMS, check_cell, check_occupied, close_pairs, named
from aiida_qcpair.readers.cif import labels as naming
from aiida_qcpair.readers.cif.symmetry import listed_operations, named_operations
from aiida_qcpair.readers.cif.syntax import Block, blocks_of

_SAME_PLACE = 0.1  # Å. Rounding, such as 0.333 for a third, moves the images of a special position less far.
_SHORTEST_BOND = 0.7  # Å


def read_cif(text: str, block_name: str | None) -> tuple[Atoms, list[str], list[str]]:
    """The atoms, the name of the site that each is an image of, and notes for the user."""
    block = _chosen_block(blocks_of(text), block_name)
    cell = _cell(block)
    labels, readings, sites = _sites(block, cell)
    fractions, rows = _images(sites, _operations(block, cell, sites), cell)
    atoms = Atoms(scaled_positions=fractions, cell=cell, pbc=True)
    first, second, _, lengths = close_pairs(atoms, naming.LIGHT_BOND)
    symbols, doubtful = [each[0] for each in readings], [row for row, each in enumerate(readings) if len(each) > 1]
    for row in doubtful:
        near = (rows[first] == row) & (lengths > _SAME_PLACE)
        if naming.is_light(
            symbols[row], [(readings[x], y) for x, y in zip(rows[second[near]], lengths[near], strict=True)]
        ):
            symbols[row] = readings[row][1]
    atoms.symbols = [symbols[row] for row in rows]
    # Some files list the whole cell and its symmetry too.
    repeats = (lengths < _SAME_PLACE) & (first < second)
    for one, other in zip(rows[first[repeats]], rows[second[repeats]], strict=True):
        if symbols[one] != symbols[other]:
            raise InputError(f"the atoms {labels[one]} and {labels[other]} share a site; keep one of them")
    kept = np.setdiff1d(np.arange(len(atoms)), second[repeats])
    guesses = named(f"{labels[row]} as {symbols[row]}" for row in doubtful)
    notes = [str(Note("labels_by_bonds", guesses=guesses))] if doubtful else []
    return atoms[kept], [labels[row] for row in rows[kept]], notes


def _chosen_block(blocks: Sequence[Block], name: str | None) -> Block:
    found = {x.name: x for x in blocks if x.texts("_atom_site.fract_x", "_atom_site.Cartn_x")}
    if not found:
        raise InputError("there are no atoms in this file: it lacks a loop with _atom_site_fract_x")
    if name is None and len(found) > 1:
        raise InputError(f"there are {len(found)} structures in this file; choose one of {named(found)} with --block")
    for each in found.values():
        if name is None or name.lower().removeprefix("data_") == each.name.lower():
            return each
    raise InputError(unknown("block", name, found))


def _cell(block: Block) -> Cell:
    if missing := [f"_cell_length_{x}" for x in "abc" if not block.texts(f"_cell.length_{x}")]:
        raise InputError(f"a crystal needs a cell, and this one lacks {named(missing)}")
    lengths = [block.numbers(f"_cell.length_{x}")[0] for x in "abc"]
    # The CIF dictionary's default angle is a right one.
    angles = [[*block.numbers(f"_cell.angle_{x}"), 90.0][0] for x in ("alpha", "beta", "gamma")]
    if min(lengths) <= 0 or 2 * max(angles) + 0.01 > sum(angles) or sum(angles) + 0.01 > 360:
        raise InputError(f"no cell has the lengths {named(map(str, lengths))} and the angles {named(map(str, angles))}")
    cell = Cell.fromcellpar([*lengths, *angles])
    check_cell(cell.array)
    return cell


def _sites(block: Block, cell: Cell) -> tuple[list[str], list[list[str]], np.ndarray]:
    """Each site's name, the elements that it may be, and its fractional coordinates."""
    kind = "fract" if block.texts("_atom_site.fract_x") else "Cartn"
    count = len(block.texts(f"_atom_site.{kind}_x"))
    if any(len(block.texts(f"_atom_site.{kind}_{axis}")) != count for axis in "yz"):
        raise InputError(f"each atom needs _atom_site_{kind}_x, _y and _z")

    def column(tag: str) -> list[str]:
        if len(values := block.texts(f"_atom_site.{tag}") or [""] * count) != count:
            raise InputError(f"_atom_site_{tag} has {len(values)} values for {count} atoms")
        return values

    types = column("type_symbol")
    labels = naming.distinct_names([x or y for x, y in zip(column("label"), types, strict=True)])
    real = [row for row, flag in enumerate(column("calc_flag")) if flag.lower() != "dum"]
    if not 0 < len(real) <= MOST_ATOMS:
        raise InputError(f"a crystal needs from 1 to {MOST_ATOMS:,} atoms")
    occupancies, groups = block.numbers("_atom_site.occupancy", 1.0), column("disorder_group")
    check_occupied((labels[row], share) for row in real for share in occupancies[row : row + 1])
    if disordered := [labels[row] for row in real if groups[row] not in ("", "0")]:
        raise InputError(f"the atoms {named(disordered)} are disordered; keep one group, and take out its marks")
    sites = np.transpose([block.numbers(f"_atom_site.{kind}_{axis}") for axis in "xyz"])[real]
    readings = [naming.readings(labels[row], types[row]) for row in real]
    return [labels[row] for row in real], readings, sites if kind == "fract" else cell.scaled_positions(sites)


def _operations(block: Block, cell: Cell, sites: np.ndarray) -> list[gemmi.Op]:
    """The file's list counts, unless the cell has room for the atoms that its named group would add."""
    if not (listed := listed_operations(block, cell)):
        return named_operations(block, cell)
    is_short = False
    with suppress(InputError):  # A name that is unclear, or left over from another cell, does no harm beside a list.
        if len(by_name := named_operations(block, cell)) > len(listed):
            atoms = Atoms(scaled_positions=_images(sites, by_name, cell)[0], cell=cell, pbc=True)
            overlaps = close_pairs(atoms, _SHORTEST_BOND)[0]
            is_short = not len(overlaps) and len(atoms) > len(_images(sites, listed, cell)[0])
    if is_short:
        raise InputError(
            f"the file lists {len(listed)} symmetry operations, but its space group has {len(by_name)}; "
            "complete the list, or take out the list or the group's name"
        )
    return listed


def _images(sites: np.ndarray, operations: Sequence[gemmi.Op], cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """The fractional coordinates of each site's distinct images in the cell, and for each its site's row."""
    rotations = np.array([each.rot for each in operations]) / gemmi.Op.DEN
    translations = np.array([each.tran for each in operations]) / gemmi.Op.DEN
    fractions, rows = [], list[int]()
    for row, site in enumerate(sites):
        images = (rotations @ site + translations) % 1
        apart = images[:, None] - images
        is_same = np.linalg.norm((apart - apart.round()) @ cell.array, axis=2) < _SAME_PLACE
        fractions.append(images[~np.tril(is_same, -1).any(axis=1)])
        rows += [row] * len(fractions[-1])
        if len(rows) > MOST_ATOMS:
            raise InputError(f"a crystal needs from 1 to {MOST_ATOMS:,} atoms")
    return np.vstack(fractions), np.array(rows)
