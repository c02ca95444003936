"""Which basis sets, cores and steps each recipe chooses. The numbers are in test_values.py."""

import pytest

from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.elements import number
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import in_words
from aiida_qcpair.model.settings.groups import ReferenceSettings
from aiida_qcpair.plans.binding.reference.plan import ladder_of
from aiida_qcpair.plans.workflows import settings_for


def chain(*symbols, charge=0, spacing=3.0):
    electrons = sum(map(number, symbols)) - charge
    positions = [(0, 0, spacing * place) for place in range(len(symbols))]
    return Molecule(symbols=symbols, positions=positions, charge=charge, multiplicity=1 + electrons % 2)


H2, HYDROXIDE, HF = chain("H", "H", spacing=0.74), chain("O", "H", charge=-1, spacing=1), chain("F", "H", spacing=0.9)


def ladder(*molecules, protocol="stringent", **choices):
    return ladder_of(molecules, settings_for("reference", protocol, {"reference": choices}).reference)


def step(found, name):
    return next(each for each in found.steps if each.name == name)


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
    large = step(ladder(chain(*basis)), "large")
    assert (large.basis, large.frozen) == (basis, core)


@pytest.mark.parametrize(
    ("molecules", "protocol", "recipe"),
    [
        ([chain("Mg", charge=2), H2], "balanced", "converged"),
        ([chain("Mg", charge=2), HF], "balanced", "converged"),
        ([HF, H2], "fast", "converged"),
        ([HF, HF], "stringent", "h2bind"),
    ],
)
def test_the_default_recipe(molecules, protocol, recipe):
    assert ladder(*molecules, protocol=protocol).recipe == recipe


def test_settings_that_were_stored_without_a_recipe_mean_the_papers():
    stored = settings_for("reference", "balanced").to_dict()
    stored["reference"] = {"coupled_cluster": 3, "extrapolation": [4, 5], "integrals": "fitted"}
    choices = ReferenceSettings.from_stored(stored).reference
    assert (ladder_of([HF], choices).recipe, choices.truncation) == ("h2bind", "none")


@pytest.mark.parametrize(
    ("molecules", "basis", "frozen"),
    [
        ([HF], {"F": "aug-cc-pVQZ", "H": "cc-pVQZ"}, {"F": 1}),
        ([HF, H2], {"F": "aug-cc-pVQZ", "H": "aug-cc-pVQZ"}, {"F": 1}),
        ([HYDROXIDE], {"O": "aug-cc-pVQZ", "H": "aug-cc-pVQZ"}, {"O": 1}),
        (
            [chain("Na", charge=1), chain("Ar")],
            {"Na": "filled-cc-pCVQZ", "Ar": "aug-cc-pV(Q+d)Z"},
            {"Na": 1, "Ar": 5},
        ),
        ([chain("Al"), chain("Ar")], {"Al": "aug-cc-pwCVQZ", "Ar": "aug-cc-pV(Q+d)Z"}, {"Al": 1, "Ar": 5}),
        ([chain("Zn"), chain("Xe")], {"Zn": "aug-cc-pwCVQZ", "Xe": "aug-cc-pVQZ-PP"}, {"Zn": 5, "Xe": 9}),
    ],
)
def test_where_converged_has_diffuse_functions_and_what_it_freezes(molecules, basis, frozen):
    large = step(ladder(*molecules, protocol="balanced"), "large")
    assert (large.basis, large.frozen) == (basis, frozen)


@pytest.mark.parametrize(
    ("symbols", "method"),
    [
        (["Ar"], None),
        (["K"], "MP2"),
        (["Cu"], "CCSD(T)"),
        (["Ag"], None),
        (["Ag", "Br"], "MP2"),
        (["Cu", "I"], "CCSD(T)"),
    ],
)
def test_relativity_starts_at_potassium_and_leaves_core_potentials_alone(symbols, method):
    term = ladder(chain(*symbols), recipe="converged").term("relativistic")
    assert (term and term.readings[0].method) == method


@pytest.mark.parametrize("protocol", ["fast", "stringent"])
@pytest.mark.parametrize(
    ("recipe", "symbols"),
    [
        ("h2bind", "Li Na Mg Al Ca Sc Fe Zn Ag Au C Cl Br"),
        ("converged", "He Li Be B Ne Na Mg Al Si Ar K Ca Sc Cu Ga Ge Br Kr Rb Ag In I Xe Ba Au Pb"),
    ],
)
def test_each_ladder_loads_and_grows(recipe, symbols, protocol):
    for symbol in symbols.split():
        found = ladder(chain(symbol), protocol=protocol, recipe=recipe)
        moles = {each.name: build_mole(chain(symbol), dict(each.basis)) for each in found.steps}
        sizes = [moles.get(name, moles["small"]).nao for name in ("small", "medium", "large")]
        assert sizes[0] <= sizes[1] < sizes[2], symbol
        assert all(2 * x.frozen.get(symbol, 0) < moles[x.name].nelectron for x in found.steps), symbol
        is_cut_short = symbol in ("Li", "Be", "K", "Ca", "Rb", "Ba") and protocol == "stringent"
        assert any("TZ→QZ" in str(each) for each in found.warnings) == is_cut_short, symbol


