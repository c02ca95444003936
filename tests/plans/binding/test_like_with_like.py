"""Methods, geometries and references share one Hamiltonian, and MP2 and CCSD(T) freeze what the reference does."""

import pytest
from pyscf import gto, mp, scf

from aiida_qcpair import notebook
from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.model.contract.keys import method_key, result_key
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE as KJ
from aiida_qcpair.plans.binding.curve import reaction_curve, vertical_curve
from aiida_qcpair.plans.binding.hamiltonian import check_core_potentials
from aiida_qcpair.plans.binding.interactions import reference_requests, sweep_requests, sweep_rows, total_energies
from aiida_qcpair.plans.binding.relaxation import relaxation_task
from aiida_qcpair.plans.requests import method_requests
from aiida_qcpair.plans.workflows import settings_for

RUNGS = [{"method": "HF", "basis": "def2-SVP"}, {"method": "CCSD(T)", "basis": "def2-SVP"}]
X2C_RUNG = {"method": "HF", "basis": "unc-def2-SVP", "correction": "relativistic"}


def with_h2(*host, charge=1):
    positions = [(0, 0, -2.4 * n) for n in range(len(host))] + [(0.37, 0, 2.6), (-0.37, 0, 2.6)]
    system = System(fragments=[len(host), 2], fragment_charges=[charge, 0], multiplicity=1)
    return Complex.of(system, [*host, "H", "H"], positions)


def computed(requests):
    results = {}
    for each in requests:
        keys = {method.name: method_key(method) for method in each.task.methods}
        records = {
            x["method"]: x | {"fingerprint": keys[x["method"]]} for x in compute_energies(each.molecule, each.task)
        }
        results[each.species, each.step] = [{"methods": records}]
    return results


@pytest.mark.parametrize(
    ("complex_", "protocol", "overrides", "has_x2c"),
    [
        (with_h2("Cu"), "balanced", {}, True),
        (with_h2("K"), "fast", {}, True),
        (with_h2("Cu", "I", charge=0), "balanced", {}, True),
        (with_h2("Na"), "balanced", {}, False),
        (with_h2("Ag"), "balanced", {}, False),
        (with_h2("Cu"), "stringent", {}, False),
        (with_h2("Cu"), "balanced", {"reference": {"recipe": "h2bind"}}, False),
        (with_h2("Cu"), "balanced", {"relativistic": False}, False),
        (with_h2("Cu"), "stringent", {"relativistic": True}, True),
        (with_h2("Na"), "balanced", {"relativistic": True}, True),
        (with_h2("Cu"), "balanced", {"reference": {"recipe": RUNGS}}, False),
        (with_h2("Na"), "balanced", {"reference": {"recipe": [*RUNGS, X2C_RUNG]}}, True),
    ],
)
def test_both_sides_of_a_ranking_and_its_geometries_have_x2c_or_none_has(complex_, protocol, overrides, has_x2c):
    settings, curve = settings_for("benchmark", protocol, overrides), vertical_curve(complex_, counterpoise=False)
    assert any(each.task.relativistic for each in reference_requests(curve, settings)) == has_x2c
    assert {each.task.relativistic for each in sweep_requests(curve, settings)} == {has_x2c}
    for name, molecule in (("complex", complex_.molecule), ("guest", complex_.part(complex_.guest))):
        assert relaxation_task(complex_, name, molecule, settings).relativistic == has_x2c


def test_a_core_potential_in_the_reference_is_met_by_x2c_in_an_all_electron_basis():
    settings = settings_for("benchmark", "stringent", {"reference": {"families": {"Cu": "cc-pwCVnZ-PP"}}})
    assert all(x.task.relativistic for x in sweep_requests(vertical_curve(with_h2("Cu"), False), settings))


@pytest.mark.parametrize("protocol", ["fast", "balanced", "stringent"])
def test_a_thermochemistry_has_relativity_and_a_total_energy_has_what_was_asked_for(protocol):
    copper, methods = with_h2("Cu"), {"methods": ["PBE"]}
    requests = sweep_requests(vertical_curve(copper, False), settings_for("thermo", protocol, methods))
    assert all(each.task.relativistic for each in requests)
    for asked in ({}, {"relativistic": True}):
        (request,) = method_requests(
            "", copper.molecule, ["Cu", "H"], settings_for("energy", protocol, methods | asked)
        )
        assert request.task.relativistic == bool(asked)


@pytest.mark.parametrize(
    ("given", "has_x2c"),
    [({}, True), ({"reference": -65.0}, False), ({"reference": -74.0, "relativistic": True}, True)],
)
def test_a_reaction_has_x2c_where_its_reference_is_known_to(given, has_x2c):
    whole = with_h2("Cu")
    molecules = {"whole": whole.molecule, "host": whole.part(whole.host), "guest": whole.part(whole.guest)}
    reaction = Reaction(name="a", terms=[(1, "whole"), (-1, "host"), (-1, "guest")], **given)
    curve, settings = reaction_curve(reaction, molecules), settings_for("reactions")
    assert {each.task.relativistic for each in sweep_requests(curve, settings)} == {has_x2c}
    assert any("no relativity for Cu" in x for x in sweep_rows(curve, settings, {})["warnings"]) == (not has_x2c)


