"""The computed sets that come with the package, and methods ranked among theirs."""

import numpy as np
import pytest
from ase.units import Bohr
from pyscf import dft, gto

from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.studies.reading.shipped_sets import find_set, shipped_sets
from aiida_qcpair.studies.reading.study_file import read_study

ONE = "--set", "h2bind275", "-b", "def2-TZVPP", "--only", "Li+_1H2"
EXPRESSION = "libxc:0.5*PBE+0.5*B88,PBE"


@pytest.fixture(scope="module")
def user(new_shell):
    return new_shell()


def system(name):
    return next(each for each in find_set("h2bind275").in_basis("def2-TZVPP").systems if each.name == name)


def vertical(results, method):
    return next(row["energy"] for row in results["rows"] if (row["method"], row["kind"]) == (method, "vertical"))


@pytest.mark.parametrize("name", shipped_sets())
def test_each_system_is_whole(name):
    shipped = find_set(name)
    assert 0 < len(shipped.systems) <= shipped.planned["systems"]
    assert not shipped.only or len(shipped.systems) == len(shipped.only)
    for each in shipped.systems:
        assert list(each.methods) == [method.name for method in benchmark_functionals()]
        places = [(x.kind, x.scale, x.guest) for x in each.curve.points]
        assert places == [(x["kind"], x["scale"], x["guest"]) for x in each.references]
        assert {len(values) for lists in each.methods.values() for values in lists.values()} == {len(places)}
        for row in (x for x in each.references if x["energy"] is not None or x["scale"] == 1):
            assert sum(row["components"].values()) == pytest.approx(row["energy"], abs=1e-3)
            assert row["uncertainty"] > 0 and (row["energy"] < 0 or row["scale"] != 1)


def test_magnesiums_reference_is_the_published_one():
    (adiabatic,) = (row for row in system("Mg2+_1H2").references if row["kind"] == "adiabatic")
    assert adiabatic["energy"] == pytest.approx(-97.8, abs=0.15)


def test_the_set_is_ranked_with_no_job_and_its_digest_is_an_input(user):
    (listed,) = (each for each in user.json("sets")["sets"] if each["name"] == "h2bind275")
    results = user.json("benchmark", "--set", "H2Bind275")
    assert len(results["ranking"]) == 55 and results["ranking"][0]["n"] == listed["points"]
    *ranked, incomplete = results["ranking"]
    assert ranked[0]["method"] == "wB97X-V"  # As in the paper.
    assert ranked[0]["published"]["regmape"] < 10 < ranked[-1]["published"]["regmape"]
    assert (incomplete["method"], incomplete["complete"]) == ("wB97X-D", False)  # It is undefined for gold.
    assert "not the authors'" in results["data_set"]["origin"] and results["data_set"]["computed"] == []
    assert len(set(results["warnings"])) == len(results["warnings"])
    assert user.json("list")["runs"][-1]["jobs"] == {"done": 0, "failed": 0, "left": 0}
    script = f"print(load_node({results['pk']}).inputs.data_set['digest'])"
    (user.folder / "digest.py").write_text(script)
    assert user.run("verdi", "run", "digest.py").strip() == listed["digest"] == results["data_set"]["digest"]


def test_new_methods_are_placed_among_the_55(user):
    from tblite.interface import Calculator

    results = user.json("benchmark", *ONE, "-m", EXPRESSION, "-m", "PBE", "-m", "GFN2-xTB")
    assert len(results["ranking"]) == 57 and {each["n"] for each in results["ranking"]} == {2}
    assert results["data_set"]["computed"] == [EXPRESSION, "PBE", "GFN2-xTB"]
    shipped = system("Li+_1H2")
    assert vertical(results, "PBE") == pytest.approx(shipped.methods["PBE"]["energy"][1], abs=2e-3)

    def by_pyscf(each):
        atoms = list(zip(each.symbols, each.positions, strict=True))
        field = dft.RKS(gto.M(atom=atoms, charge=each.charge, basis="def2-TZVPP", verbose=0), xc=EXPRESSION[6:])
        return field.kernel()

    def by_tblite(each):
        numbers = np.array([gto.charge(symbol) for symbol in each.symbols])
        calculator = Calculator("GFN2-xTB", numbers, each.coordinates / Bohr, each.charge, 0)
        calculator.set("verbosity", 0)
        return float(calculator.singlepoint().get("energy"))

    for method, energy_of in ((EXPRESSION, by_pyscf), ("GFN2-xTB", by_tblite)):
        whole, host, guest = (energy_of(shipped.curve.species[x]) for x in ("complex_1", "host", "guest"))
        assert vertical(results, method) == pytest.approx(KJ_PER_MOL_PER_HARTREE * (whole - host - guest), abs=0.03)
    assert user.json("benchmark", *ONE, "-m", "PBE", "--dry-run")["jobs"] == 0
    user.run("aiida-qcpair", "report", results["pk"], "-o", "report.html")
    assert "are those of the set h2bind275" in (user.folder / "report.html").read_text()
    for file in ("set.xlsx", "set.extxyz"):
        user.run("aiida-qcpair", "export", results["pk"], "-o", file)
    assert len(user.json("results", results["pk"], "--rank-by", "rmse")["ranking"]) == 57


def test_a_calculator_alone_is_loaded_once_for_many_molecules(new_shell):
    user = new_shell()
    model, functional = (
        user.json("benchmark", "--set", "h2bind275-small", "-m", x, "--dry-run") for x in ("GFN2-xTB", "PBE")
    )
    assert model["jobs"] <= 2 < functional["jobs"] / 5


def test_a_calculator_that_takes_no_charge_has_empty_cells_and_another_basis_is_named(user):
    methods = "[{name: Morse, calculator: morse}, HF]"
    (user.folder / "own.yaml").write_text(
        f"set: h2bind275\nselect: {{names: Li+_1H2}}\nbasis: 6-31G\nmethods: {methods}"
    )
    results = user.json("run", "own.yaml")
    assert vertical(results, "Morse") is None and not results["failures"]
    assert any("Morse takes no charge" in text for text in results["warnings"])
    assert any(text.startswith("HF ran unlike") and "6-31G" in text for text in results["warnings"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"set": "h2bind27"}, "did you mean 'h2bind275'"),
        ({"set": "h2bind275", "scales": [1.5]}, "are fixed"),
        ({"set": "h2bind275", "counterpoise": True}, "are fixed"),
        ({"set": "h2bind275", "basis": "def2-SVP"}, "name the methods"),
        ({"set": "h2bind275", "workflow": "eda"}, "is a benchmark"),
        ({"set": "h2bind275", "select": {"names": ["Lu+_1H2"]}}, "did you mean"),
        ({"set": "h2bind275", "methods": ["libxc:nothing"]}, "libxc cannot read"),
    ],
)
def test_bad_input(keys, cause):
    with pytest.raises(ValueError, match=cause):
        read_study(None, keys, {}, str).check()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "either"), ([*ONE, "--charge", "1"], "--charge"), (["a.xyz", "--max-atoms", "3"], "a filter is for")],
)
def test_bad_flags(user, arguments, cause):
    user.run("aiida-qcpair", "benchmark", *arguments, status=2)
    assert cause in user.stderr
