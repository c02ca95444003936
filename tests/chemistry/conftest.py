import pytest
from pyscf import gto

from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule


@pytest.fixture(scope="session")
def molecule():
    """From atoms in PySCF's notation, a Z-matrix included."""

    def build(atoms, **state):
        symbols, positions = zip(*gto.format_atom(atoms, unit=1), strict=True)
        return Molecule(symbols=symbols, positions=positions, **state)

    return build


@pytest.fixture(scope="session")
def records():
    def compute(molecule, methods, resources=None, **task):
        return {
            each["method"]: each for each in compute_energies(molecule, EnergyTask(methods=methods, **task), resources)
        }

    return compute
