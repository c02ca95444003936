"""A periodic structure, as the graph of its bonds."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from ase import Atoms

from aiida_qcpair.model import elements
from aiida_qcpair.model.connectivity import BOND_ALLOWANCE
from aiida_qcpair.model.errors import InputError

Site = tuple[int, int, int, int]  # An atom of the cell, counted from 0, and the cell that this copy of it lies in.

MOST_ATOMS = 50_000
_FULL = 0.999  # occupancy
_SHORTEST_EDGE, _LONGEST_EDGE = 0.5, 10_000  # Å
_MOST_DENSE = 1.0  # atoms in a cubic Å; diamond has 0.18
EQUIVALENT = 0.05  # Å by which atoms may miss a symmetry, as those of a cell that was relaxed without it do
_OVERLAP = 0.6  # of the covalent radii
_NEARER = 0.3  # Å
_MOST_NAMED = 12


def named(labels: Iterable[str]) -> str:
    """For a message."""
    distinct = list(dict.fromkeys(labels))
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {len(distinct) - _MOST_NAMED} more" * (
        len(distinct) > _MOST_NAMED
    )


def numbered_labels(atoms: Atoms) -> list[str]:
    """Each atom's element and number, as Zn1."""
    return [f"{symbol}{number}" for number, symbol in enumerate(atoms.symbols, 1)]


def check_cell(edges: np.ndarray) -> None:
    lengths = np.linalg.svd(edges, compute_uv=False) if len(edges) and np.isfinite(edges).all() else np.zeros(1)
    if not _SHORTEST_EDGE < lengths.min() <= lengths.max() < _LONGEST_EDGE:
        raise InputError("a crystal needs a periodic cell with a volume, and with its lengths in Å")


def check_occupied(occupancies: Iterable[tuple[str, float]]) -> None:
    if partial := [f"{label} ({share:g})" for label, share in occupancies if share < _FULL]:
        raise InputError(
            f"the atoms {named(partial)} are partly occupied; choose one arrangement, with full occupancies"
        )


def symmetry_of(atoms: Atoms) -> Any:
    """spglib's data set. None where that gives up, which it shows in either of two ways, as its version has it."""
    import spglib  # A compute node has this package without spglib.

    cell: Any = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning), suppress(spglib.SpglibError):
        return spglib.get_symmetry_dataset(cell, EQUIVALENT)
    return None


def close_pairs(atoms: Atoms, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each two atoms within reach, both ways round: the first, the second, the cell of the second, and their distance.

    ASE's neighbour list gives the same, and takes many seconds for a framework of thousands of atoms.
    """
    cell = atoms.cell.complete()
    home = np.floor(cell.scaled_positions(atoms.positions)).astype(int) * atoms.pbc
    inside, margin = atoms.positions - home @ cell.array, reach * cell.reciprocal().lengths()
    extent, fractions = np.ceil(margin).astype(int) * atoms.pbc, cell.scaled_positions(inside)
    shifts = np.array(list(np.ndindex(*(2 * extent + 1)))) - extent
    near = [np.flatnonzero(((np.abs(fractions + x - 0.5) <= 0.5 + margin) | ~atoms.pbc).all(axis=1)) for x in shifts]
    originals, cells = np.concatenate(near), np.repeat(shifts, list(map(len, near)), axis=0)
    trees = map(scipy.spatial.KDTree, (inside, inside[originals] + cells @ cell.array))
    pairs = np.sort(next(trees).sparse_distance_matrix(next(trees), reach, output_type="ndarray"), order=["i", "j"])
    first, second, cells = pairs["i"], originals[pairs["j"]], cells[pairs["j"]]
    other = (first != second) | cells.any(axis=1)
    return first[other], second[other], (cells + home[first] - home[second])[other], pairs["v"][other]


class Crystal:
    """Lengths are in Å. Metals are not bonded to each other."""

    def __init__(self, atoms: Atoms, labels: Sequence[str]) -> None:
        """:param labels: each atom's name. Only the images of one site under the file's symmetry may share one."""
        self.atoms, self.labels = atoms, list(labels)
        self.symbols = [elements.element(each) for each in atoms.get_chemical_symbols()]
        radii = np.array([elements.covalent_radius(each) for each in self.symbols])
        if atoms.pbc.all() and len(atoms) > _MOST_DENSE * atoms.cell.volume:
            raise InputError(f"{len(atoms)} atoms do not fit into a cell of {atoms.cell.volume:.3g} Å³; is it in Å?")
        pairs = close_pairs(atoms, 2 * radii.max() + BOND_ALLOWANCE)
        is_bond = pairs[3] < radii[pairs[0]] + radii[pairs[1]] + BOND_ALLOWANCE
        first, second, shifts, lengths = (each[is_bond] for each in pairs)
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

    @classmethod
    def numbered(cls, atoms: Atoms) -> "Crystal":
        return cls(atoms, numbered_labels(atoms))

    def _only_passing(self, metal: Site) -> list[Site]:
        """Atoms that are near the metal because their neighbour binds to it, as a chelating carboxylate's carbon is."""
        near = {site: self.distance(metal, site) for site in self.neighbours(metal)}
        return [x for x in near if any(near.get(y, np.inf) < near[x] - _NEARER for y in self.neighbours(x))]

    @cached_property
    def kinds(self) -> list[int]:
        """For each atom, the first one that is equivalent to it, whatever symmetry the file states."""
        padded = self.atoms.copy()
        padded.center(vacuum=10, axis=np.flatnonzero(~padded.pbc))
        found = symmetry_of(padded)
        # These orbits are the primitive cell's, so a supercell's shape does not split them.
        orbits = found.crystallographic_orbits.tolist() if found else range(len(padded))
        by_label: dict[str, int] = {}
        by_orbit: dict[int, int] = {}
        return [by_label.setdefault(x, by_orbit.setdefault(orbits[n], n)) for n, x in enumerate(self.labels)]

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

    def partners(self, site: Site) -> list[Site]:
        """The neighbours that are no metals."""
        return [each for each in self.neighbours(site) if not self.is_metal(each)]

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
