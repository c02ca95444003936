import numpy as np
import pytest
from ase.build import molecule as known_molecule
from pyscf import gto
from pyscf.hessian import thermo
from scipy.constants import R, atomic_mass, h, k

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE, WAVENUMBERS_PER_HARTREE
from aiida_qcpair.plans.thermo.harmonic import Oscillator


def oscillator(name, frequencies, multiplicity=1, **keys):
    atoms = known_molecule(name)
    molecule = Molecule(symbols=list(atoms.symbols), positions=atoms.positions.tolist(), multiplicity=multiplicity)
    return Oscillator(molecule, **{"masses": atoms.get_masses().tolist(), "frequencies": frequencies, **keys})


@pytest.mark.parametrize(
    ("name", "frequencies", "multiplicity", "measured"),
    [
        ("H2O", [1595, 3657, 3756], 1, 188.84),
        ("CO2", [667, 667, 1333, 2349], 1, 213.79),
        ("O2", [1556], 3, 205.15),
        ("H2", [4161], 1, 130.68),
        ("Na", [], 2, 153.72),
    ],
)
def test_the_standard_entropies_of_gases(name, frequencies, multiplicity, measured):
    """CODATA's key values, at 298.15 K and 1 bar. The geometries are MP2's, which costs up to 0.6 J/(mol K)."""
    assert oscillator(name, frequencies, multiplicity).entropy(298.15) == pytest.approx(measured, abs=0.7)


@pytest.mark.parametrize(("name", "modes"), [("H2O", 3), ("C6H6", 30), ("HCN", 4)])
def test_stiff_molecules_agree_with_pyscf(name, modes):
    frequencies = np.linspace(700, 3400, modes)
    ours = oscillator(name, frequencies.tolist())
    field = gto.M(atom=list(zip(ours.molecule.symbols, ours.molecule.positions, strict=True)), verbose=0).RHF()
    to_atomic_units = 1822.888486**0.5 / WAVENUMBERS_PER_HARTREE
    theirs = {
        x: y[0] * KJ_PER_MOL_PER_HARTREE
        for x, y in thermo.thermo(field, frequencies * to_atomic_units, 400, 1e5).items()
        if x in ("ZPE", "H_tot", "S_tot")
    }
    assert ours.zero_point == pytest.approx(theirs["ZPE"], abs=1e-3)
    assert ours.zero_point + ours.thermal_enthalpy(400) == pytest.approx(theirs["H_tot"], abs=1e-3)
    assert ours.entropy(400) == pytest.approx(1e3 * theirs["S_tot"], abs=0.02)


def test_soft_modes_follow_ase_s_form_of_grimme_s_rule():
    from ase.thermochemistry import MSRRHOThermo
    from ase.units import invcm

    frequencies, atoms = [25.0, 100.0, 400.0], known_molecule("C60")  # Its inertia is as large as Grimme's cap.
    theirs = MSRRHOThermo(np.array(frequencies) * invcm, atoms, tau=100).get_entropy(298.15, verbose=False)
    assert oscillator("CH4", frequencies, fixed=[0, 1, 2, 3]).entropy(298.15) == pytest.approx(
        96485.33 * theirs, abs=0.05
    )


def test_isotopes_and_fixed_atoms_take_symmetry_away():
    assert oscillator("H2", [3600], masses=[1.008, 2.014]).symmetry_number == 1
    assert [oscillator("CH4", [], fixed=atoms).symmetry_number for atoms in ([], [0], [0, 1], [0, 1, 2])] == [
        12,
        12,
        3,
        1,
    ]


def test_two_fixed_atoms_leave_one_rotor():
    """Against the sum over the levels of a rotor on an axis, m²ħ²/2I."""
    held = oscillator("CH4", [], fixed=[0, 1])
    inertia = 3 * 1.008 * atomic_mass * (held.molecule.distances()[0, 1] * 1e-10) ** 2 * 8 / 9
    levels = np.arange(-300, 301, 3) ** 2 * h**2 / (8 * np.pi**2 * inertia * k * 600)
    weights = np.exp(-levels) / np.exp(-levels).sum()
    assert held.entropy(600) == pytest.approx(-R * weights[weights > 0] @ np.log(weights[weights > 0]), abs=1e-3)
    assert held.thermal_enthalpy(600) == pytest.approx(0.6 * R * weights @ levels, abs=1e-4)
