"""Whether an SCF of a complex could move an electron from one of its fragments to another."""

from collections.abc import Sequence

from aiida_qcpair.model import connectivity, elements
from aiida_qcpair.model.molecule import Molecule, Part

_ALKALI_METALS = ("Li", "Na", "K", "Rb", "Cs")


def can_jump(molecule: Molecule, parts: Sequence[Part]) -> bool:
    """Not among closed shells that are neutral, nor among ordinary ions that touch, where it makes a dative bond."""
    if len(parts) < 2 or any(each.excess_alpha for each in parts):
        return len(parts) > 1
    ions = [(each.charge, each.symbols(molecule)) for each in parts if each.charge]
    metals = sum(map(elements.is_metal, molecule.real_symbols))
    if not ions or (metals == len(ions) and all(ion in [(1, [x]) for x in _ALKALI_METALS] for ion in ions)):
        return False  # An alkali ion gains at most 5.4 eV by an electron, and a molecule's costs more.
    if any(charge > 1 + any(map(elements.is_metal, symbols)) for charge, symbols in ions):
        return True
    return len(connectivity.joined_groups(connectivity.contacts(molecule), [each.atoms for each in parts])) > 1
