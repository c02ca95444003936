import numpy as np
import pytest
import scipy.linalg
from pyscf import ao2mo, gto, mp, scf
from pyscf.gto.basis import parse_nwchem

from aiida_qcpair.model.methods.basis_names import written_out
from aiida_qcpair.model.molecule import Molecule


def with_every_function(mol):
    """Roothaan's iteration without PySCF's driver, which drops nearly dependent functions."""
    field = scf.RHF(mol).run()
    for _ in range(25):
        field.mo_energy, field.mo_coeff = scipy.linalg.eigh(field.get_fock(), field.get_ovlp())
        field.mo_occ = 2.0 * (np.arange(mol.nao) < mol.nelec[0])
    field.e_tot = field.energy_tot()
    return field


@pytest.mark.parametrize("integrals", ["exact", "fitted"])
def test_midbond_functions_that_are_nearly_dependent(records, integrals):
    """Two eigenvalues of the overlap are near 1e-7."""
    hydrogen = Molecule(symbols=["H"] * 3, positions=[(0, 0, 0), (0, 0, 0.74), (0, 0, 0.37)], ghosts=[3])
    found = records(hydrogen, ["HF", "MP2"], basis="aug-cc-pVTZ", integrals=integrals)
    field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74; ghost-H 0 0 0.37", basis="aug-cc-pVTZ", verbose=0)).run()
    assert found["HF"]["energy"] == pytest.approx(field.e_tot, abs=1e-6)
    occupied, overlap = field.mo_coeff[:, :1], field.get_ovlp()
    rest = scipy.linalg.null_space(occupied.T @ overlap)  # All else is virtual, the dropped functions too.
    energies, mixing = scipy.linalg.eigh(rest.T @ field.get_fock() @ rest, rest.T @ overlap @ rest)
    exchange = ao2mo.general(field.mol, (occupied, rest @ mixing) * 2)
    second_order = np.sum(exchange**2 / (2 * field.mo_energy[0] - energies - energies[:, None]))
    assert found["MP2"]["energy"] == pytest.approx(field.e_tot + second_order, abs=1e-6)
    assert "2 nearly dependent basis functions were dropped" in found["HF"]["warnings"]


def test_a_nearly_dependent_function_that_holds_correlation_is_kept(molecule, records):
    """The s and p shells of sodium's cc-pCV5Z have such a function. Without it Na⁺ borrows from the ghosts instead."""
    shells = [shell for shell in gto.basis.load("cc-pCV5Z", "Na") if shell[0] < 2]
    text = f'BASIS "ao basis" SPHERICAL\n{parse_nwchem.convert_basis_to_nwchem("Na", shells)}\nEND'
    basis = {"Na": written_out("sp", text), "H": "cc-pVTZ"}
    cation = molecule("Na 0 0 0; H 0 0 1.9", charge=1, ghosts=[2])
    mol = gto.M(atom="Na 0 0 0; ghost-H 0 0 1.9", basis={"Na": shells, "H": "cc-pVTZ"}, charge=1, verbose=0)
    found = records(cation, ["HF", "MP2"], basis=basis, integrals="exact", frozen_core=False)
    whole, dropped = (mp.MP2(each).run().e_corr for each in (with_every_function(mol), scf.RHF(mol).run()))
    assert whole < dropped - 5e-4
    assert found["MP2"]["terms"]["pt2"] == pytest.approx(whole, abs=2e-5)
    assert [len(found[x]["warnings"]) for x in ("HF", "MP2")] == [1, 0]
