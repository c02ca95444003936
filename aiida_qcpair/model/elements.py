"""Facts about the elements, looked up by symbol."""

from collections.abc import Sequence
from math import isnan

from ase.data import atomic_masses, atomic_numbers, chemical_symbols, covalent_radii
from ase.data.vdw_alvarez import vdw_radii

from aiida_qcpair.model.errors import InputError, unknown

SYMBOLS: list[str] = chemical_symbols[1:104]
HYDROGEN_ISOTOPES = {"D": 2.01410177812, "T": 3.0160492779}  # Masses in dalton, from NIST.
_SAME_MASS = 0.05  # Dalton. Tables of standard weights differ by less.
NOBLE_GAS_NUMBERS = (2, 10, 18, 36, 54, 86)
_NON_METALS = frozenset("H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn".split())  # noqa: SIM905


def element(text: str) -> str:
    """The symbol that `text` spells, in any letter case."""
    symbol = text.capitalize()
    if symbol not in SYMBOLS:
        raise InputError(unknown("element", text, SYMBOLS))
    return symbol


def number(symbol: str) -> int:
    return atomic_numbers[symbol]


def mass(symbol: str) -> float:
    """Standard atomic weight, in dalton."""
    return float(atomic_masses[number(symbol)])


def isotopes(symbols: Sequence[str], masses: Sequence[float]) -> dict[int, float]:
    """Those `masses` that are no standard atomic weight, by the atom's number from 1."""
    pairs = enumerate(zip(symbols, masses, strict=True), 1)
    return {atom: float(own) for atom, (symbol, own) in pairs if abs(own - mass(symbol)) > _SAME_MASS}


def covalent_radius(symbol: str) -> float:
    """In angstrom."""
    return float(covalent_radii[number(symbol)])


def van_der_waals_radius(symbol: str) -> float:
    """Alvarez's, in angstrom. The few elements without one get that of their neighbours."""
    radius = float(vdw_radii[number(symbol)])
    return 2.8 if isnan(radius) else radius


def period(symbol: str) -> int:
    return 1 + sum(number(symbol) > noble for noble in NOBLE_GAS_NUMBERS)


def noble_core(symbol: str) -> int:
    """Electrons of the preceding noble gas."""
    return max((noble for noble in NOBLE_GAS_NUMBERS if noble < number(symbol)), default=0)


def is_metal(symbol: str) -> bool:
    return symbol not in _NON_METALS


def is_in_p_block(symbol: str) -> bool:
    return any(noble - 6 < number(symbol) <= noble for noble in NOBLE_GAS_NUMBERS[1:])


def is_transition_metal(symbol: str) -> bool:
    return any(first <= number(symbol) <= last for first, last in ((21, 30), (39, 48), (72, 80)))


def can_have_open_d_shell(symbol: str) -> bool:
    return is_transition_metal(symbol) and symbol not in ("Zn", "Cd", "Hg")
