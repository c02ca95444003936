"""The approximations that make a reference cheaper, chosen once for all the molecules of an energy difference."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import SharedFitting
from aiida_qcpair.model.molecule import Molecule

Level = Literal["none", "slight", "moderate"]


@dataclass(frozen=True)
class Shortcuts:
    """Fields to add to an `EnergyTask`. They replace any that the step has already."""

    coupled_cluster: Mapping[str, Any] = field(default_factory=dict)  # for a step with CCSD(T) and its MP2
    second_order: Mapping[str, Any] = field(default_factory=dict)  # for a step with Hartree–Fock and MP2 alone
    error: float = 0.0  # as a fraction of an interaction energy


def _level(fit: SharedFitting, cutoff: float, error: float) -> Shortcuts:
    shared = {"integrals": "fitted", "shared_fit": fit}
    return Shortcuts(shared | {"fit_virtual_pairs": True, "natural_cutoff": cutoff}, shared, error)


_SHORTCUTS = {"slight": _level("fine", 1e-7, 2e-4), "moderate": _level("compact", 1e-6, 1e-3)}
_TINY = 6  # protons in all, as in Be–H2. Up to there the exact methods take seconds.


def shortcuts(molecules: Collection[Molecule], level: Level) -> Shortcuts:
    """For `molecules` whose energies will be subtracted from each other, so that all are treated alike."""
    nuclear_charge = max((sum(map(elements.number, each.symbols)) for each in molecules), default=0)
    return Shortcuts() if level == "none" or nuclear_charge <= _TINY else _SHORTCUTS[level]