def record(functions, correlation, **more):
    return {"functions": functions, "energy": correlation, "terms": {"mean_field": 0}, "s_squared": 0, **more}


def test_a_faulty_ladder_is_not_extrapolated():
    """The correlation energies are Ca²⁺'s in cc-pCVQZ and in the libraries' defective cc-pCV5Z."""
    with pytest.raises(ComputeError, match="ladder is faulty"):
        ladder(chain("Ca")).check({("medium", "MP2"): record(118, -0.523), ("large", "MP2"): record(150, -0.374)})


def test_steps_in_different_states_are_not_added_up():
    records = {
        ("medium", "MP2"): record(100, -0.4, d_electrons=2.1),
        ("large", "MP2"): record(150, -0.5, d_electrons=3),
    }
    with pytest.raises(ComputeError, match="different electronic states"):
        ladder(chain("Ti")).check(records)


def test_a_stand_in_basis_is_said():
    assert in_words(ladder(chain("Fe"), H2, protocol="fast").warnings) == [
        "Fe has no cc-pwCVDZ, so CCSD(T) − MP2 uses cc-pVDZ"
    ]


def test_an_anion_gets_the_papers_recipe_only_by_name_and_then_with_a_warning():
    assert ladder(HYDROXIDE, recipe="h2bind").warnings[0].code == "anion_basis"
    assert (ladder(HYDROXIDE).recipe, ladder(HYDROXIDE).warnings) == ("converged", [])


def test_a_valence_family_never_correlates_a_core_unsaid():
    water, hydrate = (ladder(chain(*each), families={"O": "aug-cc-pVnZ"}) for each in (["O", "H"], ["O", "Mg"]))
    assert [step(water, name).basis["O"] for name in ("small", "coreactive")] == ["aug-cc-pVTZ", "cc-pCVTZ"]
    assert (water.warnings, "the core of O" in str(hydrate.warnings[0])) == ([], True)


HARTREE_FOCK, CLUSTERS = {"method": "HF", "basis": "cc-pVTZ"}, {"method": "CCSD(T)", "basis": "cc-pVDZ"}


def test_a_metals_valence_family_freezes_the_outer_core_or_warns():
    sodium, aluminium = (
        ladder(chain(each), families={each: "aug-cc-pVnZ"}, recipe="converged") for each in ("Na", "Al")
    )
    assert in_words(sodium.warnings) == [
        "the outer core of Na is correlated, and aug-cc-pVnZ has no functions for that"
    ]
    assert [step(aluminium, name).frozen for name in ("small", "coreactive")] == [{"Al": 5}, {"Al": 1}]
    own = ladder(chain("Al"), recipe=[HARTREE_FOCK, CLUSTERS])
    assert (own.steps[0].frozen, own.warnings, aluminium.warnings) == ({"Al": 5}, [], [])


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ("convergd", "did you mean 'converged'"),
        ([], "first rung must be HF"),
        ([CLUSTERS], "first rung must be HF"),
        ([HARTREE_FOCK], "needs a CCSD.T. rung"),
        ([HARTREE_FOCK, CLUSTERS, {"method": "MP2", "basis": "cc-pVTZ"}], "must go up"),
        ([HARTREE_FOCK, {**CLUSTERS, "basis": "cc-pV[TD]Z"}], "from the smaller basis"),
        ([HARTREE_FOCK, {**CLUSTERS, "basis": ["6-31G", "6-311G"]}], "cardinals"),
        ([HARTREE_FOCK, {**CLUSTERS, "bases": "cc-pVDZ"}], "did you mean 'basis'"),
        ([HARTREE_FOCK, CLUSTERS, *[{**CLUSTERS, "correction": "core"}] * 2], "comes twice"),
    ],
)
def test_a_faulty_recipe_is_named(recipe, words):
    with pytest.raises(InputError, match=words):
        ladder(HF, recipe=recipe)


def test_only_moderate_truncation_leaves_deep_cores_to_mp2():
    salt = chain("Ca", "Cl", "F", "Li")
    moderate, *others = (
        ladder(salt, H2, protocol="balanced", recipe="h2bind", **keys)
        for keys in ({}, {"truncation": "slight"}, {"integrals": "exact"})
    )
    assert [step(moderate, name).frozen for name in ("small", "large")] == [{"Ca": 1, "Cl": 1, "F": 1}, {}]
    assert [step(each, "small").frozen for each in others] == [{}, {}]
    with_potential = ladder(chain("Mg", "Br"), H2, protocol="balanced", recipe="h2bind", families={"Br": "cc-pVnZ-PP"})
    assert step(with_potential, "small").frozen == with_potential.left_to_mp2 == {"Mg": 1}


def test_coupled_cluster_is_extrapolated_only_within_one_family():
    def has_term(molecule, protocol="balanced", **keys):
        return ladder(molecule, protocol=protocol, **keys).term("coupled_cluster_limit") is not None

    assert has_term(HF) and has_term(chain("Ag", "F"))
    assert not any(
        [has_term(HF, "fast"), has_term(HYDROXIDE), has_term(chain("Cu", "F")), has_term(HF, families={"F": "cc-pVnZ"})]
    )
