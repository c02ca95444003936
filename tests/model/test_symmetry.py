import numpy as np
import pytest
from ase.build import molecule
from scipy.spatial.transform import Rotation

from aiida_qcpair.model.shape.symmetry import operations, symmetrized, symmetry_number


@pytest.mark.parametrize(
    ("name", "order", "number"),
    [("H2O", 4, 2), ("NH3", 6, 3), ("CH4", 24, 12), ("C6H6", 24, 12), ("C2H6", 12, 6), ("CH3OH", 2, 1), ("H2O2", 2, 2)],
)
def test_the_textbook_s_point_groups(name, order, number):
    atoms = molecule(name)
    positions = Rotation.from_rotvec([0.3, 1, -0.7]).apply(atoms.positions) + 5
    positions += np.random.default_rng(0).normal(scale=1e-3, size=positions.shape)
    assert len(operations(positions, atoms.symbols, 0.02)) == order
    assert symmetry_number(positions, atoms.symbols, 0.02) == number


@pytest.mark.parametrize(
    ("name", "kinds", "number"), [("H2", "HH", 2), ("H2", "HD", 1), ("CO2", "COO", 2), ("Na", "N", 1)]
)
def test_atoms_and_straight_molecules(name, kinds, number):
    assert symmetry_number(molecule(name).positions, kinds, 0.02) == number


@pytest.mark.parametrize(("name", "order"), [("H2O", 4), ("NH3", 6), ("CH4", 24), ("C6H6", 24), ("C2H2", 16)])
def test_a_shaken_molecule_gets_its_symmetry_back_exactly(name, order):
    atoms = molecule(name)
    positions = Rotation.from_rotvec([0.3, 1, -0.7]).apply(atoms.positions) + 5
    shaken = positions + np.random.default_rng(0).normal(scale=0.01, size=positions.shape)
    exact = symmetrized(shaken, atoms.symbols, 0.15)
    assert len(operations(exact, atoms.symbols, 1e-6)) == order
    assert np.linalg.norm(exact - shaken) <= np.linalg.norm(positions - shaken)
