"""The cores that the focal-point reference freezes. They are chosen once, from the whole complex."""

from collections.abc import Iterable

from aiida_qcpair.model import elements

SHALLOW_CORES = frozenset({"K", "Ca", "Rb", "Sr", "Cs", "Ba"})


def reference_core(symbols: Iterable[str]) -> dict[str, int]:
    """Frozen orbitals by element, beyond any ECP; elements that freeze nothing are left out.

    A main-group metal's outer core takes part in binding, so its complexes freeze nothing. Otherwise 1s is frozen from
    Li to Ne, and the neon core from Na to Zn. Heavier atoms freeze nothing beyond their ECP.
    """
    present = sorted(set(symbols))
    if any(map(elements.is_metal, present)) and not any(map(elements.is_transition_metal, present)):
        return {}
    by_period = {2: 1, 3: 5, 4: 5}
    return {symbol: by_period[elements.period(symbol)] for symbol in present if elements.period(symbol) in by_period}


def has_shallow_core(symbols: Iterable[str]) -> bool:
    """Whether a metal's noble-gas core may lie among the valence levels of a non-metal, as calcium's does in CaF2."""
    present = set(symbols)
    has_partner = any(elements.period(each) > 1 and not elements.is_metal(each) for each in present)
    return has_partner and not present.isdisjoint(SHALLOW_CORES)
