"""The approximations that make a reference cheaper, chosen once for all the molecules of an energy difference."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aiida_qcpair.model.molecule import Molecule

Level = Literal["none", "slight", "moderate"]


@dataclass(frozen=True)
class Shortcuts:
    """Fields to add to an `EnergyTask`. They replace any that the step has already."""

    coupled_cluster: Mapping[str, Any] = field(default_factory=dict)  # for a step with CCSD(T) and its MP2
    second_order: Mapping[str, Any] = field(default_factory=dict)  # for a step with Hartree–Fock and MP2 alone
    error: float = 0.0  # as a fraction of an interaction energy


def shortcuts(molecules: Collection[Molecule], level: Level) -> Shortcuts:
    """For `molecules` whose energies will be subtracted from each other, so that all are treated alike."""
    return Shortcuts()
