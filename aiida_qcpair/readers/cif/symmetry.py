"""A CIF's symmetry operations, from its own list, its Hall symbol, its group's name or its group's number."""

import re
from collections.abc import Iterable

import gemmi
import numpy as np
from ase.cell import Cell

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.shape.crystal import named
from aiida_qcpair.readers.cif.syntax import Block

_MOST_OPERATIONS = 1536  # Those of Fm-3m in a cell of twice the edge.
_SAME_METRIC = 0.02  # The change that an operation may make in the product of two edges, relative to their lengths.
_ORIGIN = re.compile(r"(?i)\s*(?::\s*|[(,]?\s*origin\s*(?:choice\s*)?|\s+(?=[SZ]$))([12SZ])\)?$")
_ADVICE = "list the symmetry operations"


def listed_operations(block: Block, cell: Cell) -> list[gemmi.Op]:
    """The file's own list, which may be empty."""
    operations = []
    for text in block.texts("_space_group_symop.operation_xyz", "_symmetry_equiv.pos_as_xyz"):
        try:
            operations += [gemmi.Op(text).wrap()] if text else []
        except RuntimeError:
            raise InputError(f"{text!r} is not a symmetry operation, such as '-x, y+1/2, z'") from None
    if not operations:
        return []
    operations = list(dict.fromkeys([gemmi.Op("x,y,z"), *operations]))
    if len(known := set(operations)) > _MOST_OPERATIONS:
        raise InputError(f"there are more than {_MOST_OPERATIONS:,} symmetry operations, which is the limit")
    if not _fits(operations, cell):
        raise InputError("the symmetry operations do not fit the cell's lengths and angles")
    if missing := next((z for x in operations for y in operations if (z := x * y) not in known), None):
        raise InputError(f"the list of symmetry operations is not complete: it lacks {missing.triplet()}")
    return operations


def named_operations(block: Block, cell: Cell) -> list[gemmi.Op]:
    """Those of the space group that the file names. A file that names none is in P1."""
    hall = block.text("_space_group.name_Hall", "_symmetry.space_group_name_Hall")
    name = block.text("_space_group.name_H-M_alt", "_symmetry.space_group_name_H-M", "_space_group.name_H-M_full")
    number = block.text("_space_group.IT_number", "_symmetry.Int_Tables_number")
    if hall:
        try:
            operations = gemmi.symops_from_hall(hall)
        except (RuntimeError, ValueError):
            raise InputError(f"{hall!r} is not a Hall symbol; {_ADVICE}") from None
        groups = [gemmi.find_spacegroup_by_ops(operations)]
    else:
        groups = _settings(name or number or "P 1", block.text("_space_group.IT_coordinate_system_code"))
    given = hall or name or number
    for other in filter(None, (name, number)):
        if groups[0] and (second := _group(other)) and second.number != groups[0].number:
            raise InputError(f"the file gives two space groups, {given} and {other}; correct one, or {_ADVICE}")
    choices = {hall: operations} if hall else {each.xhm(): each.operations() for each in groups}
    fitting = {frozenset(x.wrap() for x in y): setting for setting, y in choices.items() if _fits(y, cell)}
    if not fitting:
        raise InputError(f"the space group {given} does not fit the cell's lengths and angles")
    if len(fitting) > 1:
        raise InputError(
            f"the space group {given} has several settings; name one of {named(fitting.values())}, or {_ADVICE}"
        )
    return list(choices[fitting.popitem()[1]])


def _settings(name: str, code: str) -> list[gemmi.SpaceGroup]:
    """Each choice of axes and origin that the name leaves open."""
    origin = _ORIGIN.search(name)
    if not (group := _group(name)):
        raise InputError(f"the space group {name!r} is not known; give its Hall symbol, or {_ADVICE}")
    choice = {"S": "1", "Z": "2"}.get(origin[1].upper(), origin[1]) if origin else code[:1]
    groups = [
        x for x in gemmi.spacegroup_table_itb() if x.number == group.number and (name.isdigit() or x.hm == group.hm)
    ]
    return [each for each in groups if choice in ("1", "2") and each.ext == choice] or groups or [group]


def _group(name: str) -> gemmi.SpaceGroup | None:
    name = re.sub(r"(?<=\d)\((\d)\)", r"\1", _ORIGIN.sub("", name)).replace("_", "")  # P2(1)/c and P2_1/c
    # A full symbol, such as P 21/n 21/m 21/a, has axes that the short one leaves out.
    short = re.sub(r" 21?/| 4\d?/(?=\w -3)", " ", name)
    if name.isdigit():
        return gemmi.find_spacegroup_by_number(int(name)) if name in map(str, range(1, 231)) else None
    return gemmi.find_spacegroup_by_name(name) or gemmi.find_spacegroup_by_name(short)


def _fits(operations: Iterable[gemmi.Op], cell: Cell) -> bool:
    """Whether the operations keep all lengths in this cell."""
    rotations, metric = np.array([each.rot for each in operations]) / gemmi.Op.DEN, cell.array @ cell.array.T
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return bool((np.abs(change) < _SAME_METRIC * np.outer(cell.lengths(), cell.lengths())).all())
