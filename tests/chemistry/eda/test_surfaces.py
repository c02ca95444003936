"""The adiabatic EDA's surfaces: their gradients against finite differences, and the laws that their minima obey."""

import numpy as np
import pytest
from ase import Atoms
from pyscf import gto, scf
from pyscf.geomopt.geometric_solver import optimize
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.eda.surfaces import SURFACES
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.notebook import eda

KJ = 2625.4996394799
CLOSED = "F 0 0 0; H 0.1 0.05 0.93; Li 0.3 -0.9 4.0; H 0.2 0.1 2.6", {"fragments": [2, 2]}
OPEN = (
    "Be 0 0 0; H 0.1 0.2 -1.35; H 0.4 0.1 2.0; H -0.36 0 2.1",
    {"fragments": [2, 2], "multiplicity": 2, "fragment_multiplicities": [2, 1]},
)
HEAVY = "I 0 0 0; H 0.2 0.1 1.6; H 0.4 0.1 3.3; H -0.3 0 3.5", {"fragments": [2, 2]}
LITHIUM = "Li 0 0 0; H 0.38 0 2.1; H -0.38 0 2.1"


def atoms(text):
    symbols, positions = zip(*gto.format_atom(text, unit=1), strict=True)
    return Atoms(symbols, positions)


@pytest.mark.parametrize(
    ("surface", "system", "method", "basis", "integrals"),
    [
        *((name, system, "HF", "6-31G", "exact") for name in SURFACES for system in (CLOSED, OPEN)),
        *((name, OPEN, "wB97X-D", "6-31G", "fitted") for name in ("frozen", "polarized")),
        *((name, HEAVY, "B3LYP-D3(0)", "lanl2dz", "corrected") for name in ("frozen", "polarized")),
        ("frozen", CLOSED, "wB97M-V", "6-31G", "exact"),
        ("polarized", CLOSED, "B97M-rV", "6-31G", "fitted"),
    ],
)
def test_a_gradient_is_the_slope_of_its_energy(surface, system, method, basis, integrals):
    structure = atoms(system[0])
    complex_ = Complex.of(System(**system[1]), structure.get_chemical_symbols(), structure.positions.tolist())
    level = {"method": method, "basis": basis, "integrals": integrals, "grid": (99, 590), "non_local_grid": (40, 110)}
    task = OptimizeTask(**level, **dict(complex_.molecule.state), fragments=complex_.parts(), surface=surface)
    of, start = SURFACES[surface](complex_.molecule, task, Resources(threads=1)), structure.positions.ravel() / BOHR
    direction = np.random.default_rng(0).normal(size=start.size)
    direction, step = direction / np.linalg.norm(direction), 3e-3
    slope = of(start)[1] @ direction
    assert abs(slope) > 1e-3
    assert slope == pytest.approx(
        (of(start + step * direction)[0] - of(start - step * direction)[0]) / (2 * step), abs=1e-5
    )


@pytest.fixture(scope="module")
def relaxed():
    keys = {"adiabatic": True, "frequencies": True, "forward_backward": True, "polarization": "ao"}
    results = eda(atoms(LITHIUM), "HF", "6-31G**", protocol="stringent", system={"charge": 1}, **keys)
    assert results["complete"], results["failures"]
    return results


def test_the_minima_are_ordered(relaxed):
    energies = {each["surface"]: each["energy"] for each in relaxed["surfaces"]}
    for one_way in ("forward", "backward"):
        assert 0 >= energies["frozen"] > energies["polarized"] >= energies[one_way] - 1e-4 >= energies["full"] - 2e-4
    assert energies["backward"] < energies["polarized"] - 0.1  # H2 gives to the ion.
    assert sum(relaxed["terms"][x] for x in ("frozen", "polarization", "charge_transfer")) == pytest.approx(
        energies["full"]
    )


def test_the_full_surface_is_plain_hartree_fock(relaxed):
    def minimum(text, **state):
        mol = gto.M(atom=text, basis="6-31G**", verbose=0, **state)
        return scf.RHF(optimize(scf.RHF(mol), convergence_set="GAU_TIGHT") if mol.natm > 1 else mol).run()

    whole, ion, hydrogen = minimum(LITHIUM, charge=1), minimum("Li", charge=1), minimum("H 0 0 0; H 0 0 0.74")
    assert relaxed["terms"]["interaction"] == pytest.approx(KJ * (whole.e_tot - ion.e_tot - hydrogen.e_tot), abs=0.005)
    from pyscf.hessian.thermo import harmonic_analysis

    bound, free = (harmonic_analysis(x.mol, x.Hessian().kernel())["freq_wavenumber"][-1] for x in (whole, hydrogen))
    assert relaxed["surfaces"][-1]["shifts"][0]["shift"] == pytest.approx(bound - free, abs=2)


@pytest.mark.parametrize(("text", "system"), [CLOSED, OPEN])
def test_a_one_way_state_lies_between_the_polarized_and_the_full_one(text, system):
    results = eda(atoms(text), "PBE", "6-31G", system=system, forward_backward=True, polarization="ao", grid=(40, 110))
    found = results["forward_backward"]
    assert found["charge_transfer"] == pytest.approx(results["terms"]["charge_transfer"], abs=1e-3)
    for name, (donor, acceptor) in {"forward": (0, 1), "backward": (1, 0)}.items():
        assert found["charge_transfer"] < found[name] < 0
        assert found[name] == pytest.approx(results["transfer"]["energy"][donor][acceptor], rel=0.25)


def test_a_complex_that_only_polarization_holds_is_unbound_when_frozen():
    results = eda(atoms("Li 0 0 0; He 0 0 2.0"), "HF", "cc-pVDZ", system={"charge": 1}, adiabatic=True)
    assert [each["bound"] for each in results["surfaces"]] == [False, True, True]
    assert results["complete"]
    assert results["terms"]["frozen"] == 0 > results["terms"]["polarization"]
    assert any("unbound on the frozen surface" in each for each in results["warnings"])


def test_three_fragments_have_no_forward_and_backward():
    with pytest.raises(ValueError, match="two fragments"):
        eda(atoms("He 0 0 0; He 0 0 3; He 0 0 6"), "HF", "6-31G", forward_backward=True)
