"""The vdW-DF kernel against its known limits, and the functional against its own definition."""

import numpy as np
import pytest
from pyscf import dft, gto
from scipy.integrate import simpson

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.xc import vdw_df
from aiida_qcpair.chemistry.engine.xc.vdw_kernel import kernel, kernel_sums

ONE_THREAD = Resources(threads=1)


@pytest.mark.parametrize(("d", "other"), [(25, 25), (20, 40)])
def test_far_apart_the_kernel_is_the_dispersion_law(d, other):
    strength = 12 * (4 * np.pi / 9) ** 3
    assert kernel(d, other) == pytest.approx(-strength / (d**2 * other**2 * (d**2 + other**2)), rel=0.03)


def test_close_together_the_kernel_diverges_as_a_logarithm():
    assert kernel(0.005, 0.005) - kernel(0.01, 0.01) == pytest.approx(2 / np.pi * np.log(2), rel=0.02)


def test_the_uniform_gas_has_no_non_local_correlation():
    d = np.geomspace(1e-2, 40, 150)
    weighted = 4 * np.pi * d**3 * [kernel(each, each) for each in d]
    assert abs(simpson(weighted, x=np.log(d))) < 0.002 * simpson(np.abs(weighted), x=np.log(d))


@pytest.mark.parametrize(("q", "distance"), [((0.9, 2.7), 0.3), ((1.3, 1.4), 3.1), ((0.5, 4.0), 7.7)])
def test_the_table_gives_the_kernel(q, distance):
    points = np.array([[0, 0, 0], [0, 0, distance]])
    found = kernel_sums(points, np.array(q), np.array([0.0, 1.0]), np.ones(2), ONE_THREAD)[0][0]
    assert found == pytest.approx(kernel(*(distance * np.array(q))), rel=2e-3)


@pytest.mark.parametrize("name", ["vdW-DF", "vdW-DF2"])
def test_the_potential_is_the_slope_of_the_energy(name):
    mol = gto.M(atom="H 0 0 0; F 0 0 0.92", basis="6-31G", verbose=0)
    grids, density = dft.Grids(mol).set(atom_grid=(30, 86)).build(), mol.RHF().run().make_rdm1()
    values = dft.numint.eval_ao(mol, grids.coords, deriv=1)
    change = density * np.random.default_rng(0).uniform(size=density.shape)
    rho, shift = (dft.numint.eval_rho(mol, values, x + x.T, xctype="GGA") / 2 for x in (density, change))
    found = [
        vdw_df.correlation(name, rho + step * shift, grids.coords, grids.weights, ONE_THREAD)
        for step in (0, 0.01, -0.01)
    ]
    assert np.sum(found[0][1] * shift * grids.weights) == pytest.approx((found[1][0] - found[2][0]) / 0.02, rel=1e-3)


def test_the_argon_dimer_binds_as_in_another_code(molecule, records):
    """GPAW's own test of this point has 22.3 meV, within 3."""
    level = {"basis": "aug-cc-pVTZ", "grid": (75, 302), "integrals": "fitted"}
    dimer, atom = (
        records(molecule("Ar 0 0 0; Ar 0 0 3.9", ghosts=ghosts), ["vdW-DF"], **level)["vdW-DF"]["energy"]
        for ghosts in ([], [2])
    )
    assert 27211.4 * (2 * atom - dimer) == pytest.approx(22.3, abs=3)


def test_an_open_shell_has_an_empty_cell_and_the_reason(molecule, records):
    found = records(
        molecule("Li 0 0 0", multiplicity=2), ["optB88-vdW", "BEEF-vdW", "PBE"], basis="6-31G", grid=(40, 110)
    )
    assert "energy" in found.pop("PBE")
    assert all(each["cause"] == "undefined" and "closed shells only" in each["message"] for each in found.values())


def test_a_protocol_s_coarse_non_local_grid_is_not_used_for_the_singular_kernel(molecule, records):
    hydrogen, level = molecule("H 0 0 0; H 0 0 0.74"), {"basis": "6-31G", "grid": (50, 194), "scf_tolerance": 1e-9}
    fast, stringent = (records(hydrogen, ["vdW-DF"], non_local_grid=x, **level) for x in ((30, 86), (50, 194)))
    assert fast["vdW-DF"]["energy"] == pytest.approx(stringent["vdW-DF"]["energy"], abs=1e-9)
