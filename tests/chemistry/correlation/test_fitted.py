"""Hartree–Fock, MP2 and CCSD(T) on a shared fit, against PySCF's own methods with the same integrals."""

import numpy as np
import pytest
from pyscf import cc, df, lib, mp, scf

from aiida_qcpair.chemistry.correlation.fitted import orbitals
from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.chemistry.engine.fitting import fitting_mole
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]  # So that no axis of symmetry is x, y or z.
WATER = [(0, 0, 0), (0, 0.76, 0.59), (0, -0.76, 0.59)]
# symbols, positions, multiplicity, basis, frozen orbitals, irreps
CASES = {
    "C1": ("OHHH", [*WATER, (2.0, 0.3, 0.1)], 2, "6-31G", 1, 1),
    "Cs": ("OHH", [(0, 0, 0), (0, 0.1, 1), (0.9, 0, -0.3)], 1, "6-31G*", 0, 2),
    "C2v": ("OHH", WATER, 1, "cc-pVDZ", 1, 4),
    "D2h": ("NN", [(0, 0, 0), (0, 0, 1.1)], 1, "cc-pVDZ", 2, 8),
    "doublet": ("NHH", WATER, 2, "cc-pVDZ", 1, 4),
    "triplet": ("OO", [(0, 0, 0), (0, 0, 1.2)], 3, "6-31G*", 0, 8),
    "one spin": ("HHH", [(0, 0, 0), (0, 0, 1.5), (0, 1.6, 0)], 4, "cc-pVDZ", 0, 2),
    "one down electron": (["Li"], [(0, 0, 0)], 2, "cc-pVDZ", 0, 8),
    "one up virtual": ("NH", [(0, 0, 0), (0, 0, 1)], 3, "STO-3G", 0, 4),
    "two electrons": ("HH", [(0, 0, 0), (0, 0, 0.74)], 1, "cc-pVDZ", 0, 8),
}


def molecule_of(symbols, positions, **state):
    return Molecule(symbols=list(symbols), positions=(np.array(positions) @ TURN).tolist(), **state)


def records(molecule, basis="cc-pVDZ", resources=None, history=None, **fields):
    fields = {"integrals": "fitted", "shared_fit": "compact", "methods": ["MP2", "CCSD(T)"]} | fields
    task = EnergyTask(**dict(molecule.state), basis=basis, **fields)
    found = {each["method"]: each for each in compute_energies(molecule, task, resources or Resources(1), history)}
    assert all("energy" in each for each in found.values()), found
    return found


def pyscf_field(molecule, basis):
    mol = build_mole(molecule, basis)
    factors = df.incore.cholesky_eri(mol, auxmol=fitting_mole(mol, basis, "compact")[0])
    field = (scf.uhf.UHF if mol.spin else scf.hf.RHF)(mol)
    field._eri = lib.pack_tril(factors.T @ factors)
    return field.run(conv_tol=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_the_energies_are_pyscf_s(case, monkeypatch):
    monkeypatch.setattr(orbitals, "_SMALLEST_BLOCK", 0.1)
    symbols, positions, multiplicity, basis, frozen, irreps = CASES[case]
    molecule = molecule_of(symbols, positions, multiplicity=multiplicity)
    found = records(molecule, basis, Resources(1 + len(case) % 2), frozen_core=bool(frozen))
    field = pyscf_field(molecule, basis)
    solver = cc.CCSD(field, frozen=frozen).run(conv_tol=1e-9)
    assert found["MP2"]["terms"]["pt2"] == pytest.approx(mp.MP2(field, frozen=frozen).run().e_corr, abs=3e-7)
    terms = found["CCSD(T)"]["terms"]
    assert terms["mean_field"] == pytest.approx(field.e_tot, abs=1e-8)
    assert terms["ccsd"] == pytest.approx(solver.e_corr, abs=1e-6)
    assert terms["triples"] == pytest.approx(solver.ccsd_t(), abs=2e-7)
    assert found["CCSD(T)"]["irreps"] == irreps