@pytest.mark.parametrize(
    ("complex_", "protocol", "overrides"),
    [
        (with_h2("Ba", charge=2), "balanced", {"relativistic": False}),
        (with_h2("Cu"), "stringent", {"basis": "LANL2DZ"}),
    ],
)
def test_a_relativistic_core_potential_is_not_ranked_against_a_reference_without_relativity(
    complex_, protocol, overrides
):
    with pytest.raises(InputError, match="relativity built in"):
        check_core_potentials([complex_.molecule], settings_for("benchmark", protocol, overrides))
    check_core_potentials([complex_.molecule], settings_for("benchmark", protocol, overrides | {"relativistic": True}))


@pytest.mark.parametrize(
    "overrides",
    [
        {"relativistic": True, "reference": {"recipe": RUNGS}},
        {"relativistic": False, "reference": {"recipe": [*RUNGS, X2C_RUNG]}},
        {"geometry": {"relativistic": False}},
    ],
)
def test_two_hamiltonians_in_one_study_are_refused(overrides):
    with pytest.raises(InputError, match="relativistic"):
        settings_for("benchmark", None, overrides)


def test_a_sweep_on_potassium_is_pyscfs_with_x2c():
    complex_, keys = with_h2("K"), {"methods": ["HF"], "basis": "6-31G", "integrals": "exact"}
    curve, settings = vertical_curve(complex_, False), settings_for("sweep", None, keys)
    (row,) = sweep_rows(curve, settings, computed(sweep_requests(curve, settings)))["rows"]
    moles = [
        gto.M(atom=list(zip(x.symbols, x.positions, strict=True)), charge=x.charge, basis="6-31G", verbose=0)
        for x in (curve.species[label] for label in ("complex_1", "host", "guest"))
    ]
    whole, *parts = (scf.RHF(each).sfx2c1e().kernel() for each in moles)
    assert (row["energy"], row["relativistic"]) == (pytest.approx(KJ * (whole - sum(parts)), abs=1e-3), True)


@pytest.mark.parametrize(
    ("symbol", "charge", "keys", "frozen"),
    [
        ("Ne", 0, {"basis": "cc-pVDZ"}, 1),
        ("Ne", 0, {"basis": "cc-pCVDZ"}, 0),
        ("Ne", 0, {"basis": "cc-pVDZ", "frozen_core": False}, 0),
        ("Li", 1, {"basis": "def2-SVP"}, 0),
        ("Na", 1, {"basis": "def2-SVP"}, 1),  # A metal's outer core binds, and stays correlated.
        ("Kr", 0, {"basis": "def2-SVP"}, 14),
        ("Rb", 1, {"basis": "def2-SVP"}, 0),  # Its core potential holds the 28 electrons.
        ("Xe", 0, {"basis": "def2-SVP"}, 9),
    ],
)
def test_mp2_freezes_the_references_core_unless_the_basis_has_functions_for_it(symbol, charge, keys, frozen):
    atom = Molecule(symbols=[symbol], positions=[(0, 0, 0)], charge=charge)
    settings = settings_for("energy", "stringent", {"methods": ["HF", "MP2"], **keys})
    found = total_energies("", atom, settings, computed(method_requests("molecule", atom, [symbol], settings)))
    ecp = keys["basis"] if symbol in ("Rb", "Xe") else {}
    peer = scf.RHF(gto.M(atom=symbol, basis=keys["basis"], ecp=ecp, charge=charge, verbose=0)).run(conv_tol=1e-11)
    expected = {"HF": peer.e_tot, "MP2": mp.MP2(peer, frozen=frozen).run().e_tot}
    assert found["energies"] == pytest.approx(expected, abs=1e-6)


def test_adding_mp2_leaves_the_functionals_stored_results_in_force():
    neon = Molecule(symbols=["Ne"], positions=[(0, 0, 0)])
    (alone,), (beside, correlated) = (
        method_requests("", neon, ["Ne"], settings_for("energy", None, {"methods": x}))
        for x in (["PBE"], ["MP2", "PBE"])
    )
    assert result_key(neon, alone.task) == result_key(neon, beside.task) != result_key(neon, correlated.task)


def test_a_many_body_expansion_freezes_the_same_core(tmp_path):
    (tmp_path / "a.xyz").write_text("2\n\nNe 0 0 0\nNe 0 0 2.5\n")
    found = notebook.mbe(
        tmp_path / "a.xyz", "MP2", "cc-pVDZ", protocol="stringent", schemes="vacuum", integrals="exact"
    )
    whole, atom = (
        mp.MP2(scf.RHF(gto.M(atom=x, basis="cc-pVDZ", verbose=0)).run(), frozen=x.count("Ne")).run().e_tot
        for x in ("Ne 0 0 0; Ne 0 0 2.5", "Ne")
    )
    assert found["interaction"] == pytest.approx(KJ * (whole - 2 * atom), abs=2e-4)


@pytest.mark.parametrize(("complex_", "is_noted"), [(with_h2("Li"), True), (with_h2("He", charge=0), False)])
def test_d4_with_an_ion_is_noted_in_sweeps_and_total_energies(complex_, is_noted):
    settings = settings_for("sweep", None, {"methods": ["PBE-D4", "PBE"]})
    swept = sweep_rows(vertical_curve(complex_, False), settings, {})
    assert [bool(row["warnings"]) for row in swept["rows"]] == [is_noted, False]
    for notes in (swept, total_energies("", complex_.molecule, settings, {})):
        assert any("D4 spreads" in text for text in notes["warnings"]) == is_noted
