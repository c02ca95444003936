"""The values that a plan passes about. In a WorkChain each is a node of the database, and elsewhere plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex, System

Item = TypeVar("Item")
Kind = TypeVar("Kind", bound=Record)


class Structure(NamedTuple):
    """Atoms, with positions in Å; a `Molecule` serves too. The charge, spin and fragments are in a `System`."""

    symbols: Sequence[str]
    positions: Sequence[tuple[float, float, float]]


class Value:
    """Stands for one input or output of a job or of a step. Its content is loaded only when it is read."""

    @property
    def data(self) -> Any:
        """A dictionary, a list, a `Structure`, or arrays by name."""
        raise NotImplementedError

    @property
    def is_dictionary(self) -> bool:
        return isinstance(self.data, dict)

    @property
    def is_computed(self) -> bool:
        """Whether a job or a step made it, and not a user."""
        return True

    @property
    def uuid(self) -> str:
        raise NotImplementedError

    def beside(self, name: str) -> "Value | None":
        """Another output of the job that made this one."""
        raise NotImplementedError

    def parsed(self, kind: type[Kind]) -> Kind:
        return kind.from_stored(self.data) if issubclass(kind, Settings) else kind.parse(self.data)


def in_order(labelled: Mapping[str, Item]) -> dict[str, Item]:
    """By label, with system_2 before system_10."""
    return {label: labelled[label] for label in sorted(labelled, key=lambda label: (len(label), label))}


_complex = lru_cache(maxsize=8)(Complex.of)  # Each of a cluster's thousands of pairs asks for the same one.


def complex_of(structure: Structure, system: System, moved_to: Structure | None = None) -> Complex:
    """The fragments are found in `structure`, and stay the same if its atoms have been moved."""
    given = _complex(system, tuple(structure.symbols), tuple(map(tuple, structure.positions)))
    return given if moved_to is None else Complex.of(given.system, moved_to.symbols, moved_to.positions)


def molecule_of(structure: Structure, system: System) -> Molecule:
    """A dry run's structures are whole molecules already, and a large set has too many to validate again."""
    return structure if isinstance(structure, Molecule) else system.molecule(structure.symbols, structure.positions)


@dataclass(frozen=True)
class Inputs:
    """A run's inputs, by the names of the WorkChain's ports."""

    single: Mapping[str, Value]  # `settings`, and such as `data_set`.
    labelled: Mapping[str, Mapping[str, Value]] = field(default_factory=dict)  # `structures`, `systems`, and others.

    def each(self, port: str) -> dict[str, Value]:
        return in_order(self.labelled.get(port, {}))

    def of(self, system: str) -> dict[str, Value]:
        """The `structure` and the `system` under one label, as a step takes them."""
        return {"structure": self.labelled["structures"][system], "system": self.labelled["systems"][system]}

    def complex(self, system: str) -> Complex:
        return complex_of(self.of(system)["structure"].data, self.of(system)["system"].parsed(System))

    def molecule(self, system: str) -> Molecule:
        return molecule_of(self.of(system)["structure"].data, self.of(system)["system"].parsed(System))

    def molecules(self) -> dict[str, Molecule]:
        """By their names."""
        return {str(each.parsed(System).name): self.molecule(label) for label, each in self.each("systems").items()}
