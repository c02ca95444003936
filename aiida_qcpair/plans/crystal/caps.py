"""A cluster's hydrogens: the crystal's own, the caps of cut covalent bonds, and the protons that replace metals."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from aiida_qcpair.model import elements
from aiida_qcpair.model.shape.crystal import Crystal, Site
from aiida_qcpair.plans.crystal.charges import Anion
from aiida_qcpair.plans.crystal.guest import spread_directions

_TO_HYDROGEN = {"C": 1.09, "N": 1.01, "O": 0.97}  # Å. X-rays find these bonds too short.
_HYDROXYL = np.radians(108)  # The angle C–O–H of acids and phenols.
_ANGLES = np.radians([100, 130])  # Between a proton and its atom's other bonds, where it has to give way.
# How near a proton may come to an atom that it is not bonded to, in Å. Acceptors of a hydrogen bond are the nearest.
_CONTACTS = {"H": 2.0, "N": 1.55, "O": 1.55, "F": 1.55}
_OTHER_CONTACT, _METAL_CONTACT = 1.9, 2.3


def position_of(crystal: Crystal, site: Site) -> np.ndarray:
    """As in the crystal, but that a hydrogen's bond has its usual length."""
    partners = crystal.neighbours(site)
    if crystal.symbol(site) == "H" and len(partners) == 1 and crystal.symbol(partners[0]) in _TO_HYDROGEN:
        return hydrogen_along(crystal, partners[0], site)
    return crystal.position(site)


def hydrogen_along(crystal: Crystal, on: Site, towards: Site) -> np.ndarray:
    return crystal.position(on) + _bond_length(crystal, on) * _directions(crystal, on, [towards])[0]


def _bond_length(crystal: Crystal, on: Site) -> float:
    return _TO_HYDROGEN.get(crystal.symbol(on), elements.covalent_radius(crystal.symbol(on)) + 0.35)


def _directions(crystal: Crystal, start: Site, ends: Sequence[Site]) -> np.ndarray:
    bonds = np.reshape([crystal.position(x) for x in ends], (-1, 3)) - crystal.position(start)
    return bonds / np.linalg.norm(bonds, axis=1, keepdims=True)


