import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.hessian import thermo

from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.model.contract.tasks import Optimization
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.notebook import eda
from aiida_qcpair.plans.isotopes import with_masses


def test_heavy_water_against_pyscfs_analytic_hessian():
    water = Molecule(symbols=list("OHH"), positions=[(0, 0, 0), (0, 0.76, 0.63), (0, -0.76, 0.63)])
    light, masses = optimize(water, Optimization(method="HF", basis="sto-3g")), [17.999, 2.0141, 3.016]
    mol = gto.M(atom=list(zip("OHH", light["positions"], strict=True)), basis="sto-3g", verbose=0)
    expected = thermo.harmonic_analysis(mol, scf.RHF(mol).run().Hessian().kernel(), mass=np.array(masses))
    heavy = with_masses(light, "OHH", masses)
    assert heavy["frequencies"] == pytest.approx(expected["freq_wavenumber"], abs=2)
    weighted = (expected["norm_mode"] * np.sqrt(masses)[:, None]).reshape(3, 9)
    assert abs(weighted @ np.transpose(heavy["modes"])) == pytest.approx(np.eye(3), abs=2e-3)


def test_deuterium_in_a_file_reaches_the_frequencies_and_no_energy(tmp_path):
    found = {}
    for symbol in "HD":
        (tmp_path / "a.xyz").write_text(f"3\ncharge=1\nLi 0 0 0\n{symbol} 0.37 0 2.2\n{symbol} -0.37 0 2.2\n")
        found[symbol] = eda(tmp_path / "a.xyz", "HF", "3-21G", adiabatic=True, frequencies=True, polarization="ao")
    assert found["D"]["terms"] == pytest.approx(found["H"]["terms"], abs=1e-4)
    light, heavy = (found[symbol]["surfaces"][-1]["shifts"][0] for symbol in "HD")
    ratio = np.sqrt(1.008 / 2.0141)
    assert heavy["free"] == pytest.approx(light["free"] * ratio, abs=0.5)
    assert heavy["frequency"] == pytest.approx(light["frequency"] * ratio, abs=2)
