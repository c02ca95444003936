"""Correlated terms, levels by order, and what the cutoff's estimate says of itself, against plain PySCF."""

from itertools import combinations

import numpy as np
import pytest
from ase import Atoms
from pyscf import cc, gto, mp, qmmm, scf

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.jobs.estimates import seconds_and_bytes
from aiida_qcpair.chemistry.many_body.terms import compute_terms
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.notebook import eda, mbe
from aiida_qcpair.plans.many_body.expansion import cutoff_of, series_of
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.readers.basis_files import with_files_read

KJ = 2625.4996394799
CHAIN = ["H 0 0 0; H 0.74 0 0", "Li 0.3 2.1 0; H 0.5 3.7 0.2", "H 2.4 1.8 0.3; H 2.5 2.1 1.0"]
RADICAL = ["H 0 0 0; H 0.74 0 0", "Li 0.3 2.4 0", "H 2.6 1.8 0.3; H 2.7 2.1 1.0"]
FLUORIDES = ["F 0 0 0; H 0 0 0.92", "F 0 0 2.8; H 0 0.8 3.25", "F 0 2.5 4.2; H 0.9 2.7 4.3"]
WATER = "O 0 0 0; H 0.76 0 -0.59; H -0.76 0 -0.59"


def given(parts, **system):
    symbols, positions = zip(*gto.format_atom("; ".join(parts), unit=1), strict=True)
    return {
        "structure": Atoms(symbols, positions),
        "system": {"fragments": [x.count(";") + 1 for x in parts], **system},
    }


def run(parts, method, basis="6-31G", system=(), **keys):
    keys = {"protocol": "stringent", "grid": (40, 110), "env_basis": "sto-3g", **keys}
    results = mbe(method=method, basis=basis, **given(parts, **dict(system)), **keys)
    assert not results["failures"]
    return results


def plain(parts, method, basis="6-31G", ghosts=(), frozen=0, field=lambda x: x):
    text = "; ".join([*parts, *(f"ghost-{atom.strip()}" for each in ghosts for atom in each.split(";"))])
    solved = field(scf.HF(gto.M(atom=text, basis=basis, spin=None, verbose=0))).run(conv_tol=1e-12)
    if method == "HF":
        return KJ * solved.e_tot
    correlated = (mp.MP2 if method == "MP2" else cc.CCSD)(solved, frozen=frozen).run(conv_tol=1e-9)
    return KJ * (correlated.e_tot + (correlated.ccsd_t() if method != "MP2" and solved.mol.nelectron > 2 else 0))


def binding(parts, method, **keys):
    return plain(parts, method, **keys) - sum(plain([each], method, **keys) for each in parts)


@pytest.mark.parametrize(
    ("parts", "method", "protocol", "tolerance"),
    [
        (CHAIN, "MP2", "stringent", 0.002),
        (CHAIN, "CCSD(T)", "stringent", 0.002),
        (RADICAL, "CCSD(T)", "stringent", 0.002),
        (CHAIN, "CCSD(T)", "balanced", 0.1),  # Fitting alone moves Hartree–Fock by 0.05.
        (RADICAL, "MP2", "balanced", 0.1),
    ],
)
def test_full_order_is_the_canonical_energy(parts, method, protocol, tolerance):
    system = {"multiplicity": 1 + (parts is RADICAL)}
    results = run(parts, method, system=system, order=3, protocol=protocol, schemes=["polbe", "scf"])
    assert [row["interaction"] for row in results["rows"]] == pytest.approx([binding(parts, method)] * 2, abs=tolerance)


@pytest.mark.parametrize("method", ["XYG3", "PTPSS-D3(0)"])
def test_a_double_hybrid_at_full_order_is_the_sweeps(method, molecule, records):
    def energy(parts):
        return KJ * records(molecule("; ".join(parts)), [method], basis="def2-SVP", grid=(40, 110))[method]["energy"]

    expected = energy(FLUORIDES[:2]) - energy(FLUORIDES[:1]) - energy(FLUORIDES[1:2])
    assert run(FLUORIDES[:2], method, "def2-SVP")["interaction"] == pytest.approx(expected, abs=0.005)


