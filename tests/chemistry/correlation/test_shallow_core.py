"""A frozen core that lies among a neighbour's valence levels."""

import numpy as np
import pytest
from pyscf import gto, lo, mp, scf

from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.revisions import CURRENT
from aiida_qcpair.model.contract.tasks import EnergyTask

BASIS = "def2-SVP"


def record(molecule, method="MP2"):
    task = EnergyTask(methods=[method], basis=BASIS, frozen_core=True, integrals="exact", **dict(molecule.state))
    return next(compute_energies(molecule, task))


def with_localised_core(text, core):
    """PySCF's field, with Pipek and Mezey's orbitals among Ca 3p and F 2s, and with those of calcium first."""
    field = scf.RHF(gto.M(atom=text, basis=BASIS, verbose=0)).run(conv_tol=1e-11)
    mol, orbitals, fock = field.mol, field.mo_coeff.copy(), field.get_fock()
    window = np.flatnonzero((field.mo_energy > -1.9) & (field.mo_energy < -1.0))
    local = lo.PM(mol, orbitals[:, window], pop_method="mulliken").kernel()
    on_calcium = (local * (field.get_ovlp() @ local))[: mol.aoslice_by_atom()[0, 3]].sum(axis=0)
    orbitals[:, window] = local[:, np.argsort(-on_calcium)]
    active = orbitals[:, core : mol.nelec[0]]
    orbitals[:, core : mol.nelec[0]] = active @ np.linalg.eigh(active.T @ fock @ active)[1]
    return field, orbitals


def test_calcium_fluoride_s_core_is_the_localised_one(molecule):
    text = "Ca 0 0 0; F 1.98 0 -0.35; F -1.98 0 -0.35"
    field, orbitals = with_localised_core(text, 11)
    expected, by_energy = mp.MP2(field, 11, orbitals).kernel()[0], mp.MP2(field, 11).kernel()[0]
    found = record(molecule(text))
    assert found["warnings"] == []
    assert found["terms"]["pt2"] == pytest.approx(expected, abs=5e-4)
    assert abs(by_energy - expected) > 0.02


@pytest.mark.parametrize("salt", ["K 0 0 {}; F 2.17 0 {}", "Na 0 0 {}; F 1.93 0 {}"])
def test_a_distant_salt_keeps_the_core_that_it_has_alone(molecule, salt):
    def pt2(text):
        return record(molecule(text))["terms"]["pt2"]

    first, second = "Ca 0 0 0; F 1.98 0 -0.35; F -1.98 0 -0.35", salt.format(100, 100)
    assert pt2(f"{first}; {second}") == pytest.approx(pt2(first) + pt2(second), abs=1e-5)


def test_only_such_molecules_lose_their_stored_results(molecule):
    task = EnergyTask(methods=["XYG3"], basis=BASIS)
    cases = [
        (molecule(text), task) for text in ("Ca 0 0 0; O 0 0 1.8", "Ca 0 0 0; H 0 0 2; H 0 0 -2", "Mg 0 0 0; O 0 0 1.8")
    ]
    cases.append((cases[0][0], task.replace(frozen_core={"Ca": 5})))
    before = CURRENT | {"shallow_core": 1}
    assert [result_key(*each, before) != result_key(*each) for each in cases] == [True, False, False, False]
