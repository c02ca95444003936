"""A correlated term keeps the nearly dependent functions that its SCF drops, as a plain energy does."""

import pytest
from ase import Atoms
from pyscf import gto
from pyscf.gto.basis import parse_nwchem

from aiida_qcpair.chemistry.many_body.terms import compute_terms
from aiida_qcpair.model.contract.tasks import ManyBodyTask
from aiida_qcpair.model.methods.basis_names import written_out
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.notebook import mbe
from aiida_qcpair.plans.many_body.expansion import Series, term_records

PARTS = [{"atoms": [0], "charge": 1}, {"atoms": [1]}]


@pytest.fixture(scope="module")
def basis():
    """The s and p shells of sodium's cc-pCV5Z have such a function, which holds 0.5 millihartree or more."""
    shells = [shell for shell in gto.basis.load("cc-pCV5Z", "Na") if shell[0] < 2]
    text = f'BASIS "ao basis" SPHERICAL\n{parse_nwchem.convert_basis_to_nwchem("Na", shells)}\nEND'
    return {"Na": written_out("sp", text), "He": "6-31G"}


# The function holds 1e-3 hartree. A term's singles lack the 2e-5 that the SCF itself would gain from it.
@pytest.mark.parametrize(("method", "tolerance"), [("MP2", 1e-7), ("CCSD(T)", 3e-5)])
def test_a_term_in_vacuum_is_the_plain_energy(method, tolerance, basis, molecule, records):
    level = {"basis": basis, "integrals": "exact", "frozen_core": False, "charge": 1}
    task = ManyBodyTask(method=method, scheme="vacuum", fragments=PARTS, terms=[[0]], **level)
    (term,) = compute_terms(molecule("Na 0 0 0; He 0 0 2.3", charge=1), task, {})
    plain = records(molecule("Na 0 0 0", charge=1), ["HF", method], **level)
    assert "dropped" in plain["HF"]["warnings"][0]
    assert (term["energy"], term["warnings"]) == (pytest.approx(plain[method]["energy"], abs=tolerance), [])


@pytest.mark.parametrize(("embedding", "integrals", "tolerance"), [("exact", "exact", 0.002), ("local", "fitted", 0.1)])
def test_polbe_at_full_order_is_the_plain_energy(embedding, integrals, tolerance, basis, molecule, records):
    level = {"basis": basis, "integrals": integrals, "frozen_core": False, "grid": (50, 194)}
    whole, cation, atom = (
        records(molecule(atoms, charge=charge), ["MP2"], **level)["MP2"]["energy"]
        for atoms, charge in (("Na 0 0 0; He 0 0 2.3", 1), ("Na 0 0 0", 1), ("He 0 0 0", 0))
    )
    structure, system = Atoms("NaHe", [(0, 0, 0), (0, 0, 2.3)]), {"fragments": [1, 1], "fragment_charges": [1, 0]}
    found = mbe(structure, method="MP2", system=system, embedding=embedding, env_basis="6-31G", **level)
    expected = KJ_PER_MOL_PER_HARTREE * (whole - cation - atom)
    assert found["rows"][0]["interaction"] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("method", "missing"), [("MP2", [(0,)]), ("HF", [])])
def test_only_the_stored_terms_that_were_correlated_without_them_are_computed_again(method, missing):
    task = ManyBodyTask(basis="6-31G", method=method, fragments=PARTS, charge=1)
    lacking = {"energy": -1.0, "warnings": ["1 nearly dependent basis functions were dropped"]}
    stored = {"terms": {"environment": lacking, "0": lacking, "1": {"energy": -2.0, "warnings": []}}}
    records = term_records([stored], task)
    assert (Series(task, [(0,), (1,)]).missing(records), "environment" in records) == (missing, True)
    assert term_records([stored, {"terms": {"0": {"energy": -1.1}}}], task)["0"]["energy"] == (-1.1 if missing else -1)
