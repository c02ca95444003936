"""How the spins of fragments add up, and which spins a fragment can have without being excited."""

from collections.abc import Iterator, Sequence
from itertools import islice

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError

_COINAGE_METALS = ("Cu", "Ag", "Au")


def excess_alpha(multiplicity: int) -> int:
    """α less β electrons. A multiplicity with a minus sign has its excess in β."""
    return multiplicity - 1 if multiplicity > 0 else multiplicity + 1


def couplings(multiplicities: Sequence[int]) -> set[int]:
    """The multiplicities that these spins can add up to."""
    totals = {1}
    for other in multiplicities:
        totals = {each for total in totals for each in range(abs(total - other) + 1, total + other, 2)}
    return totals


def directions(multiplicities: Sequence[int], total: int) -> list[int]:
    """Each fragment's excess of α electrons in the one determinant that has the multiplicity `total`."""
    spins = list(map(excess_alpha, multiplicities))
    ways = [spins] if min(multiplicities) < 0 else list(islice(_orientations(spins, total - 1), 3))
    # Turning every spin over gives the same singlet again.
    if len(ways) != 1 and not (len(ways) == 2 and total == 1):
        cause = "in several ways; mark those of excess beta spin with a minus sign" if ways else "in no one determinant"
        message = f"fragments of multiplicities {list(multiplicities)} make a multiplicity of {total} {cause}"
        raise InputError(message, ("fragment_multiplicities",))
    return [-each for each in ways[0]] if sum(ways[0]) < 0 else ways[0]


def _orientations(spins: Sequence[int], total: int, chosen: tuple[int, ...] = ()) -> Iterator[list[int]]:
    """Each choice of signs with which `spins` add up to `total`."""
    if abs(total) > sum(spins):
        return
    open_shell = next((index for index, spin in enumerate(spins) if spin), None)
    if open_shell is None:
        yield [*chosen, *spins]
        return
    for spin in (spins[open_shell], -spins[open_shell]):
        yield from _orientations(spins[open_shell + 1 :], total - spin, (*chosen, *spins[:open_shell], spin))


def opens_closed_shell(symbols: Sequence[str], charge: int, multiplicity: int) -> bool:
    """Whether so many unpaired electrons need one from a closed shell, as in triplet Li⁺, Cu⁺, MgF2 or NH4⁺.

    The fragment is taken to be no neutral molecule with all its valences satisfied.
    """
    unpaired = multiplicity - 1
    if unpaired < 2:
        return False
    if len(symbols) == 1:
        return unpaired > _most_unpaired(symbols[0], charge)
    if any(_has_d_or_f_valence(each) and each not in _COINAGE_METALS for each in symbols):
        return False
    if charge or any(map(elements.is_metal, symbols)):
        return unpaired > sum(each in _COINAGE_METALS for each in symbols)
    return False


def _has_d_or_f_valence(symbol: str) -> bool:
    return elements.can_have_open_d_shell(symbol) or 57 <= elements.number(symbol) <= 71 or elements.number(symbol) > 88


def _most_unpaired(symbol: str, charge: int) -> int:
    """In the valence shell of an atom or ion, by Hund's rule."""
    electrons = elements.number(symbol) - charge
    if elements.can_have_open_d_shell(symbol):
        valence = electrons - elements.noble_core(symbol) - 14 * (elements.period(symbol) == 6)
        if valence >= 0:  # A cation's ten electrons fill its d shell, where nickel's are d⁹s.
            return 0 if valence == 10 and charge > 0 else min(valence, 12 - valence)
    elif _has_d_or_f_valence(symbol) and electrons > elements.noble_core(symbol):
        return electrons - elements.noble_core(symbol)
    holes = min((noble - electrons for noble in elements.NOBLE_GAS_NUMBERS[1:] if noble >= electrons), default=0)
    return max(0, min(holes, 6 - holes))  # of the p shell
