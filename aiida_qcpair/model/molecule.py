"""Atoms in space with a charge and a spin: what one energy belongs to."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from ase.formula import Formula
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt, model_serializer, model_validator

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import Record

Element = Annotated[str, AfterValidator(elements.element)]

# In angstrom. H2 is 0.74 long, so anything below this is a mistake in the file.
CLOSEST_APPROACH = 0.4
_CLOSEST_GHOST = 0.1  # Midbond functions are ordinary, but a ghost on top of an atom is a line written twice.


def formula(symbols: Iterable[str]) -> str:
    return Formula.from_list(list(symbols)).format("metal")


def lowest_multiplicity(symbols: Iterable[str], charge: int = 0) -> int:
    return 1 + (sum(map(elements.number, symbols)) - charge) % 2


def check_spin(symbols: Sequence[str], charge: int, multiplicity: int) -> None:
    electrons = sum(map(elements.number, symbols)) - charge
    if electrons < 0:
        raise InputError(f"{formula(symbols)} has too few electrons for a charge of {charge}", ("charge",))
    if multiplicity - 1 > electrons or (electrons + multiplicity) % 2 == 0:
        raise InputError(
            f"{formula(symbols)} with charge {charge} has {electrons} electrons, so its multiplicity cannot be "
            f"{multiplicity}; change the charge, or give a multiplicity such as {lowest_multiplicity(symbols, charge)}",
            ("multiplicity",),
        )


Indices = Annotated[
    tuple[NonNegativeInt, ...], Field(min_length=1), AfterValidator(lambda x: tuple(sorted(x)))
]  # from 0


class Part(Record):
    """A fragment in one determinant of the complex."""

    atoms: Indices
    charge: int = 0
    excess_alpha: int = 0  # α less β electrons

    @classmethod
    def joined(cls, parts: Sequence["Part"]) -> "Part":
        return cls(
            atoms=tuple(atom for each in parts for atom in each.atoms),
            charge=sum(each.charge for each in parts),
            excess_alpha=sum(each.excess_alpha for each in parts),
        )

    def is_of(self, size: int, charge: int, multiplicity: int) -> bool:
        return (len(self.atoms), self.charge, self.excess_alpha + 1) == (size, charge, multiplicity)

    def symbols(self, molecule: "Molecule") -> list[str]:
        return [molecule.symbols[atom] for atom in self.atoms]

    def among_ghosts(self, molecule: "Molecule") -> "Molecule":
        """With the basis functions of the rest of `molecule`."""
        return molecule.piece(self.atoms, self.charge, abs(self.excess_alpha) + 1, with_ghosts=True)

    def of(self, molecule: "Molecule") -> "Molecule":
        """Alone, as it lies in `molecule`."""
        return Molecule.parse(
            {
                "symbols": self.symbols(molecule),
                "positions": [molecule.positions[atom] for atom in self.atoms],
                "charge": self.charge,
                "multiplicity": abs(self.excess_alpha) + 1,
            }
        )


def parts_among(parts: Iterable[Part], atoms: Sequence[int], numbers: Sequence[int] | None = None) -> tuple[Part, ...]:
    """The parts that lie within `atoms`, with all spins turned over if beta would be in excess.

    :param numbers: the new index of each of the `atoms`; by default its place among them.
    """
    new = dict(zip(atoms, range(len(atoms)) if numbers is None else numbers, strict=True))
    inside = [each for each in parts if new.keys() >= set(each.atoms)]
    sign = -1 if sum(each.excess_alpha for each in inside) < 0 else 1
    return tuple(x.replace(atoms=[new[atom] for atom in x.atoms], excess_alpha=sign * x.excess_alpha) for x in inside)


def if_opposed(parts: Sequence[Part]) -> tuple[Part, ...]:
    """The parts if one has excess alpha spin and another excess beta, and else none."""
    spins = [each.excess_alpha for each in parts]
    return tuple(parts) if min(spins, default=0) < 0 < max(spins, default=0) else ()


class State(Record):
    """What goes beside a bare structure to make it a molecule."""

    charge: int = 0
    multiplicity: PositiveInt = 1
    ghosts: tuple[PositiveInt, ...] = ()  # Numbers, from 1, of the atoms that lend only their basis functions.
    # The fragments of a determinant in which some have their spins up and others down.
    broken_symmetry: tuple[Part, ...] = ()

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: Any) -> dict[str, Any]:
        """A result's key is made from this, and an ordinary molecule's must not hang on a field that it lacks."""
        return {key: value for key, value in serialize(self).items() if value or key != "broken_symmetry"}

    @property
    def unpaired_electrons(self) -> int:
        return sum(abs(each.excess_alpha) for each in self.broken_symmetry) or self.multiplicity - 1


class Molecule(State):
    symbols: tuple[Element, ...] = Field(min_length=1)
    positions: tuple[tuple[float, float, float], ...]  # angstrom

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.positions) != len(self.symbols):
            raise InputError(f"{len(self.symbols)} symbols do not go with {len(self.positions)} positions")
        if any(ghost > len(self.symbols) for ghost in self.ghosts) or not self.real_atoms:
            raise InputError(f"ghosts must be some of the atoms 1 to {len(self.symbols)}, and not all of them")
        distances, limits = self.distances(), np.full(len(self.symbols), CLOSEST_APPROACH)
        limits[[ghost - 1 for ghost in self.ghosts]] = _CLOSEST_GHOST
        for first, second in np.argwhere(np.triu(distances < np.minimum.outer(limits, limits), 1))[:1].tolist():
            raise InputError(
                f"atoms {first + 1} ({self.symbols[first]}) and {second + 1} ({self.symbols[second]}) overlap: "
                f"they are {distances[first, second]:.2f} Å apart",
                ("positions", second),
            )
        check_spin(self.real_symbols, self.charge, self.multiplicity)
        if self.broken_symmetry:
            self.check_parts(self.broken_symmetry)
        return self

    def check_parts(self, parts: Sequence[Part]) -> None:
        if sorted(atom for part in parts for atom in part.atoms) != self.real_atoms:
            raise InputError("the fragments must hold each atom once, counted from 0, and none may be a ghost")
        if not Part.joined(parts).is_of(len(self.real_atoms), self.charge, self.multiplicity):
            raise InputError("the fragments' charges and spins must add up to the complex's")
        for part in parts:
            check_spin(part.symbols(self), part.charge, abs(part.excess_alpha) + 1)

    @property
    def state(self) -> State:
        return State(**{key: getattr(self, key) for key in State.model_fields})

    @property
    def real_atoms(self) -> list[int]:
        ghosts = set(self.ghosts)
        return [index for index in range(len(self.symbols)) if index + 1 not in ghosts]

    @property
    def real_symbols(self) -> list[str]:
        return [self.symbols[index] for index in self.real_atoms]

    @property
    def formula(self) -> str:
        return formula(self.real_symbols)

    @property
    def has_open_d_shell(self) -> bool:
        """Whether there are unpaired electrons, and a metal whose d shell can hold them."""
        return self.unpaired_electrons > 0 and any(map(elements.can_have_open_d_shell, self.real_symbols))

    @property
    def coordinates(self) -> np.ndarray:
        return np.array(self.positions)

    def distances(self) -> np.ndarray:
        return distances_between(self.positions)

    def centre_of_mass(self, atoms: Sequence[int]) -> np.ndarray:
        masses = [elements.mass(self.symbols[atom]) for atom in atoms]
        return np.average(self.coordinates[list(atoms)], axis=0, weights=masses)

    @property
    def identity(self) -> list[Any]:
        """Equal for two molecules that differ only by a translation."""
        shape = np.round(self.coordinates - self.coordinates[0], 7) + 0.0
        return [self.symbols, shape.tolist(), self.state.to_dict()]

    def without_ghosts(self) -> Self:
        return self.piece(self.real_atoms, self.charge, self.multiplicity)

    def piece(self, atoms: Sequence[int], charge: int, multiplicity: int, with_ghosts: bool = False) -> Self:
        """Some atoms, from 0, alone or among the others' basis functions. Opposed spins within them stay opposed."""
        kept = range(len(self.symbols)) if with_ghosts else atoms
        parts = if_opposed(parts_among(self.broken_symmetry, atoms, atoms if with_ghosts else None))
        return self.replace(
            symbols=[self.symbols[atom] for atom in kept],
            positions=[self.positions[atom] for atom in kept],
            charge=charge,
            multiplicity=multiplicity,
            ghosts=[atom + 1 for atom in sorted(set(kept) - set(atoms))],
            broken_symmetry=parts if parts and Part.joined(parts).is_of(len(atoms), charge, multiplicity) else (),
        )

    def at(self, coordinates: np.ndarray) -> Self:
        """The same molecule elsewhere. Rounding makes the coordinates survive the database unchanged."""
        return self.replace(positions=(np.round(coordinates, 10) + 0.0).tolist())


def distances_between(positions: ArrayLike) -> np.ndarray:
    """Of each two, as a square matrix."""
    axes = np.transpose(positions).astype(float)
    squares, step = np.zeros((2, axes.shape[1], axes.shape[1]))
    for axis in axes:  # In place, which is three times as fast for a large cluster.
        squares += np.square(np.subtract.outer(axis, axis, out=step), out=step)
    return np.sqrt(squares)
