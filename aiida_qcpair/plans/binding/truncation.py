"""The approximations that make a reference cheaper, chosen once for all the molecules of an energy difference."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import SharedFitting
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.reference import FocalPoint

Level = Literal["none", "slight", "moderate"]


@dataclass(frozen=True)
class Shortcuts:
    """Fields to add to an `EnergyTask`. They replace any that the step has already."""

    coupled_cluster: Mapping[str, object] = field(default_factory=dict)  # for a step with CCSD(T) and its MP2
    second_order: Mapping[str, object] = field(default_factory=dict)  # for a step with Hartree–Fock and MP2 alone
    error: float = 0.0  # as a fraction of an interaction energy
    leaves_deep_cores: bool = False  # to MP2, where a recipe would have CCSD(T) correlate every electron


def _level(fit: SharedFitting, cutoff: float, error: float, leaves_deep_cores: bool) -> Shortcuts:
    shared = {"integrals": "fitted", "shared_fit": fit}
    return Shortcuts(shared | {"fit_virtual_pairs": True, "natural_cutoff": cutoff}, shared, error, leaves_deep_cores)


# The cuts are cautious: 1e-5 would save a quarter of the time, and move Cu⁺–H2 by 0.14 kJ/mol.
_SHORTCUTS = {"slight": _level("fine", 1e-7, 2e-4, False), "moderate": _level("compact", 1e-6, 1e-3, True)}
# The full counterpoise correction cancels what the fit lacks for virtual pairs, so every step has the same integrals.
_SHARED = {"integrals": "fitted", "shared_fit": "graded"}
ON_A_SITE = Shortcuts(_SHARED | {"natural_cutoff": 1e-6}, _SHARED, 2e-3)
_TINY = 6  # protons in all, as in Be–H2. Up to there the exact methods take seconds.


def shortcuts(molecules: Collection[Molecule], level: Level) -> Shortcuts:
    """For `molecules` whose energies will be subtracted from each other, so that all are treated alike."""
    nuclear_charge = max((sum(map(elements.number, each.symbols)) for each in molecules), default=0)
    return Shortcuts() if level == "none" or nuclear_charge <= _TINY else _SHORTCUTS[level]


def chosen_shortcuts(molecules: Collection[Molecule], choices: FocalPoint) -> Shortcuts:
    """They all rest on fitting, so whoever asks for other integrals gets none."""
    return shortcuts(molecules, choices.truncation if choices.integrals == "fitted" else "none")


def deep_cores(symbols: Collection[str]) -> dict[str, int]:
    """Orbitals by element that no bond reaches: the 1s from boron to krypton, in an all-electron basis.

    The next shell is too near the valence. Calcium's would move Ca²⁺–H2 by 0.07 kJ/mol, and chlorine's Na⁺–ClH by 0.09.
    """
    return {symbol: 1 for symbol in symbols if elements.number("B") <= elements.number(symbol) <= elements.number("Kr")}
