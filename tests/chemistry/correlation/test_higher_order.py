"""The methods beyond CCSD(T), against full CI."""

import pytest
from pyscf import fci, gto, mcscf, scf

from aiida_qcpair.chemistry.engine.basis import load_shells
from aiida_qcpair.chemistry.jobs import preflight
from aiida_qcpair.model.contract.tasks import HIGHER_ORDER_BASIS, EnergyTask


def test_each_level_comes_closer_to_full_ci(molecule, records):
    water = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59"
    found = records(
        molecule(water), ["CCSD(T)", "CCSDT", "CCSDT(Q)"], basis="6-31G", frozen_core=True, integrals="exact"
    )
    exact = mcscf.CASCI(scf.RHF(gto.M(atom=water, basis="6-31G", verbose=0)).run(), 12, 8).kernel()[0]
    errors = [abs(each["energy"] - exact) for each in found.values()]
    assert errors[0] > errors[1] > 10 * errors[2]


def test_ccsdt_is_full_ci_for_three_electrons(molecule, records):
    atoms = "H 0 0 0; H 0 0 0.9; H 0 0.3 2.0"
    found = records(molecule(atoms, multiplicity=2), ["CCSDT", "CCSDT(Q)"], basis="cc-pVDZ", integrals="exact")
    exact = fci.FCI(scf.UHF(gto.M(atom=atoms, basis="cc-pVDZ", spin=1, verbose=0)).run()).kernel()[0]
    assert found["CCSDT"]["energy"] == pytest.approx(exact, abs=1e-6)
    assert found["CCSDT(Q)"]["cause"] == "undefined"


@pytest.mark.parametrize(
    ("atoms", "state"), [("H 0 0 0; H 0 0 0.74", {}), ("Li 0 0 0", {"charge": 1}), ("H 0 0 0", {"charge": 1})]
)
def test_two_electrons_or_none_gain_nothing(molecule, records, atoms, state):
    found = records(molecule(atoms, **state), ["CCSD(T)", "CCSDT(Q)"], basis=HIGHER_ORDER_BASIS)
    assert found["CCSDT(Q)"]["energy"] == pytest.approx(found["CCSD(T)"]["energy"], abs=1e-9)


def test_the_small_basis_has_the_papers_exponents():
    assert [load_shells(HIGHER_ORDER_BASIS, x)[-1] for x in ("H", "F", "Cu")] == [
        [1, [0.15, 1]],
        [2, [0.25, 1]],
        [3, [0.35, 1]],
    ]


def test_a_large_molecule_is_refused_with_an_estimate(molecule):
    chain = molecule("; ".join(f"Ar 0 0 {4 * i}" for i in range(8)))
    with pytest.raises(ValueError, match=r"too large for CCSDT\(Q\).* core hours"):
        preflight.check_affordable(chain, EnergyTask(methods=["CCSDT(Q)"], basis=HIGHER_ORDER_BASIS))
