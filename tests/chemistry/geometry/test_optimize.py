import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.hessian import thermo
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.chemistry.geometry.surface import Surface
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.contract.tasks import Optimization


@pytest.mark.parametrize(
    ("method", "integrals", "charge"),
    [("wB97X-D", "exact", 1), ("wB97M-V", "fitted", 1), ("B3LYP-D3(BJ)", "corrected", 0), ("HF", "fitted", 0)],
)
def test_the_gradient_is_the_slope_of_the_energy(molecule, method, integrals, charge):
    start = molecule("Li 0 0 0; H 0.4 0.1 1.9; H -0.4 0 2.0", charge=charge, multiplicity=2 - charge)
    task = Optimization(method=method, basis="6-31G", integrals=integrals, grid=(99, 590), non_local_grid=(35, 110))
    surface, here = Surface(start, task, Resources()), start.coordinates.ravel() / BOHR
    direction = np.random.default_rng(0).normal(size=9) / 3
    slope = (surface(here + 1e-3 * direction)[0] - surface(here - 1e-3 * direction)[0]) / 2e-3
    assert surface(here)[1] @ direction == pytest.approx(slope, abs=1e-5)


def test_a_saddle_point_is_left_for_the_minimum(molecule):
    """Linear water stays linear by symmetry. The HF/STO-3G minimum, 0.989 Å and 100.0°, is in Szabo and Ostlund."""
    found = optimize(molecule("O 0 0 0; H 0 0 0.95; H 0 0 -0.95"), Optimization(method="HF", basis="sto-3g"))
    oxygen, first, second = np.array(found["positions"])
    length = np.linalg.norm(first - oxygen)
    assert found["saddle_points"] == 1
    assert length == pytest.approx(0.989, abs=1e-3)
    assert np.degrees(np.arccos((first - oxygen) @ (second - oxygen) / length**2)) == pytest.approx(100.0, abs=0.1)
    mol = gto.M(atom=list(zip("OHH", found["positions"], strict=True)), basis="sto-3g", verbose=0)
    analytic = thermo.harmonic_analysis(mol, scf.RHF(mol).run().Hessian().kernel())["freq_wavenumber"]
    assert found["frequencies"] == pytest.approx(analytic, abs=2)


def test_too_few_steps_are_a_failure(molecule):
    with pytest.raises(ComputeError, match="did not converge in 1 steps"):
        optimize(molecule("H 0 0 0; H 0 0 1.2"), Optimization(method="HF", basis="sto-3g", max_steps=1))
