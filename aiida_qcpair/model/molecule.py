"""Atoms in space with a charge and a spin: what one energy belongs to."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self

import numpy as np
from ase.formula import Formula
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, PositiveInt, model_validator

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import Record

Element = Annotated[str, AfterValidator(elements.element)]

# In angstrom. H2 is 0.74 long, so anything below this is a mistake in the file.
CLOSEST_APPROACH = 0.4
_CLOSEST_GHOST = 0.1  # Midbond functions are ordinary, but a ghost on top of an atom is a line written twice.


def formula(symbols: Iterable[str]) -> str:
    return Formula.from_list(list(symbols)).format("metal")


def check_spin(symbols: Sequence[str], charge: int, multiplicity: int) -> None:
    electrons = sum(map(elements.number, symbols)) - charge
    if electrons < 0:
        raise InputError(f"{formula(symbols)} has too few electrons for a charge of {charge}", ("charge",))
    if multiplicity - 1 > electrons or (electrons + multiplicity) % 2 == 0:
        raise InputError(
            f"{formula(symbols)} with charge {charge} has {electrons} electrons, so its multiplicity cannot be "
            f"{multiplicity}; change the charge, or give a multiplicity such as {electrons % 2 + 1}",
            ("multiplicity",),
        )


class State(Record):
    """What goes beside a bare structure to make it a molecule."""

    charge: int = 0
    multiplicity: PositiveInt = 1
    ghosts: tuple[PositiveInt, ...] = ()  # Numbers, from 1, of the atoms that lend only their basis functions.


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
        return self

    @property
    def state(self) -> State:
        return State(charge=self.charge, multiplicity=self.multiplicity, ghosts=self.ghosts)

    @property
    def real_atoms(self) -> list[int]:
        return [index for index in range(len(self.symbols)) if index + 1 not in self.ghosts]

    @property
    def real_symbols(self) -> list[str]:
        return [self.symbols[index] for index in self.real_atoms]

    @property
    def formula(self) -> str:
        return formula(self.real_symbols)

    @property
    def has_open_d_shell(self) -> bool:
        """Whether there are unpaired electrons, and a metal whose d shell can hold them."""
        return self.multiplicity > 1 and any(map(elements.can_have_open_d_shell, self.real_symbols))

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
        return self.replace(symbols=self.real_symbols, positions=self.coordinates[self.real_atoms].tolist(), ghosts=())

    def at(self, coordinates: np.ndarray) -> Self:
        """The same molecule elsewhere. Rounding makes the coordinates survive the database unchanged."""
        return self.replace(positions=(np.round(coordinates, 10) + 0.0).tolist())


def distances_between(positions: ArrayLike) -> np.ndarray:
    """Of each two, as a square matrix."""
    return np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in np.transpose(positions)))
