from itertools import combinations
from math import comb

import numpy as np
import pytest

from aiida_qcpair.model.contract.tasks import term_label
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.many_body import expansion as many_body
from aiida_qcpair.plans.many_body.sums import many_body_rows
from aiida_qcpair.plans.workflows import settings_for

KJ = 2625.4996394799


def neon(count, seed=0):
    lattice = np.array([(x, y, z) for x in range(8) for y in range(8) for z in range(8)])
    positions = 3.0 * lattice[:count] + np.random.default_rng(seed).uniform(-0.2, 0.2, (count, 3))
    return Complex.of(System(fragments=[1] * count), ["Ne"] * count, positions.tolist())


@pytest.mark.parametrize("seed", range(3))
def test_the_terms_under_a_cutoff_are_the_sets_whose_pairs_are_all_near(seed):
    cluster = neon(14, seed)
    distances = cluster.molecule.distances()
    sets = (each for size in (1, 2, 3, 4) for each in combinations(range(14), size))
    expected = [each for each in sets if distances[np.ix_(each, each)].max() <= 4.3]
    terms = many_body.expansion_terms(cluster, settings_for("mbe", None, {"order": 4, "cutoff": 4.3}))
    assert terms == expected
    jobs = many_body.batches(
        cluster, many_body.series_of(cluster, settings_for("mbe"))["polbe_method_1"].task, terms, many_body.Lanes(2)
    )
    assert sorted(term for job in jobs for term in job) == sorted(expected)


def test_too_many_terms_are_refused_with_their_number_and_advice():
    with pytest.raises(InputError, match=f"{sum(comb(60, n) for n in range(1, 6)):,} terms.*cutoff.*lower order"):
        many_body.expansion_terms(neon(60), settings_for("mbe", None, {"order": 5}))


def test_a_model_of_one_two_and_three_body_energies_is_taken_apart_again():
    random, cluster = np.random.default_rng(1), neon(5)
    model = {each: random.normal() for size in (1, 2, 3) for each in combinations(range(5), size)}
    settings = settings_for("mbe", None, {"schemes": "vacuum", "order": 4})
    totals = {
        term_label(term): {"energy": sum(value for part, value in model.items() if set(part) <= set(term))}
        for term in many_body.expansion_terms(cluster, settings)
    }
    (row,) = many_body_rows(cluster, settings, {"alone_method_1": [{"terms": totals}]})["rows"]
    for each in row["terms"][5:]:
        assert each["energy"] / KJ == pytest.approx(model.get(tuple(n - 1 for n in each["fragments"]), 0), abs=1e-12)

    del totals["1_3"]
    results = many_body_rows(cluster, settings, {"alone_method_1": [{"terms": totals}]})
    assert results["rows"][0]["by_order"] == {"1": 0, "2": None, "3": None, "4": None}
    assert "term 2+4" in results["failures"][0]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"counterpoise": True}, "only the schemes vacuum and scf"),
        ({"schemes": ["polbee"]}, "did you mean 'polbe'"),
        ({"env_method": "B2PLYP-D3(BJ)"}, "double hybrid"),
        ({"embedding": "local", "integrals": "exact"}, "needs fitted"),
        ({"charges": "O=-0.7,H"}, "give charges as"),
        ({"schemes": "ee", "charges": "O=-0.7,H=0.35"}, "no charge is given for Ne"),
        ({"schemes": "ee", "charges": "0.1,-0.1"}, "2 charges do not go with 3 atoms"),
        ({"order": 0}, "order"),
    ],
)
def test_bad_settings_are_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        many_body.series_of(neon(3), settings_for("mbe", None, overrides))


@pytest.mark.parametrize(
    ("overrides", "charges", "words"),
    [
        ({"cutoff": 4.0}, [0, 0, 0], []),
        ({"cutoff": 2.5}, [0, 0, 0], ["fragments that touch"]),
        ({"cutoff": 4.0}, [2, 0, 0], []),
        ({"cutoff": 4.0}, [0, 2, 0], []),
        ({"cutoff": 4.0, "order": 3}, [0, 0, 0], ["every larger term"]),
        ({"cutoff": 4.0, "env_method": "wB97X-V", "methods": "PBE0"}, [0, 0, 0], ["low level's non-local term"]),
        ({"cutoff": 7.0, "order": 3}, [2, 0, 0], []),
    ],
)
def test_a_cutoff_that_the_estimate_cannot_make_up_for_is_named(overrides, charges, words):
    system = System(fragments=[1] * 3, fragment_charges=charges, fragment_multiplicities=[1] * 3)
    chain = Complex.of(system, ["Ne"] * 3, [(0, 0, 3.0 * n) for n in range(3)])
    warnings = many_body_rows(chain, settings_for("mbe", None, overrides), {})["warnings"]
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


@pytest.mark.parametrize(
    ("count", "protocol", "keys", "form"),
    [
        (10, "balanced", {}, "local"),
        (11, "balanced", {}, "linear"),
        (11, "balanced", {"methods": ["MP2"]}, "local"),
        (11, "balanced", {"embedding": "local"}, "local"),
        (11, "balanced", {"env_method": "TPSS"}, "local"),
        (11, "balanced", {"env_method": "SPW92"}, "linear"),
        (11, "stringent", {}, "exact"),
    ],
)
def test_a_large_cluster_gets_the_linear_form_where_that_can_be(count, protocol, keys, form):
    assert (
        many_body.series_of(neon(count), settings_for("mbe", protocol, keys))["polbe_method_1"].task.embedding == form
    )


@pytest.mark.parametrize(("spacing", "is_carried_on"), [((2.9, 2.9), True), ((2.9, 4.0), False)])
def test_the_automatic_cutoff_carries_on_what_the_far_field_misses(spacing, is_carried_on):
    """Pairs that go as R⁻⁶ and have no far field. In the second chain, no computed pair is near the cutoff."""
    places = np.cumsum(spacing * 6)
    chain = Complex.of(System(fragments=[1] * 12), ["Ne"] * 12, [(x, 0, 0) for x in places])
    records = {
        f"{i}": {"energy": 0.0, "far_field": {"charges": [[2 * x, 0, 0, 0]], "oscillators": []}}
        for i, x in enumerate(places)
    }
    records |= {f"{i}_{j}": {"energy": -((places[j] - places[i]) ** -6)} for i, j in combinations(range(12), 2)}

    def row(cutoff):
        settings = settings_for("mbe", None, {"schemes": ["vacuum"], "cutoff": cutoff})
        return many_body_rows(chain, settings, {"alone_method_1": [{"terms": records}]})["rows"][0]

    automatic, whole = row("auto"), row("none")
    given = row(automatic["cutoff"])
    assert given["interaction"] > whole["interaction"] + 0.01
    assert automatic["interaction"] == pytest.approx((whole if is_carried_on else given)["interaction"], abs=1e-9)
