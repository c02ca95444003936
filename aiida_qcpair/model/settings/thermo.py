"""The conditions and the isotopes of a thermochemistry."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import COMMA_LIST


def _check_temperature(kelvin: float) -> float:
    if not 0 < kelvin <= 5000:
        raise InputError(f"a temperature is in kelvin, and must be positive and at most 5000, not {kelvin:g}")
    return kelvin


def _read_isotopes(given: Any) -> Any:
    """From the command line's form too: H=2."""
    if isinstance(given, str | list | tuple):
        pairs = [x.split("=") for item in ([given] if isinstance(given, str) else given) for x in str(item).split(",")]
        if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
            raise InputError("give an element or an atom's number, each once, with its mass number: H=2 or 3=2")
        given = dict(pairs)
    if not isinstance(given, dict):
        return given
    keys = [str(key).strip() for key in given]
    return dict(zip([key if key.isdecimal() else elements.element(key) for key in keys], given.values(), strict=True))


Temperatures = Annotated[
    tuple[Annotated[float, AfterValidator(_check_temperature)], ...], Field(min_length=1, max_length=1000), COMMA_LIST
]
# Mass numbers, by element or by an atom's number from 1.
Isotopes = Annotated[dict[str, Annotated[int, Field(ge=1, le=300)]], BeforeValidator(_read_isotopes)]


def with_isotopes(symbols: Sequence[str], masses: Sequence[float], isotopes: Mapping[str, int]) -> list[float]:
    """Each atom's mass in dalton. An isotope that is given for an atom outweighs one for its element."""
    numbers = [str(number) for number in range(1, len(symbols) + 1)]
    for key in isotopes.keys() - {*symbols, *numbers}:
        raise InputError(f"there is no {'atom ' * key.isdecimal()}{key} to be an isotope", ("isotopes",))
    chosen = [isotopes.get(number, isotopes.get(symbol)) for number, symbol in zip(numbers, symbols, strict=True)]
    return [_mass_of(symbol, x) if x else mass for symbol, x, mass in zip(symbols, chosen, masses, strict=True)]


def _mass_of(symbol: str, mass_number: int) -> float:
    import qcelemental  # It takes a second to load, and most runs have no isotopes.

    try:
        return float(qcelemental.periodictable.to_mass(f"{symbol}{mass_number}"))
    except qcelemental.NotAnElementError:
        raise InputError(f"{symbol} has no isotope of mass number {mass_number}", ("isotopes",)) from None
