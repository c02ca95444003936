"""Fragments from a geometry.

Radii alone would bond Mg²⁺ to H2 and Na⁺ to water, so the non-metals are joined into pieces first. A piece that is a
closed-shell neutral molecule is a fragment. Any other piece (F, a hydride, OMe) stays with the metals that it touches.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.molecule import Molecule, formula
from aiida_qcpair.model.notes import Note

BOND_ALLOWANCE = 0.45  # Å beyond the covalent radii. It keeps a side-on H2 whole up to 1.07 Å.
_VALENCES = {
    **dict.fromkeys(("He", "Ne", "Ar", "Kr", "Xe", "Rn"), (0,)),
    **dict.fromkeys(("H", "F", "Cl", "Br", "I", "At"), (1,)),
    **dict.fromkeys(("S", "Se", "Te"), (2, 4, 6)),
    **dict.fromkeys(("N", "P", "As", "Sb"), (3, 5)),
    **dict.fromkeys(("C", "Si", "Ge"), (4,)),
    "O": (2,),
    "B": (3,),
}
_AGAINST_THE_VALENCES = {("C", "O"): True, ("C", "C"): False, ("O", "O"): False, ("S", "S"): False, ("O", "S"): False}
_FULL_D_SHELL = ("Cu", "Ag", "Au", "Zn", "Cd", "Hg")
_TRIPLETS = ("C", "O", "Si", "S", "Ge", "Se", "B2", "O2", "S2", "OS", "HN", "HP", "CH2")


def bonds(molecule: Molecule) -> np.ndarray:
    radii = np.array([elements.covalent_radius(symbol) for symbol in molecule.symbols])
    distances = molecule.distances()
    return (distances < radii[:, None] + radii + BOND_ALLOWANCE) & (distances > 0)


def contacts(molecule: Molecule) -> np.ndarray:
    """Whether two atoms are within their van der Waals radii."""
    radii = np.array([elements.van_der_waals_radius(symbol) for symbol in molecule.symbols])
    return molecule.distances() < radii[:, None] + radii


def pieces(bonded: np.ndarray, atoms: Sequence[int]) -> list[list[int]]:
    """The connected groups among `atoms`. Every command comes here, and SciPy's would take half a second to load."""
    within, left, found = bonded[np.ix_(atoms, atoms)], np.ones(len(atoms), bool), []
    within = np.logical_or(within, within.T)
    while left.any():
        piece = newest = np.arange(len(atoms)) == left.argmax()
        while (newest := within[newest].any(axis=0) & ~piece).any():
            piece = piece | newest
        found.append([atoms[index] for index in np.flatnonzero(piece).tolist()])
        left &= ~piece
    return found


def joined_groups(touching: np.ndarray, groups: Sequence[Sequence[int]]) -> list[list[int]]:
    """The indices of the `groups` of atoms, gathered where atoms of two of them touch."""
    members = np.array([np.isin(range(len(touching)), group) for group in groups], float)
    return pieces(members @ touching @ members.T > 0, range(len(groups)))


def is_closed_shell_neutral(molecule: Molecule, bonded: np.ndarray, atoms: Sequence[int]) -> bool:
    """Whether multiple bonds can satisfy every atom's valence. Carbonate and sulfate have even electrons, and fail."""
    symbols = [molecule.symbols[atom] for atom in atoms]
    if any(map(elements.is_metal, symbols)) or sum(map(elements.number, symbols)) % 2:
        return False
    if tuple(sorted(symbols)) in _AGAINST_THE_VALENCES:
        return _AGAINST_THE_VALENCES[min(symbols), max(symbols)]
    within = bonded[np.ix_(atoms, atoms)]
    choices = [
        [valence - count for valence in _VALENCES[symbol] if valence >= count]
        for symbol, count in zip(symbols, within.sum(axis=1).tolist(), strict=True)
    ]
    attempts = zip(range(256), product(*choices), strict=False)
    return any(_can_pair_up(list(unused), within) for _, unused in attempts)


def _can_pair_up(unused: list[int], bonded: np.ndarray) -> bool:
    partners = {atom: [n for n in np.flatnonzero(bonded[atom]) if unused[n]] for atom in np.flatnonzero(unused)}
    if not partners:
        return True
    atom = min(partners, key=lambda each: len(partners[each]))
    return any(
        _can_pair_up([count - (each in (atom, partner)) for each, count in enumerate(unused)], bonded)
        for partner in partners[atom]
    )


def likely_open_shell(molecule: Molecule) -> str | None:
    """A part that has an even number of electrons and often is no singlet."""
    for symbol in molecule.real_symbols:
        if elements.is_transition_metal(symbol) and symbol not in _FULL_D_SHELL:
            return symbol
    found = [formula(molecule.symbols[atom] for atom in each) for each in pieces(bonds(molecule), molecule.real_atoms)]
    return next((each for each in found if each in _TRIPLETS and molecule.charge == 0), None)


def find_fragments(molecule: Molecule) -> list[list[int]]:
    """Atom indices of each fragment, in the file's order, except that the last H2 comes last."""
    bonded, everything = bonds(molecule), range(len(molecule.symbols))
    non_metals = [atom for atom in everything if not elements.is_metal(molecule.symbols[atom])]
    whole = [piece for piece in pieces(bonded, non_metals) if is_closed_shell_neutral(molecule, bonded, piece)]
    taken = {atom for piece in whole for atom in piece}
    fragments = sorted(whole + pieces(bonded, [atom for atom in everything if atom not in taken]))
    hydrogens = [each for each in fragments if [molecule.symbols[atom] for atom in each] == ["H", "H"]]
    return sorted(fragments, key=lambda each: each in hydrogens[-1:])


def cut_bonds(molecule: Molecule, fragments: Sequence[Sequence[int]]) -> list[Note]:
    """A warning for each covalent bond between two fragments.

    A bond to a metal, or to a fragment that is a whole molecule (as in H3B–NH3), is dative, and is not meant.
    """
    bonded, warnings = bonds(molecule), []
    broken = [each for each in fragments if not is_closed_shell_neutral(molecule, bonded, each)]
    for one, other in combinations(broken, 2):
        for first, second in product(one, other):
            symbols = molecule.symbols[first], molecule.symbols[second]
            if bonded[first, second] and not any(map(elements.is_metal, symbols)):
                warnings.append(Note("cut_bond", atoms=f"{first + 1} ({symbols[0]}) and {second + 1} ({symbols[1]})"))
    return warnings
