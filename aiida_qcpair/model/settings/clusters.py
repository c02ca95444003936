"""The choices of a many-body expansion that have several forms: its cutoff, and its levels by order."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from aiida_qcpair.model.contract.tasks import Basis, check_has_orbitals
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import MethodEntry
from aiida_qcpair.model.record import Record

LIMIT = "CBS"  # In place of a basis, it asks for the reference's focal point.


def _read_cutoff(given: Any) -> Any:
    word = given.strip().lower() if isinstance(given, str) else given
    return None if word == "none" else word


# In Å, between the nearest atoms of two fragments.
Cutoff = Annotated[PositiveFloat | Literal["auto"] | None, BeforeValidator(_read_cutoff)]


class Level(Record):
    """A better method for the terms up to one order."""

    order: int = Field(ge=2, le=20)
    method: Annotated[MethodEntry, AfterValidator(check_has_orbitals)]
    basis: Basis | None = None  # None is the study's.

    @property
    def is_reference(self) -> bool:
        return isinstance(self.basis, str) and self.basis.upper() == LIMIT

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_reference and (self.method.name, self.order) != ("CCSD(T)", 2):
            raise InputError(f"{LIMIT} is for CCSD(T) and for pairs; name a basis for any other level", ("basis",))
        return self


def _level(order: Any, given: Any) -> Any:
    if not isinstance(given, str):
        return {"order": order, **given} if isinstance(given, Mapping) else given
    method, slash, basis = given.partition("/")
    return {"order": order, "method": method, "basis": basis} if slash else {"order": order, "method": given}


def read_levels(given: Any) -> Any:
    """From {2: "CCSD(T)/CBS"}, from the command line's "2=CCSD(T)/CBS", or from a list that starts with the pairs."""
    if isinstance(given, Mapping):
        return [_level(*each) for each in given.items()]
    if not isinstance(given, str | list | tuple):
        return given
    items = [given] if isinstance(given, str) else given
    return [
        _level(*x.split("=", 1)) if isinstance(x, str) and "=" in x else _level(order, x)
        for order, x in enumerate(items, 2)
    ]


def _in_order(levels: tuple[Level, ...]) -> tuple[Level, ...]:
    if len({each.order for each in levels}) < len(levels):
        raise InputError("give each order one level")
    return tuple(sorted(levels, key=lambda each: each.order))


Levels = Annotated[tuple[Level, ...], BeforeValidator(read_levels), AfterValidator(_in_order)]