def test_pairs_in_the_embedded_orbitals_have_the_three_body_energy_that_isolated_pairs_lack():
    exact = plain(FLUORIDES, "MP2", frozen=3) - sum(plain([each], "MP2", frozen=1) for each in FLUORIDES)
    keys = {"frozen_core": True, "env_basis": "6-31G", "env_method": "HF", "schemes": ["polbe", "vacuum"]}
    polbe, vacuum = (row["interaction"] - exact for row in run(FLUORIDES, "MP2", **keys)["rows"])
    assert abs(polbe) < 0.3 * abs(vacuum)


@pytest.mark.parametrize("method", ["MP2", "CCSD(T)"])
def test_the_local_form_of_a_correlated_term_is_the_exact_one(method):
    local, exact = (run(FLUORIDES, method, frozen_core=True, protocol=x)["by_order"] for x in ("balanced", "stringent"))
    assert local == pytest.approx(exact, abs=0.1)


def test_coupled_cluster_among_ghosts_and_among_charges():
    first, second = CHAIN[:2]
    corrected = plain(CHAIN[:2], "CCSD(T)") - plain([first], "CCSD(T)", ghosts=[second])
    corrected -= plain([second], "CCSD(T)", ghosts=[first])
    found = run(CHAIN[:2], "CCSD(T)", schemes=["vacuum"], counterpoise=True)
    assert found["interaction"] == pytest.approx(corrected, abs=0.002)

    def charged(field):
        return qmmm.mm_charge(field, [(0.3, 2.1, 0), (0.5, 3.7, 0.2)], [0.5, -0.5])

    found = run(CHAIN[:2], "CCSD(T)", schemes=["ee"], order=1, charges=[0, 0, 0.5, -0.5])
    expected = plain([first], "CCSD(T)", field=charged) - plain([first], "CCSD(T)")
    assert found["interaction"] == pytest.approx(expected, abs=0.002)


def test_each_level_replaces_its_own_order():
    four = [*CHAIN, "He -1.9 1.9 0.4"]

    def up_to(order, method, basis="6-31G"):
        sums = {n: sum(binding(x, method, basis=basis) for x in combinations(four, n)) for n in range(2, order + 1)}
        return sums[2] if order == 2 else sums[3] - sums[2]  # Each pair is in two of the four triples.

    pairs, triples = up_to(2, "CCSD(T)"), up_to(3, "MP2", "3-21G") - up_to(2, "MP2", "3-21G")
    results = run(four, "HF", schemes=["scf", "vacuum"], levels={3: "MP2/3-21G", 2: "CCSD(T)"})
    whole, vacuum = results["rows"]
    assert [each["energy"] for each in whole["levels"]] == pytest.approx([pairs, triples], abs=0.003)
    assert whole["interaction"] == pytest.approx(pairs + triples + binding(four, "HF") - up_to(3, "HF"), abs=0.005)
    assert vacuum["interaction"] == pytest.approx(pairs + triples, abs=0.005)
    assert vacuum["error"] == pytest.approx(vacuum["interaction"] - whole["interaction"])


def test_the_induction_of_a_dropped_pair_with_an_ion():
    water = gto.M(atom=WATER, basis="def2-SVPD", verbose=0)
    field = qmmm.mm_charge(scf.RHF(water), [(0, 1, 6.5)], [1.0])
    expected = KJ * (field.kernel() - field.energy_tot(scf.RHF(water).run().make_rdm1()))
    found = run([WATER, "Li 0 1 6.5"], "HF", "def2-SVPD", {"charge": 1}, cutoff=5, schemes=["vacuum"])
    assert found["induction"] == pytest.approx(expected, rel=0.05) and not found["warnings"]


def test_the_stated_error_of_a_cutoff_is_of_the_size_of_the_true_one():
    chain = [f"F 0 {0.4 * (n % 2)} {2.8 * n}; H 0 {0.4 * (n % 2)} {2.8 * n + 0.92}" for n in range(5)]
    whole, cut = (run(chain, "HF", protocol="balanced", cutoff=each) for each in ("none", 5.5))
    assert cut["dropped_pairs"] == 3
    assert abs(cut["interaction"] - whole["interaction"]) < 2 * cut["cutoff_error"] < 0.5