class Capping:
    """A cluster's atoms, to which the hydrogens are added. The first site is the centre."""

    def __init__(self, crystal: Crystal, sites: Sequence[Site]) -> None:
        self._crystal, self._inside = crystal, set(sites)
        self._first_shell = crystal.neighbours(sites[0]) if crystal.is_metal(sites[0]) else []
        self._centre, self._protons = sites[0], list[Site]()
        cuts = [(x, y) for x in sites for y in crystal.partners(x) if y not in self._inside]
        self.symbols = [*map(crystal.symbol, sites), *"H" * len(cuts)]
        self.positions = [position_of(crystal, x) for x in sites] + [hydrogen_along(crystal, *cut) for cut in cuts]
        # Each atom itself, or for a hydrogen the atom that carries it.
        self.owners = [(crystal.neighbours(x) or [x])[0] if crystal.symbol(x) == "H" else x for x in sites]
        self.owners += [x for x, _ in cuts]
        self.caps = len(cuts)

    def lost_charge(self, anion: Anion) -> float:
        """The share of an anion's charge that the metals outside the cluster balanced, by Pauling's rule."""
        metals = [x for atom in anion.atoms for x in self._crystal.metals_on(atom)]
        return anion.protons * sum(x not in self._inside for x in metals) / max(1, len(metals))

    def add_protons(self, anions: Sequence[Anion], wanted: int) -> int:
        """Put protons on atoms that have lost a metal, and never on the centre's own. Return how many found a place."""
        while len(self._protons) < wanted:
            choices = [(x, y) for x in anions for y in x.open_atoms(self._protons) if self._may_take_one(y)]
            ranked = (atom for _, atom in sorted(choices, key=lambda choice: self._rank(*choice)))
            if not (found := next(((x, y) for x in ranked for y in self._places(x)), None)):
                break
            self._protons.append(found[0])
            self.owners.append(found[0])
            self.positions.append(found[1])
            self.symbols.append("H")
        return len(self._protons)

    def _lost_metals(self, atom: Site) -> list[Site]:
        return [x for x in self._crystal.metals_on(atom) if x not in self._inside]

    def _may_take_one(self, atom: Site) -> bool:
        return atom not in self._first_shell and self._protons.count(atom) < len(self._lost_metals(atom))

    def _rank(self, anion: Anion, atom: Site) -> tuple[float, ...]:
        """First come atoms with no metal left, then the anions that have lost most, and those with only one choice."""
        metals = self._crystal.metals_on(atom)
        claim = self.lost_charge(anion) - sum(x in anion.atoms for x in self._protons)
        # Where only some of several equal anions get one, the protons are shared out among the metals.
        held = {x for each in anion.atoms for x in self._crystal.metals_on(each)} & self._inside
        served = sum(self._crystal.distance(x, y) < 5 for x in held for y in self._protons)
        is_bound = not self._inside.isdisjoint(metals)
        far = round(self._crystal.distance(atom, self._centre), 1)
        return is_bound, -round(claim, 6), len(anion.atoms), len(metals), served, -far

    def _places(self, atom: Site) -> np.ndarray:
        """Where a proton on this atom touches no other, the best place first."""
        crystal, others = self._crystal, np.array(self.positions)
        here, length = crystal.position(atom), _bond_length(crystal, atom)
        own = [n for n, x in enumerate(self.owners) if x == atom and self.symbols[n] == "H"]
        heavy = [x for x in crystal.neighbours(atom) if x in self._inside and crystal.symbol(x) != "H"]
        bonds = np.vstack([_directions(crystal, atom, heavy), (others[own] - here) / length])
        lost = _directions(crystal, atom, self._lost_metals(atom))
        sphere = spread_directions()
        angles = np.arccos(np.clip(sphere @ bonds.T, -1, 1))
        sphere = sphere[(angles > _ANGLES[0]).all(axis=1) & (angles.min(axis=1, initial=np.pi) < _ANGLES[1])]
        lost_first = lost[(lost @ bonds.T < np.cos(_ANGLES[0])).all(axis=1)]
        is_hydroxyl = len(bonds) == 1 and crystal.symbol(atom) in ("O", "S")
        best = self._in_plane(atom, heavy[0]) if is_hydroxyl and heavy else lost_first
        places = here + length * np.vstack([best, sphere[np.argsort(-(sphere @ lost.T).max(axis=1))]])
        usual = [_METAL_CONTACT if elements.is_metal(x) else _CONTACTS.get(x, _OTHER_CONTACT) for x in self.symbols]
        # The angles have already kept it from its atom's own bonds.
        contacts = [
            0 if x == atom or (x in heavy and y != "H") else z
            for x, y, z in zip(self.owners, self.symbols, usual, strict=True)
        ]
        return places[(cdist(places, others) > contacts).all(axis=1)]

    def _in_plane(self, oxygen: Site, carbon: Site) -> np.ndarray:
        """A hydroxyl's directions in the plane of its carbon's bonds, the one that makes a hydrogen bond first."""
        crystal = self._crystal
        beyond = [x for x in crystal.partners(carbon) if x != oxygen]
        axis = _directions(crystal, carbon, [oxygen])[0]
        sides = _directions(crystal, carbon, beyond)
        sides = np.reshape([x for x in sides - np.outer(sides @ axis, axis) if np.linalg.norm(x) > 0.1], (-1, 3))
        sides *= (1 if len(beyond) == 2 else -1) / np.linalg.norm(sides, axis=1, keepdims=True)  # Else staggered.
        directions = -np.cos(_HYDROXYL) * axis + np.sin(_HYDROXYL) * sides
        nearby = crystal.within(4, oxygen, lambda x: x in self._inside and not crystal.is_metal(x)) - {oxygen}
        acceptors = np.reshape([crystal.position(x) for x in nearby if crystal.symbol(x) in ("N", "O")], (-1, 3))
        distances = cdist(crystal.position(oxygen) + directions, acceptors).min(axis=1, initial=np.inf)
        return directions[np.argsort(distances)]
