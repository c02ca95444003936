import pytest

from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.elements import number
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import settings_for
from aiida_qcpair.plans.binding.focal_point import Ladder, extrapolate


def ladder(symbols, protocol="stringent"):
    return Ladder(symbols, settings_for("reference", protocol))


def test_extrapolation_is_exact_for_an_inverse_cube():
    assert extrapolate(4, -0.3 + 0.7 / 4**3, 5, -0.3 + 0.7 / 5**3) == pytest.approx(-0.3)


@pytest.mark.parametrize(
    ("basis", "core"),
    [
        ({"Mg": "cc-pCV5Z", "F": "cc-pCV5Z", "H": "cc-pV5Z"}, {}),
        ({"C": "cc-pV5Z", "O": "cc-pV5Z", "H": "cc-pV5Z"}, {"C": 1, "O": 1}),
        ({"Cu": "cc-pwCV5Z", "Cl": "cc-pCV5Z", "H": "cc-pV5Z"}, {"Cu": 5, "Cl": 5}),
        ({"Ag": "cc-pwCV5Z-PP", "F": "cc-pCV5Z", "H": "cc-pV5Z"}, {"F": 1}),
    ],
)
def test_the_published_basis_and_core(basis, core):
    assert (ladder(basis).basis(basis, 5), ladder(basis).core) == (basis, core)


def test_a_part_follows_the_rules_of_its_complex():
    nitrogen = Molecule(symbols=["N", "N"], positions=[(0, 0, 0), (0, 0, 1.1)])
    beside_sodium = ladder(["Na", "N"]).requests("guest", nitrogen)
    assert [(each.task.basis["N"], each.task.frozen_core) for each in beside_sodium] == [
        (f"cc-pCV{n}Z", False) for n in "TQ5"
    ]


@pytest.mark.parametrize("protocol", ["fast", "stringent"])
@pytest.mark.parametrize("symbol", ["Li", "Na", "Mg", "Al", "Ca", "Sc", "Fe", "Zn", "Ag", "Au", "C", "Cl"])
def test_each_ladder_loads_and_grows(symbol, protocol):
    atom = Molecule(symbols=[symbol], positions=[(0, 0, 0)], multiplicity=1 + number(symbol) % 2)
    steps = ladder([symbol], protocol)
    sizes = {each.step: build_mole(atom, each.task.basis).nao for each in steps.requests("atom", atom)}
    assert sizes["small"] <= sizes["medium"] < sizes["large"]
    assert any("TZ→QZ" in each for each in steps.warnings) == (symbol in ("Li", "Ca") and protocol == "stringent")


def test_a_faulty_ladder_is_not_extrapolated():
    """The correlation energies are Ca²⁺'s in cc-pCVQZ and in the libraries' defective cc-pCV5Z."""
    records = {
        ("medium", "MP2"): {"functions": 118, "terms": {"pt2": -0.523}},
        ("large", "MP2"): {"functions": 150, "terms": {"pt2": -0.374}},
    }
    with pytest.raises(ComputeError, match="ladder is faulty"):
        ladder(["Ca"]).components(records)


def test_steps_in_different_states_are_not_added_up():
    records = {
        ("medium", "MP2"): {"functions": 100, "terms": {"pt2": -0.4}, "d_electrons": 2.1, "s_squared": 3.75},
        ("large", "MP2"): {"functions": 150, "terms": {"pt2": -0.5}, "d_electrons": 3.0, "s_squared": 3.75},
    }
    with pytest.raises(ComputeError, match="different electronic states"):
        ladder(["Ti"]).components(records)


def test_a_stand_in_basis_is_said():
    assert ladder(["Fe", "H"], "fast").warnings == ["Fe has no cc-pwCVDZ, so CCSD(T) − MP2 uses cc-pVDZ"]


def test_a_valence_family_never_correlates_a_core_unsaid():
    settings = settings_for("reference", None, {"reference": {"families": {"O": "aug-cc-pVnZ"}}})
    water, hydrate = Ladder("OH", settings), Ladder(["O", "Mg"], settings)
    assert [water.basis("O", 3, core)["O"] for core in (False, True)] == ["aug-cc-pVTZ", "cc-pCVTZ"]
    assert (water.warnings, "the core of O" in hydrate.warnings[0]) == ([], True)
