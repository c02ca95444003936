"""Tell from the bond lengths that a structure was written in another unit than the one that it is read in."""

from dataclasses import replace

import numpy as np
from ase.units import Bohr

from aiida_qcpair.model import elements
from aiida_qcpair.model.connectivity import BOND_ALLOWANCE
from aiida_qcpair.model.molecule import distances_between
from aiida_qcpair.readers.structure_file import UNSUPPORTED, StructureFile

_ALWAYS_BONDED = ("H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl")
# Of a bond's length over the sum of the covalent radii. It is 0.77 in N2, and 1.2 in H2.
_SHORTEST_BOND, _LONGEST_BOND = 0.66, 1.35


def _distances_and_bond_lengths(file: StructureFile) -> tuple[np.ndarray, np.ndarray]:
    """In Å, from each atom that seldom stands alone to every other atom: as read, and as covalent radii give."""
    radii, bonding = np.array(list(map(elements.covalent_radius, file.symbols))), np.isin(file.symbols, _ALWAYS_BONDED)
    distances = distances_between(file.positions)
    np.fill_diagonal(distances, np.inf)
    ghosts = [atom - 1 for atom in file.described.get("ghosts", ())]
    distances[:, ghosts], bonding[ghosts] = np.inf, False
    return distances[bonding], (radii[:, None] + radii)[bonding]


def looks_like_bohr(file: StructureFile) -> bool:
    """Whether two or more atoms that seldom stand alone have no bond in Å, and each has one in bohr."""
    distances, lengths = _distances_and_bond_lengths(file)
    stretches = Bohr * (distances / lengths).min(axis=1)
    return bool(
        len(stretches) > 1 and np.all(distances > lengths + BOND_ALLOWANCE) and np.all(stretches < _LONGEST_BOND)
    )


def _looks_like_angstrom(file: StructureFile) -> bool:
    """Whether each of two or more such atoms is nearer to another than any bond is long."""
    distances, lengths = _distances_and_bond_lengths(file)
    return bool(len(distances) > 1 and np.all((distances / lengths).min(axis=1) < _SHORTEST_BOND))


def with_unit_checked(file: StructureFile) -> StructureFile:
    """It is a doubt and no error, since a bond may be stretched or squeezed on purpose."""
    if (_looks_like_angstrom if file.from_bohr else looks_like_bohr)(file):
        seen, read = ("angstrom", "bohr") if file.from_bohr else ("bohr", "angstrom")
        doubt = f"the coordinates look like {seen}, but the file has them as {read}"
        return replace(file, doubts={**file.doubts, UNSUPPORTED: doubt})
    return file
