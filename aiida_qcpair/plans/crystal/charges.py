"""Formal charges: a ligand's from the protons that would make it neutral, and a metal's from its crystal's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from aiida_qcpair.model import connectivity, elements
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.shape.crystal import Crystal, Site

LARGEST_MOLECULE = 500  # atoms
_VALENCES = {"O": 2, "S": 2, "Se": 2, "Te": 2, "N": 3, "P": 3, "C": 4, "H": 1, "F": 1, "Cl": 1, "Br": 1, "I": 1}
_SINGLE_CO = 1.30  # Å. A phenolate's bond is longer and a quinone's shorter; valences alone cannot tell the two apart.
_LONGEST_OXO = 1.9  # Å
_MOST_TRIALS = 5000
_USUAL_STATES = {
    1: "Li Na K Rb Cs Cu Ag Au Tl Rh Ir",
    2: "Be Mg Ca Sr Ba V Cr Mn Fe Co Ni Cu Zn Mo Ru Rh Pd Cd Pt Hg Sn Pb Eu",
    3: "Al Ga In Tl Bi Sc Y Ti V Cr Mn Fe Co Ru Rh Ir Au La Ce Pr Nd Sm Eu Gd Tb Dy Ho Er Tm Yb Lu",
    4: "Ti Zr Hf V Ce Th Sn Pt",
}


@dataclass(frozen=True)
class Ligand:
    """Bonded non-metals."""

    sites: Sequence[Site]
    acids: Sequence[Sequence[Site]]  # Each way to make it neutral with the fewest protons: the atoms that take one.

    @property
    def charge(self) -> int | None:
        return -len(self.acids[0]) if self.acids else None


def ligand_of(crystal: Crystal, sites: Sequence[Site]) -> Ligand:
    """A bond to a non-metal that is not among the sites counts as one to hydrogen."""
    numbers = {site: number for number, site in enumerate(sites)}
    partners = {site: [x for x in crystal.neighbours(site) if not crystal.is_metal(x)] for site in sites}
    bonds = [(numbers[x], numbers[y]) for x in sites for y in partners[x] if y in numbers]
    capped = [x for x in sites for y in partners[x] if y not in numbers]
    donors = [x for x in sites if crystal.metals_on(x)]
    sure = [x for x in donors if _is_alkoxide(crystal, x, partners)]
    room = [x for x in donors if x not in sure for _ in range(_VALENCES.get(crystal.symbol(x), 0) - len(partners[x]))]

    def is_neutral(protonated: Sequence[Site]) -> bool:
        symbols = (*map(crystal.symbol, sites), *"H" * (len(capped) + len(protonated)))
        bonded = np.zeros((len(symbols),) * 2, bool)
        for pair in bonds + [(numbers[x], n) for n, x in enumerate([*capped, *protonated], len(sites))]:
            bonded[pair] = bonded[pair[::-1]] = True
        return connectivity.is_closed_shell_neutral(
            Molecule.model_construct(symbols=symbols, positions=()), bonded, range(len(symbols))
        )

    for count in range(len(room) + 1):
        trials = dict.fromkeys(islice(combinations(room, count), _MOST_TRIALS))
        if acids := [[*sure, *each] for each in trials if is_neutral([*sure, *each])]:
            return Ligand(sites, acids)
    return Ligand(sites, [])


def _is_alkoxide(crystal: Crystal, site: Site, partners: dict[Site, list[Site]]) -> bool:
    if crystal.symbol(site) != "O" or [crystal.symbol(x) for x in partners[site]] != ["C"]:
        return False
    (carbon,) = partners[site]
    oxygens = sum(crystal.symbol(x) == "O" for x in crystal.neighbours(carbon))
    return oxygens == 1 and crystal.distance(site, carbon) > _SINGLE_CO


def molecules_of(crystal: Crystal) -> Iterator[list[Site] | None]:
    """The ligands and free molecules of one cell. None stands for one that has no end."""
    seen: set[int] = set()
    for start in crystal.cell():
        if start[0] not in seen and not crystal.is_metal(start):
            sites = crystal.piece(start, lambda site: not crystal.is_metal(site), LARGEST_MOLECULE)
            seen.update(x[0] for x in sites or crystal.within(12, start, lambda site: not crystal.is_metal(site)))
            yield sites


def is_bare_water(crystal: Crystal, sites: Sequence[Site]) -> bool:
    """A lone oxygen, free or too far from its one metal to be an oxo ligand. X-rays often miss its hydrogens."""
    metals = crystal.metals_on(sites[0])
    is_loose = len(metals) < 2 and all(crystal.distance(sites[0], x) > _LONGEST_OXO for x in metals)
    return len(sites) == 1 and crystal.symbol(sites[0]) == "O" and is_loose


def solvent_atoms(crystal: Crystal) -> list[int]:
    """Of the neutral molecules that are free or hang on one metal by one atom."""
    return [
        site[0]
        for sites in molecules_of(crystal)
        if sites and sum(len(crystal.metals_on(x)) for x in sites) < 2
        if is_bare_water(crystal, sites) or ligand_of(crystal, sites).charge == 0
        for site in sites
    ]


def oxidation_state(crystal: Crystal) -> int | None:
    """That which makes the crystal neutral, if it has one metal and that is one of the metal's usual states."""
    metals, total = [x for x in crystal.symbols if elements.is_metal(x)], 0
    if len(set(metals)) != 1:
        return None
    known: dict[tuple[str, ...], int | None] = {}
    for sites in molecules_of(crystal):
        if sites is None:
            return None
        if (labels := tuple(sorted(crystal.labels[x[0]] for x in sites))) not in known:
            known[labels] = 0 if is_bare_water(crystal, sites) else ligand_of(crystal, sites).charge
        if (charge := known[labels]) is None:
            return None
        total -= charge
    state, rest = divmod(total, len(metals))
    return state if not rest and metals[0] in _USUAL_STATES.get(state, "").split() else None
