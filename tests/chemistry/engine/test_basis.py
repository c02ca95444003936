import pytest
from pyscf import scf

from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.model.errors import InputError


@pytest.mark.parametrize(
    ("atom", "basis", "electrons"),
    [
        ("Ag", "def2-QZVPPD", 18),
        ("Ag", "cc-pwCVTZ-PP", 18),
        ("Au", "cc-pwCV5Z-PP", 18),
        ("Ag", "unc-filled-cc-pVDZ-PP", 18),
        ("Cu", "def2-TZVP", 28),
        ("Na", "LANL2DZ", 0),
    ],
)
def test_a_cation_gets_the_ecp_of_its_basis(molecule, atom, basis, electrons):
    assert build_mole(molecule(f"{atom} 0 0 0", charge=1), basis).nelectron == electrons


@pytest.mark.parametrize(("basis", "functions"), [("def2-SV(P)", 2), ("def2-sv_p_", 2), ("DEF2SVP", 5)])
def test_def2_svp_is_told_from_its_look_alike(molecule, basis, functions):
    assert build_mole(molecule("H 0 0 0", multiplicity=2), basis).nao == functions


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        ("def2-QZVPDD", "did you mean 'def2-QZVP"),
        ("cc-pCV5Z", "no functions for Li"),
        ({"H": "sto-3g"}, "no basis is given for Li"),
    ],
)
def test_a_basis_that_is_not_there(molecule, basis, message):
    with pytest.raises(InputError, match=message):
        build_mole(molecule("Li 0 0 0", charge=1), basis)


def test_a_valence_basis_never_runs_with_all_electrons(molecule):
    iodide = molecule("I 0 0 0", charge=-1)
    assert build_mole(iodide, "def2-mTZVP").nelectron == 26
    with pytest.raises(InputError, match="no 1s function for I"):
        build_mole(iodide, "minao")


def test_a_relativistic_basis_is_pointed_out(molecule, records):
    assert "relativistic" in records(molecule("He 0 0 0"), ["HF"], basis="dyall-v2z")["HF"]["warnings"][0]


@pytest.mark.parametrize("basis", ["sto-3g", "6-31G", "6-31G*"])
def test_fitting_serves_a_basis_without_polarization_functions(molecule, records, basis):
    """Two H2 in contact. With s functions alone to fit with, their energy is off by several tenths of a kJ/mol."""
    parts = ["H 0 0 0; H 0.74 0 0", "H 1.4 1.8 0.3; H 1.5 2.1 0.976"]

    def interaction(integrals):
        found = [
            records(molecule(each), ["HF"], basis=basis, integrals=integrals) for each in ("; ".join(parts), *parts)
        ]
        return 2625.5 * (found[0]["HF"]["energy"] - found[1]["HF"]["energy"] - found[2]["HF"]["energy"])

    assert interaction("fitted") == pytest.approx(interaction("exact"), abs=0.03)


def test_a_filled_basis_polarizes_a_cation(molecule):
    """Na⁺ has 0.9457 bohr³ by coupled Dirac–Fock: Johnson, Kolb and Huang, At. Data Nucl. Data Tables 28, 333."""

    def polarizability(basis, strength=0.01):
        plain, in_field = (scf.RHF(build_mole(molecule("Na 0 0 0", charge=1), basis)) for _ in range(2))
        core = plain.get_hcore() + strength * plain.mol.intor("int1e_r")[2]
        in_field.get_hcore = lambda *_: core
        return 2 * (plain.run(conv_tol=1e-11).e_tot - in_field.run(conv_tol=1e-11).e_tot) / strength**2

    assert polarizability("cc-pCVTZ") < 0.9 * 0.9457
    assert polarizability("filled-cc-pCVTZ") == pytest.approx(0.9457, rel=0.01)
