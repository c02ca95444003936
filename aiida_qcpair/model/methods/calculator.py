"""An ASE calculator as a study names it: a class or a function, and its arguments, which are data."""

import re
from collections.abc import Iterator
from typing import Any, Self

from pydantic import JsonValue, SerializerFunctionWrapHandler, model_serializer, model_validator

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Element, Molecule, lowest_multiplicity
from aiida_qcpair.model.record import Record

_NAME = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", re.ASCII)  # No part may be private, as __main__ is.
_RUNS_SOMETHING = re.compile(r"command|cmd|profile|executable|binary|(?<!de)script", re.IGNORECASE)


def _keys(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from value
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _keys(each)


class Calculator(Record):
    name: str  # One of ASE's own, such as emt; or a class or function with its module, such as tblite.ase.TBLite.
    arguments: dict[str, JsonValue] = {}
    # Of the files that the arguments name, so that a model that was trained again does not get the old energies.
    file_digests: tuple[str, ...] = ()
    # Of its package where the jobs run, by distribution, so that an upgrade does not get the old energies either.
    versions: dict[str, str] = {}
    # By element, the one that the calculator is shown in its place. The molecule then has its lowest spin.
    stand_ins: dict[Element, Element] = {}

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A stored result's fingerprint is made from this, and older ones lack these keys."""
        return {key: value for key, value in serialize(self).items() if value or key not in ("versions", "stand_ins")}

    def shown(self, molecule: Molecule) -> Molecule:
        """As the calculator sees it."""
        if not self.stand_ins.keys() & set(molecule.real_symbols):
            return molecule
        symbols = [self.stand_ins.get(each, each) for each in molecule.symbols]
        multiplicity = lowest_multiplicity((symbols[atom] for atom in molecule.real_atoms), molecule.charge)
        return molecule.replace(symbols=symbols, multiplicity=multiplicity)

    @property
    def package(self) -> str:
        return self.name.partition(".")[0] if "." in self.name else "ase"

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"{self.name!r:.80} is not a calculator's name, such as emt or tblite.ase.TBLite", ("name",)
            )
        for key in filter(_RUNS_SOMETHING.search, _keys(self.arguments)):
            raise InputError(f"a study runs no commands, so a calculator cannot be given {key!r}", ("arguments",))
        return self
