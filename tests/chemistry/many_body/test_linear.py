"""The linear form of PolBE and its parts, against plain PySCF and the exact form."""

import numpy as np
import pytest
from ase import Atoms
from pyscf import df, dft, gto, scf

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.many_body.linear.coulomb import LocalCoulomb, Neighbours
from aiida_qcpair.chemistry.many_body.linear.grids import partitioned_grid
from aiida_qcpair.chemistry.many_body.linear.potential import Potential
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.notebook import mbe
from aiida_qcpair.plans.workflows import settings_for

ONE = Resources(1, 4e9)
# Three neighbours in the pentamer of Maheshwary, Gadre and others, doi:10.1021/jp013141b.
WATERS = (
    "O -0.57127 2.32298 -0.003174; H -0.541626 2.994645 0.657473; H 0.319714 1.986524 -0.080413;"
    "O 2.038411 1.261129 -0.102281; H 2.545757 1.390343 -0.886606; H 2.0085 0.316696 0.0404;"
    "O 1.831197 -1.536089 0.15657; H 2.127985 -1.971116 0.938635; H 0.922213 -1.803155 0.03113"
)


def atoms(text):
    return Atoms(*zip(*gto.format_atom(text, unit=1), strict=True))


@pytest.fixture(scope="module")
def spread_out():
    """Three waters in contact, and an ion and a molecule that only their multipoles reach."""
    mol = gto.M(atom=WATERS + "; Na 12 0 0; F 0 -11 3; H 0.6 -11.7 3", basis="sto-3g", charge=1, verbose=0)
    field = scf.RHF(mol).density_fit("def2-universal-jkfit").run()
    auxiliary, groups = df.make_auxmol(mol, "def2-universal-jkfit"), [(0, 1, 2), (3, 4, 5), (6, 7, 8), (9,), (10, 11)]
    return field, LocalCoulomb(Neighbours(mol, auxiliary, groups), ONE)


def test_the_refined_local_fits_give_pyscf_s_fitted_electrostatic_energy(spread_out):
    field, coulomb = spread_out
    density = field.make_rdm1()
    expected = np.sum(density * (field.mol.intor("int1e_nuc") + field.get_j() / 2)) + field.energy_nuc()
    assert coulomb.whole_fit(density)[0] == pytest.approx(expected, abs=3e-6)


@pytest.mark.parametrize("distance", [4.0, 4.5, 5.0, 6.0, 8.0])
def test_the_refined_fit_holds_between_contact_and_the_far_field(distance):
    """A cube's opposite corners lie there, where fitting functions overlap and basis functions hardly do."""
    cube = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)]) * distance / 3**0.5
    mol = gto.M(atom=[("Ne", each) for each in cube], basis="sto-3g", verbose=0)
    field = scf.RHF(mol).density_fit("def2-universal-jkfit").run()
    density, auxiliary = field.make_rdm1(), field.with_df.auxmol
    expected = np.sum(density * (mol.intor("int1e_nuc") + field.get_j() / 2)) + field.energy_nuc()
    coulomb = LocalCoulomb(Neighbours(mol, auxiliary, [(atom,) for atom in range(8)]), ONE)
    assert coulomb.whole_fit(density)[0] == pytest.approx(expected, abs=1e-5)


def test_the_local_fits_matrix_is_the_derivative_of_their_energy(spread_out):
    field, coulomb = spread_out
    density, change = field.make_rdm1(), np.random.default_rng(1).normal(size=(field.mol.nao,) * 2)
    change = 1e-3 * (change + change.T)
    slope = (coulomb(density + change)[0] - coulomb(density - change)[0]) / 2
    assert np.sum(coulomb(density)[1] * change) == pytest.approx(slope, abs=1e-9)


@pytest.mark.parametrize("width", [0.5, 3.0])
def test_the_potential_on_points_is_that_of_analytic_integrals(spread_out, width):
    field, coulomb = spread_out
    amounts, sources = coulomb.whole_fit(field.make_rdm1())[1], coulomb.sources
    points = np.random.default_rng(2).uniform(-width, width, (200, 3)) + np.array([2, 3, 1])
    expected = amounts @ gto.intor_cross("int2c2e", sources.mol, gto.fakemol_for_charges(points))
    potential = Potential([sources.potential_of(atom, amounts) for atom in range(field.mol.natm)])
    assert potential(points) == pytest.approx(expected, abs=3e-5)


def test_the_grid_of_more_atoms_than_share_a_point_counts_the_electrons(spread_out):
    field = spread_out[0]
    points, weights = partitioned_grid(field.mol, range(field.mol.natm), (50, 194), ONE)
    density = dft.numint.eval_rho(field.mol, dft.numint.eval_ao(field.mol, points), field.make_rdm1())
    assert weights @ density == pytest.approx(field.mol.nelectron, abs=5e-4)


def test_the_trimer_of_an_independent_script():
    results = mbe(atoms(WATERS), "B3LYP", "def2-SVP", env_basis="sto-3g", embedding="linear", order=3)
    assert results["by_order"] == pytest.approx({"1": -38.686, "2": -76.061, "3": -76.358}, abs=0.15)
    assert results["embedding"] == "linear"


@pytest.mark.parametrize(
    ("text", "system", "low"),
    [
        (
            "Li 0 0 0; H 0 2.6 0; H 2.1 0 0.37; H 2.1 0 -0.37",
            {"fragments": [1, 1, 2], "fragment_charges": [1, 0, 0], "fragment_multiplicities": [1, 2, 1]},
            "PBE",
        ),
        (
            "I 0 0 0; H 0 0 2.4; F 0 0 3.35; He 3.9 0 0.5",
            {"fragments": [1, 2, 1], "fragment_charges": [-1, 0, 0]},
            "SPW92",
        ),
    ],
)
def test_ions_a_radical_and_a_core_potential_against_the_exact_form(text, system, low):
    keys = {"system": system, "env_method": low, "integrals": "fitted"}
    linear, exact = (mbe(atoms(text), "PBE0", "def2-SVP", embedding=x, **keys) for x in ("linear", "exact"))
    assert linear["by_order"] == pytest.approx(exact["by_order"], abs=0.15)


@pytest.mark.parametrize(("low", "form"), [("HF", "exact"), ("TPSS", "local")])
def test_a_low_level_that_it_cannot_take_gets_a_slower_form_and_says_so(low, form):
    chain = atoms("H 0 0 0; H 0.74 0 0; H 0 2.5 0; H 0.74 2.5 0")
    results = mbe(chain, "HF", "6-31G", env_method=low, env_basis="sto-3g", embedding="linear")
    assert results["embedding"] == form
    assert f"computed in the {form}, slower form" in "".join(results["warnings"])


@pytest.mark.parametrize(("keys", "cause"), [({"methods": ["MP2"]}, "such as MP2"), ({"cartesian": True}, "Cartesian")])
def test_what_the_linear_form_cannot_do_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        settings_for("mbe", None, {"embedding": "linear", **keys})
