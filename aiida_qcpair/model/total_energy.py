"""Whether a number can be a molecule's total energy, with all its electrons."""

from aiida_qcpair.model import elements
from aiida_qcpair.model.molecule import Molecule

# The estimate is within 10 % for a neutral molecule. An atom's 1s pair alone holds more than 25 % of its energy.
_MARGIN = 0.25


def rough_total_energy(molecule: Molecule) -> float:
    """Of the neutral atoms, in hartree: the Thomas–Fermi energy, with Scott's and Schwinger's corrections."""
    charges = map(elements.number, molecule.real_symbols)
    return -sum(0.7687 * z ** (7 / 3) - 0.5 * z**2 + 0.2699 * z ** (5 / 3) for z in charges)


def can_be_total_energy(molecule: Molecule, hartree: float) -> bool:
    """A cation loses its most weakly bound electrons, so it keeps at least its electrons' share of the energy."""
    share = min(1, 1 - molecule.charge / sum(map(elements.number, molecule.real_symbols)))
    return (1 - _MARGIN) * share <= hartree / rough_total_energy(molecule) <= 1 + _MARGIN


def lacks_core_electrons(molecule: Molecule, hartree: float) -> bool:
    """Whether a computed energy is too small to count every electron, as with a core potential or tight binding."""
    has_core = any(elements.period(symbol) > 1 for symbol in molecule.real_symbols)
    return has_core and not can_be_total_energy(molecule, hartree)
