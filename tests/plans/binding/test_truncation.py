"""The shortcuts are the same for all the molecules of a difference, and make valid tasks."""

import pytest

from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.binding.truncation import Shortcuts, shortcuts

HYDROGEN = Molecule(symbols=["H", "H"], positions=[(0, 0, 0), (0, 0, 0.74)])


def on(symbol):
    return Molecule(symbols=["H", "H", symbol], positions=[*HYDROGEN.positions, (2, 0, 0.37)], charge=1)


@pytest.mark.parametrize("level", ["slight", "moderate"])
def test_a_tiny_system_gets_none_but_a_tiny_part_follows_its_complex(level):
    assert shortcuts([on("Li"), HYDROGEN], level) == shortcuts([on("Na")], "none") == Shortcuts()
    chosen = shortcuts([HYDROGEN, on("Na")], level)
    assert chosen == shortcuts([on("Na")], level)
    assert EnergyTask(basis="cc-pVTZ", methods=["MP2", "CCSD(T)"], **chosen.coupled_cluster).natural_cutoff
    assert EnergyTask(basis="cc-pVQZ", methods=["MP2"], **chosen.second_order).shared_fit
