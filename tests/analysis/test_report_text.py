"""The report's sentences and citations, without a browser."""

from types import SimpleNamespace

import pytest

from aiida_qcpair.analysis.reporting import hamiltonian
from aiida_qcpair.analysis.reporting.citations import Citations, works_of_basis
from aiida_qcpair.analysis.reporting.methods import Methods
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model.methods.table import benchmark_functionals, find_method
from aiida_qcpair.plans.scoring.ranking import benchmark_results
from aiida_qcpair.plans.views.why_it_binds import why_it_binds
from aiida_qcpair.studies.reading.shipped_sets import find_set


def run_of(name, systems, methods):
    shipped = find_set(name)
    others = [each.name for each in benchmark_functionals() if each.name not in methods]
    data = shipped.data([each for each in shipped.systems if each.name in systems], others)
    settings = shipped.settings.replace(methods=methods)
    node = SimpleNamespace(inputs=SimpleNamespace(data_set={"numerics": data.numerics.to_dict()}))
    results = benchmark_results(**data.parts(settings), settings=settings)
    return StoredRun(node, "benchmark", settings, results), [each.curve for each in data.systems]


def test_the_set_is_cited_first_and_then_dispersion_basis_sets_and_the_program():
    run, curves = run_of("h2bind78x7", ["Li+_1H2"], ["PBE0-D3(BJ)"])
    methods = Methods(run, {}, curves)
    works = [each.doi.lower() or each.source for each in methods.citations.works]
    expected = ["10.1021/acs.jpca.1c01041", "10.1002/jcc.21759", "10.1039/b508541a", works[-2]]
    assert works[0] == expected[0]
    assert [each for each in works if each in expected] == expected
    assert works[-2].startswith("aiida-qcpair")
    assert "No core potentials were used. The Hamiltonian was non-relativistic" in methods.text


def test_core_potentials_and_each_side_s_relativity_are_stated():
    run, curves = run_of("h2bind275", ["AgH_1H2", "AuH_1H2", "CuH_1H2"], ["PBE"])
    assert "replaced 28 electrons of Ag and 60 electrons of Au." in Methods(run, {}, curves).text
    for row in run.results["references"]:
        row["components"] = row["components"] | ({"relativistic": -5.0} if row["system"] == "CuH_1H2" else {})
    assert list(hamiltonian.relativity(run, Citations()))[:2] == [
        "The methods' energies have no relativity beyond that of a core potential.",
        "The references include scalar relativity by spin-free X2C [1] for CuH_1H2.",
    ]
    for row in run.results["rows"]:
        row["relativistic"] = True
    assert next(hamiltonian.relativity(run, Citations())).endswith("include scalar relativity by spin-free X2C [1].")


def test_a_citation_becomes_a_link_and_bibtex():
    citations = Citations()
    assert citations.cite(find_method("BLYP").citation) == " [1, 2]"
    assert citations.cite(find_method("BP86-D3(BJ)").citation, "My own notes, 50% {done}") == " [1, 3, 4]"
    assert citations.works[1].link == "https://doi.org/10.1103/PhysRevB.37.785"
    entries = citations.bibtex.split("\n\n")
    assert entries[1].startswith(
        "@article{Lee1988_2,\n  author = {Lee and Yang and Parr},\n  journal = {Phys. Rev. B},"
    )
    assert r"howpublished = {My own notes, 50\% \{done\}}" in entries[3]
    assert any("pseudopotentials" in each.title for each in works_of_basis("def2-tzvpp", ["Ag"]))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (
            {"electrostatics": -30, "pauli": 36, "dispersion": -5, "interaction": -14},
            "binds by 14.0 kJ/mol at 2.00 Å. The largest part of the attraction is electrostatics (−30.0 kJ/mol, 60 %)",
        ),
        (
            {"frozen": 20, "interaction": 5},
            "does not bind at 2.00 Å: the interaction is +5.0 kJ/mol. The largest part of the attraction is charge "
            "transfer (−9.0 kJ/mol, 60 %), followed by polarization (−6.0 kJ/mol, 40 %). Against it stands the frozen",
        ),
        ({"frozen": 20, "polarization": None, "interaction": 5}, "has no complete decomposition."),
    ],
)
def test_why_it_binds(terms, expected):
    given = {**dict.fromkeys(("electrostatics", "pauli", "dispersion")), "polarization": -6, "charge_transfer": -9}
    row = {"system": "dimer", "method": "HF", "distance": 2.0, "terms": given | terms, "transfer": None}
    assert why_it_binds(row).startswith(f"With HF, dimer {expected}")
