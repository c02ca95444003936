"""The element and the name of each site in a CIF."""

import re
from collections import Counter
from collections.abc import Sequence

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError

_LIGHT = ("H", "B", "C", "N", "O", "F", "P", "S")
LIGHT_BOND = 1.56  # Å. Only light atoms come this near to each other,
_BOND_OF_HYDROGEN = 1.2  # and only light atoms this near to a hydrogen.


def readings(label: str, type_symbol: str) -> list[str]:
    """The elements that a site may be: CA1 is calcium or a carbon, but Ca1, OW and the type CA2+ are plain."""
    letters = re.sub(r"[^A-Za-z].*", "", (type_symbol or label).lstrip("0123456789"))
    if letters.upper() in ("WAT", "HOH"):
        return ["O"]
    pair, first = letters[:2].capitalize(), "H" if letters[:1] == "D" else letters[:1].upper()
    if pair in elements.SYMBOLS and letters in (pair, type_symbol[:2]):
        return [pair]
    found = [x for x in dict.fromkeys((pair, first)) if x in elements.SYMBOLS and (x == pair or x in _LIGHT)]
    found = found or [first] * (first in elements.SYMBOLS)
    if not found:
        column = (
            f"its type symbol {type_symbol}" if type_symbol else "its label, and there is no _atom_site_type_symbol"
        )
        raise InputError(f"the element of the atom {label} is not plain from {column}")
    return found


def is_light(heavy: str, contacts: Sequence[tuple[Sequence[str], float]]) -> bool:
    """Whether an atom has a bond that is too short for the heavy element which its label may spell.

    :param contacts: the readings of each atom nearby, and its distance in Å.
    """
    for others, distance in contacts:
        is_oxoanion = heavy in ("Cl", "Si", "Be", "Cr") and others[-1] in ("O", "F")
        if distance < (_BOND_OF_HYDROGEN if is_oxoanion or others[-1] == "H" else LIGHT_BOND):
            return True
    return False


def distinct_names(labels: Sequence[str]) -> list[str]:
    """Sites that share a label are told apart by their row: Mg1 and Mg4, or C1_2 and C1_3."""
    counts = Counter(each.lower() for each in labels)

    def name(label: str, row: int) -> str:
        return f"{label}{row}" if label.isalpha() and f"{label.lower()}{row}" not in counts else f"{label}_{row}"

    return [label if counts[label.lower()] == 1 else name(label, row) for row, label in enumerate(labels, 1)]