def test_the_cutoff_is_automatic_for_large_clusters_at_second_order_and_not_under_stringent():
    def cutoff(count, protocol=None, **keys):
        cluster = Complex.of(System(), ["Ne"] * count, [(0, 0, 3.0 * n) for n in range(count)])
        return cutoff_of(cluster, settings_for("mbe", protocol, keys))

    assert cutoff(11) == pytest.approx(2 * 1.58 + 3, abs=0.05)  # Alvarez's radius of neon
    assert {cutoff(10), cutoff(11, "stringent"), cutoff(11, order=3), cutoff(11, cutoff="None")} == {None}
    assert cutoff(11, levels={2: "MP2"}) is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"levels": {3: "CCSD(T)/CBS"}}, "for pairs"),
        ({"levels": {2: "MP2/CBS"}}, "for CCSD"),
        ({"levels": ["2=MP2", "2=HF"]}, "each order one level"),
        ({"levels": {1: "MP2"}}, "order"),
        ({"levels": {2: "MP3"}}, "did you mean"),
        ({"levels": {2: "MP2"}, "schemes": "scf_mi"}, "lacks charge transfer"),
        ({"methods": "MP2", "schemes": "scf_mi"}, "not a self-consistent field"),
        ({"methods": "GFN2-xTB"}, "no orbitals"),
        ({"reference": {"recipe": "h2bind"}}, "unless CCSD"),
        ({"cutoff": "far"}, "cutoff"),
    ],
)
def test_bad_settings(keys, words):
    with pytest.raises(ValueError, match=words):
        settings_for("mbe", None, keys)


def test_the_two_and_three_body_parts_of_a_decomposition():
    four = [*CHAIN, "He -1.9 1.9 0.4"]
    keys = {"method": "HF", "basis": "6-31G", "protocol": "stringent", "polarization": "ao", "integrals": "exact"}
    found = eda(**given(four), many_body=3, **keys)
    parts = found["many_body"]
    pairs, triples = (sum(binding(each, "HF") for each in combinations(four, n)) for n in (2, 3))
    expected = [pairs, triples - 2 * pairs, binding(four, "HF") - triples + pairs]
    assert [parts[key]["interaction"] for key in ("2", "3", "rest")] == pytest.approx(expected, abs=0.005)
    for name, value in found["terms"].items():
        assert np.sum([each[name] for each in parts.values()]) == pytest.approx(value, abs=1e-9)
    alone = sum(eda(**given(each), **keys)["terms"]["polarization"] for each in combinations(four, 2))
    assert parts["2"]["polarization"] == pytest.approx(alone, abs=1e-3)


def test_a_levels_basis_can_come_from_a_file(tmp_path):
    (tmp_path / "sets").mkdir()
    (tmp_path / "sets" / "own.nw").write_text("H S\n1.25 1.0\n")
    (level,) = settings_for("mbe", None, with_files_read({"levels": ["2=MP2/sets/own.nw"]}, ["H"], tmp_path)).levels
    assert "1.25" in level.basis["H"]


def test_the_estimated_memory_is_enough_for_a_correlated_term_among_neighbours():
    cluster = given(FLUORIDES)["structure"]
    complex_ = Complex.of(System(), cluster.get_chemical_symbols(), cluster.positions.tolist())
    settings = settings_for("mbe", None, {"methods": "CCSD(T)", "basis": "cc-pVDZ", "frozen_core": True})
    task = series_of(complex_, settings)["polbe_method_1"].task
    arrays, term = next(compute_terms(complex_.molecule, task, {}))["arrays"], task.replace(terms=[[0, 1]])
    needed = seconds_and_bytes([(complex_.molecule, term)])[1]
    assert "energy" in next(compute_terms(complex_.molecule, term, arrays, Resources(1, 1.2 * needed)))
