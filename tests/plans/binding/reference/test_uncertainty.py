"""Each source of the error bar against a case worked by hand from the table in docs/reference.md. All is in kJ/mol."""

from dataclasses import replace

import pytest

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.reference import FocalPoint
from aiida_qcpair.plans.binding.reference.plan import ladder_of
from aiida_qcpair.plans.binding.reference.uncertainty import Evidence, sources_of_error

RUN = Evidence(
    terms={"hartree_fock": -30.0, "mp2_limit": -12.0, "coupled_cluster": 3.0, "core": -1.0},  # −40 in all
    remainders={"hartree_fock": -0.02, "mp2_limit": -0.8},
    counterpoise_gap=0.6,
    is_corrected=True,
    triples=-4.0,
    truncation_correction=-0.3,
    truncation_error=0.001,
    has_large_diagnostic=False,
)
ALPHA = 1 / 137.036


def ladder(symbol="Ne", **choices):
    pair = Molecule(symbols=[symbol] * 2, positions=[(0, 0, 0), (0, 0, 3)])
    return ladder_of([pair], FocalPoint.parse({"recipe": "converged", "extrapolation": [3, 4], **choices}))


def sources(recipe=None, **changes):
    return sources_of_error(recipe or ladder(), replace(RUN, **changes))


def test_each_source_with_diffuse_functions_and_counterpoise():
    assert sources() == pytest.approx(
        {
            "hartree_fock": 0.02,
            "mp2_limit": 0.8 / 4,
            "coupled_cluster": 5 / 9,  # √(3² + 4²) × 3/3³
            "counterpoise": 0.6 / 2,
            "higher_order": 4 / 10,
            "core": 1 / 4,
            "relativistic": 40 * (10 * ALPHA) ** 2 / 4,
            "truncation": 0.05,  # √((0.1 % of 40)² + (0.3/10)²)
        }
    )


@pytest.mark.parametrize("changes", [{"is_corrected": False}, {"recipe": ladder(recipe="h2bind")}])
def test_the_basis_errors_double_without_counterpoise_or_without_diffuse_functions(changes):
    doubled = {"hartree_fock": 0.04, "mp2_limit": 0.4, "coupled_cluster": 10 / 9}
    assert sources(**changes) == pytest.approx(sources() | doubled)


def test_the_remainders_from_two_basis_sets():
    found = ladder(recipe="h2bind")
    energies = {"medium": (-10.0, -1.0), "large": (-11.0, -1.37)}  # Hartree–Fock and MP2's correlation, at TZ and QZ
    records = {(step, "MP2"): {"energy": a + b, "terms": {"mean_field": a}} for step, (a, b) in energies.items()}
    left = {x: sum(each.of(records) for each in found.term(x).remainder) for x in ("hartree_fock", "mp2_limit")}
    # The steps after −1 are 0.19593 of the one before, and add up to −0.24367. And −0.37 × 27/(64 − 27) = −0.27.
    assert left == pytest.approx({"hartree_fock": -0.24367, "mp2_limit": -0.27}, abs=1e-5)


def test_terms_in_one_basis():
    rungs = [{"method": method, "basis": "aug-cc-pVDZ"} for method in ("HF", "MP2", "CCSD(T)")]
    found = sources(ladder(recipe=rungs), remainders={})
    expected = {"hartree_fock": 30 * 3 / 32, "mp2_limit": 12 * 3 / 8, "coupled_cluster": 5 * 3 / 8}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_beyond_ccsd_t():
    assert sources(has_large_diagnostic=True)["higher_order"] == pytest.approx(1.2)
    assert sources(ladder("Cu"))["higher_order"] == pytest.approx(1.2)
    assert sources(terms={**RUN.terms, "higher_order": -0.5})["higher_order"] == pytest.approx(0.25)


def test_relativity():
    assert sources(terms={**RUN.terms, "relativistic": -2.0})["relativistic"] == pytest.approx(0.3)
    assert sources(ladder("Cu", recipe="h2bind"))["relativistic"] == pytest.approx(40 * 2 * (29 * ALPHA) ** 2)
    assert sources(ladder("Ag", recipe="h2bind"))["relativistic"] == 0  # It is in the core potential.


def test_where_the_terms_cancel_the_correlation_energy_sets_the_size():
    found = sources(terms={**RUN.terms, "hartree_fock": 10.0}, truncation_correction=0.0, counterpoise_gap=None)
    assert found["relativistic"] == pytest.approx(12 * (10 * ALPHA) ** 2 / 4)
    assert (found["truncation"], found["counterpoise"]) == (pytest.approx(0.02), 0)
