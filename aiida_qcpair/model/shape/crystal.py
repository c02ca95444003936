"""A periodic structure, as the graph of its bonds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from aiida_qcpair.model import elements
from aiida_qcpair.model.connectivity import BOND_ALLOWANCE
from aiida_qcpair.model.errors import InputError

Site = tuple[int, int, int, int]  # An atom of the cell, counted from 0, and the cell that this copy of it lies in.

_OVERLAP = 0.6  # of the covalent radii
_NEARER = 0.3  # Å
_MOST_NAMED = 12


def named(labels: Iterable[str]) -> str:
    """For a message."""
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {len(distinct) - _MOST_NAMED} more" * (
        len(distinct) > _MOST_NAMED
    )


class Crystal:
    """Lengths are in Å. Metals are not bonded to each other."""

    def __init__(self, atoms: Atoms, labels: Sequence[str]) -> None:
        """:param labels: each atom's name in its file. Atoms that symmetry makes equivalent share one."""
        self.atoms, self.labels = atoms, list(labels)
        self.symbols = [elements.element(each) for each in atoms.get_chemical_symbols()]
        radii = np.array([elements.covalent_radius(each) for each in self.symbols])
        first, second, shifts, lengths = neighbor_list("ijSd", atoms, radii + BOND_ALLOWANCE / 2)
        if len(crowded := first[lengths < _OVERLAP * (radii[first] + radii[second])]):
            raise InputError(
                f"the atoms {named(labels[x] for x in crowded)} overlap, as disordered ones do; keep one of each"
            )
        self._bonds: dict[int, list[Site]] = defaultdict(list)
        for i, j, (a, b, c) in zip(first.tolist(), second.tolist(), shifts.tolist(), strict=True):
            if not (elements.is_metal(self.symbols[i]) and elements.is_metal(self.symbols[j])):
                self._bonds[i].append((j, a, b, c))
        for metal, far in [(x, y) for x in self.cell() if self.is_metal(x) for y in self._only_passing(x)]:
            self._bonds[metal[0]].remove(far)
            self._bonds[far[0]].remove((metal[0], -far[1], -far[2], -far[3]))

    def _only_passing(self, metal: Site) -> list[Site]:
        """Atoms that are near the metal because their neighbour binds to it, as a chelating carboxylate's carbon is."""
        near = {site: self.distance(metal, site) for site in self.neighbours(metal)}
        return [x for x in near if any(near.get(y, np.inf) < near[x] - _NEARER for y in self.neighbours(x))]

    def cell(self) -> list[Site]:
        return [(index, 0, 0, 0) for index in range(len(self.symbols))]

    def symbol(self, site: Site) -> str:
        return self.symbols[site[0]]

    def is_metal(self, site: Site) -> bool:
        return elements.is_metal(self.symbol(site))

    def position(self, site: Site) -> np.ndarray:
        return self.atoms.positions[site[0]] + np.array(site[1:]) @ self.atoms.cell.array

    def distance(self, one: Site, other: Site) -> float:
        return float(np.linalg.norm(self.position(one) - self.position(other)))

    def neighbours(self, site: Site) -> list[Site]:
        return [(j, site[1] + a, site[2] + b, site[3] + c) for j, a, b, c in self._bonds[site[0]]]

    def metals_on(self, site: Site) -> list[Site]:
        return [each for each in self.neighbours(site) if self.is_metal(each)]

    def piece(self, start: Site, admits: Callable[[Site], bool], most: int) -> list[Site] | None:
        """All that bonds lead to over admitted atoms, nearest first; None if they are more than `most`."""
        found, seen = [start], {start}
        for site in found:
            new = [each for each in self.neighbours(site) if each not in seen and admits(each)]
            seen.update(new)
            found += new
            if len(found) > most:
                return None
        return found

    def within(self, bonds: int, start: Site, admits: Callable[[Site], bool]) -> set[Site]:
        """All that so many bonds lead to over admitted atoms."""
        found = {start}
        for _ in range(bonds):
            found |= {each for site in found for each in self.neighbours(site) if admits(each)}
        return found

    def around(self, centre: Site, radius: float) -> list[Site]:
        """The other atoms within the radius, bonded or not."""
        cell, found = self.atoms.cell.complete(), list[Any]()
        home = (
            np.round(cell.scaled_positions(self.position(centre) - self.atoms.positions)).astype(int) * self.atoms.pbc
        )
        reach = np.ceil(radius * cell.reciprocal().lengths() + 0.5).astype(int) * self.atoms.pbc
        for shift in np.ndindex(*(2 * reach + 1)):
            cells = home + shift - reach
            near = np.linalg.norm(self.atoms.positions + cells @ cell.array - self.position(centre), axis=1) < radius
            found += [(index, *cells[index].tolist()) for index in np.flatnonzero(near).tolist()]
        return [site for site in found if site != centre]

    def without(self, atoms: Iterable[int]) -> "Crystal":
        kept = sorted(set(range(len(self.symbols))).difference(atoms))
        return Crystal(self.atoms[kept], [self.labels[index] for index in kept])
