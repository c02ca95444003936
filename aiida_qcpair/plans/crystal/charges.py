"""Formal charges: a ligand's from the protons that would make it neutral, and a metal's from its crystal's."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np

from aiida_qcpair.model import connectivity, elements
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.shape.crystal import Crystal, Site
from aiida_qcpair.plans.crystal.groups import azolate_of, carboxylate_of, is_alkoxide

LARGEST_MOLECULE = 500  # atoms
_VALENCES = {"O": 2, "S": 2, "Se": 2, "Te": 2, "N": 3, "P": 3, "C": 4, "H": 1, "F": 1, "Cl": 1, "Br": 1, "I": 1}
_LONGEST_OXO = 1.9  # Å
_MOST_TRIALS, _MOST_TAUTOMERS = 5000, 16
_USUAL_STATES = {
    1: "Li Na K Rb Cs Cu Ag Au Tl Rh Ir",
    2: "Be Mg Ca Sr Ba V Cr Mn Fe Co Ni Cu Zn Mo Ru Rh Pd Cd Pt Hg Sn Pb Eu",
    3: "Al Ga In Tl Bi Sc Y Ti V Cr Mn Fe Co Ru Rh Ir Au La Ce Pr Nd Sm Eu Gd Tb Dy Ho Er Tm Yb Lu",
    4: "Ti Zr Hf V Ce Th Sn Pt",
}


@dataclass(frozen=True)
class Anion:
    """A charged group of a ligand."""

    acids: Sequence[Sequence[Site]]  # Each way to make it neutral: the atoms that take a proton.

    @property
    def protons(self) -> int:
        return len(self.acids[0])

    @property
    def atoms(self) -> list[Site]:
        return list(dict.fromkeys(x for acid in self.acids for x in acid))

    def open_atoms(self, protonated: Sequence[Site]) -> list[Site]:
        """Those that can take a proton, beside the atoms that have one."""
        atoms = self.atoms
        taken = Counter(x for x in protonated if x in atoms)
        return list(dict.fromkeys(x for acid in map(Counter, self.acids) if taken <= acid for x in acid - taken))


def anions_of(crystal: Crystal, sites: Sequence[Site]) -> list[Anion] | None:
    """The charged groups of some bonded non-metals; None if no valences fit them.

    A bond to a non-metal that is not among the sites counts as one to hydrogen.
    """
    numbers = {site: number for number, site in enumerate(sites)}
    partners = {site: crystal.partners(site) for site in sites}
    bonds = [(numbers[x], numbers[y]) for x in sites for y in partners[x] if y in numbers]
    capped = [x for x in sites for y in partners[x] if y not in numbers]
    donors = [x for x in sites if crystal.metals_on(x)]
    groups = dict.fromkeys(filter(None, (_group_of(crystal, x) for x in donors)))
    known = [Anion([[x] for x in group]) for group in groups]
    rest = [x for x in donors if not any(x in group for group in groups)]
    room = [x for x in rest for _ in range(_VALENCES.get(crystal.symbol(x), 0) - len(partners[x]))]

    def is_neutral(protonated: Sequence[Site]) -> bool:
        symbols = (*map(crystal.symbol, sites), *"H" * (len(capped) + len(protonated)))
        bonded = np.zeros((len(symbols),) * 2, bool)
        for pair in bonds + [(numbers[x], n) for n, x in enumerate([*capped, *protonated], len(sites))]:
            bonded[pair] = bonded[pair[::-1]] = True
        return connectivity.is_closed_shell_neutral(
            Molecule.model_construct(symbols=symbols, positions=()), bonded, range(len(symbols))
        )

    # It matters to the valences which nitrogen of a ring has the proton, but not which oxygen of a carboxylate.
    choices = (group if crystal.symbol(group[0]) == "N" else group[:1] for group in groups)
    tautomers = list(islice(product(*choices), _MOST_TAUTOMERS))
    for count in range(len(room) + 1):
        trials = dict.fromkeys(islice(combinations(room, count), _MOST_TRIALS))
        if acids := [each for each in trials if any(is_neutral([*x, *each]) for x in tautomers)]:
            return [*known, Anion(acids)] if count else known
    return None


def _group_of(crystal: Crystal, donor: Site) -> tuple[Site, ...]:
    """The atoms that share one charge with this donor, if it is of a group that we know."""
    if is_alkoxide(crystal, donor):
        return (donor,)
    carboxylates = (sorted(carboxylate_of(crystal, x)) for x in crystal.partners(donor))
    return tuple(next((x for x in carboxylates if donor in x), azolate_of(crystal, donor)))


def charge_of(anions: Sequence[Anion]) -> int:
    return -sum(each.protons for each in anions)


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
        if is_bare_water(crystal, sites) or anions_of(crystal, sites) == []
        for site in sites
    ]


def oxidation_states(crystal: Crystal) -> dict[str, int] | None:
    """Each metal's, if just one choice among their usual states makes the crystal neutral."""
    total, known = 0, dict[tuple[str, ...], list[Anion] | None]()
    for sites in molecules_of(crystal):
        if sites is None:
            return None
        if (labels := tuple(sorted(crystal.labels[x[0]] for x in sites))) not in known:
            known[labels] = [] if is_bare_water(crystal, sites) else anions_of(crystal, sites)
        if (anions := known[labels]) is None:
            return None
        total -= charge_of(anions)
    metals = Counter(filter(elements.is_metal, crystal.symbols))
    usual = ([state for state, names in _USUAL_STATES.items() if x in names.split()] for x in metals)
    neutral = [x for x in islice(product(*usual), _MOST_TRIALS) if np.dot(x, list(metals.values())) == total]
    return dict(zip(metals, neutral[0], strict=True)) if len(neutral) == 1 else None
