"""Rankings compare like with like, and the recommendation follows them."""

import numpy as np
import pytest

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.notes import by_kind
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.plans.scoring.metrics import compare, default_metric
from aiida_qcpair.plans.scoring.ranking import benchmark_results
from aiida_qcpair.plans.scoring.rescoring import by_todays_rules, rescored
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.studies.reading.study_file import read_study

NOTES = {"warnings": [], "failures": []}
DOUBT = "the D1 diagnostic is 0.164, above 0.15, so CCSD(T) may be unreliable"


def settings_of(methods, **keys):
    return settings_for("benchmark", None, {"methods": list(methods), "rank_by": "mae", **keys})


def ranked(errors, uncertainty=None, costs=None, **of_references):
    """One vertical point for each system. `errors` are by method, with None where it failed."""
    count = len(next(iter(errors.values())))
    places = [{"system": f"s{n}", "scale": 1.0, "kind": "vertical", "guest": None, "distance": 2} for n in range(count)]
    systems = [{"name": x["system"], "category": "a", "multiplicity": 1, "formula": "LiH2"} for x in places]
    reference = {"energy": -100.0, "components": None, "uncertainty": uncertainty, "warnings": [], **of_references}
    rows = [
        {**place, "method": method, "energy": x if x is None else x - 100.0, "core_seconds": (costs or {}).get(method)}
        for method, own in errors.items()
        for place, x in zip(places, own, strict=True)
    ]
    parts = {"systems": systems}, {"rows": [place | reference for place in places]}, {"rows": rows}
    return benchmark_results(*(each | NOTES for each in parts), settings_of(errors))


def column(results, *keys):
    return [tuple(each[key] for key in ("method", *keys)) for each in results["ranking"]]


def test_failing_on_the_hard_points_gains_no_rank():
    found = ranked({"SVWN5": [2, None, None, None, None], "PBE": [3, 9, 9, 9, 9], "PBE0": [1, 5, 5, 5, 5]}, 50.0)
    assert column(found, "rank", "complete", "n", "place_on_own_points") == [
        ("PBE0", 1, True, 5, None),
        ("PBE", 2, True, 5, None),
        ("SVWN5", None, False, 1, 2),
    ]
    assert column(found, "unresolved", "rank_interval") == [
        ("PBE0", ["PBE"], [1, 1]),
        ("PBE", ["PBE0"], [2, 2]),
        ("SVWN5", [], None),
    ]
    groups = {(x["by"], x["method"] or x["group"]): x["complete"] for x in found["breakdowns"]}
    assert groups["category", "PBE"] and not groups["category", "SVWN5"] and ("rung", "LDA") not in groups
    assert found["recommendation"]["best_without_exact_exchange"]["method"] == "PBE"
    assert by_kind(found["warnings"])["incomplete"][0].methods == ("SVWN5",)


def test_with_no_complete_method_the_common_points_decide():
    found = ranked({"PBE": [None, 1, 90], "PBE0": [0, 2, None], "BLYP": [None] * 3})
    assert column(found, "rank", "complete", "n", "mae") == [
        ("PBE", 1, False, 1, 1),
        ("PBE0", 2, False, 1, 2),
        ("BLYP", None, False, 0, None),
    ]
    assert "common_points" in by_kind(found["warnings"])


def test_methods_with_no_point_in_common_are_not_compared():
    found = ranked({"PBE": [None, None, 1], "PBE0": [5, 5, None]})
    assert column(found, "rank", "place_on_own_points") == [("PBE0", 1, None), ("PBE", None, None)]
    assert ranked({"PBE": [None]})["recommendation"]["best"] is None


@pytest.mark.parametrize(("components", "expected"), [({"core": 0.1}, 3.0), ({"relativistic": -9.0}, 5.0)])
def test_relativity_that_both_sides_lack_is_no_part_of_an_error_s_uncertainty(components, expected):
    sources = {"relativistic": 4.0, "coupled_cluster": 3.0}
    found = ranked({"PBE": [1]}, 5.0, components=components, uncertainty_sources=sources)
    assert (found["rows"][0]["uncertainty"], found["references"][0]["uncertainty"]) == (expected, 5.0)
    assert found["recommendation"]["resolution"] == expected
    assert ("Relativity is missing" in found["recommendation"]["text"]) == (expected == 3.0)


def test_a_curve_that_a_method_does_not_bind_counts_against_it():
    settings = settings_of(["PBE", "BLYP"])
    distances = 2 * np.array(settings.scales)
    well = -100 * (1 - (1 - np.exp(-1.1 * (distances - 2))) ** 2)
    curves = {("s0", "PBE"): 1.1 * well, ("s1", "PBE"): 1.1 * well, ("s0", "BLYP"): well, ("s1", "BLYP"): 3 / distances}

    def rows(system, energies, **keys):
        places = zip(settings.scales, distances, energies, strict=True)
        return [dict(system=system, kind="adiabatic", scale=s, distance=r, energy=x, **keys) for s, r, x in places]

    systems = [{"name": name, "category": None, "multiplicity": 1} for name in ("s0", "s1")]
    references = [x for each in systems for x in rows(each["name"], well, components=None)]
    sweep = [x for (system, method), energies in curves.items() for x in rows(system, energies, method=method)]
    parts = {"systems": systems}, {"rows": references}, {"rows": sweep}
    found = benchmark_results(*(each | NOTES for each in parts), settings)
    lowest, entries = found["minima"][0], {each["method"]: each for each in found["ranking"]}
    # It is exact on one curve. On the other its lowest energy is +1 kJ/mol, at 3 Å.
    assert entries["BLYP"]["regmape_ad"] == pytest.approx((1 - lowest["reference_depth"]) / 2)
    assert entries["BLYP"]["distance_wmae"] == pytest.approx((3 - lowest["reference_distance"]) / 2)
    assert entries["BLYP"]["regmape_ad"] > entries["PBE"]["regmape_ad"]


def test_regmape_is_the_default_for_hydrogen_alone():
    assert [default_metric(each) for each in (["H2", "H2"], ["H2", "CO"], ["H2O"])] == ["regmape", "rmse", "rmse"]


def test_the_recommendation_names_each_class_and_the_cheapest_tie():
    errors = {
        "PBE0-DH": [1, -1],
        "PBE0": [-1, -3],
        "PBE": [-2, -3],
        "BLYP": [-3, -3],
        "TPSS": [-2, -2.5],
        "B3LYP": [90, 9],
    }
    costs = {"PBE0-DH": 9, "PBE0": 0.5, "PBE": 1.1, "BLYP": 1.0, "TPSS": 2, "B3LYP": 0.1}
    found = ranked(errors, 3.0, costs)["recommendation"]
    picks = [found[key] for key in ("best", "best_hybrid", "best_without_exact_exchange")]
    assert [(x["method"], x["typical_error"], x["largest_error"]) for x in picks] == [
        ("PBE0-DH", 1, 1),
        ("PBE0", 2, 3),
        ("TPSS", 2.25, 2.5),
    ]
    assert (found["best"]["cheapest_tied"], found["n_points"], found["too_few"]) == ("PBE", 2, True)
    assert "too few" in found["text"] and "cannot tell PBE0-DH from PBE0, TPSS, PBE and BLYP." in found["text"]
    assert not ranked({"PBE": [1] * 5})["recommendation"]["too_few"]


def test_a_doubtful_point_is_left_out_for_every_method():
    errors = {"PBE": [1, 50], "PBE0": [2, 2]}
    found = ranked(errors)
    found["rows"][1]["warnings"] = [DOUBT]
    assert rescored(found, settings_of(errors), Selection())["recommendation"]["n_doubtful"] == 1
    again = rescored(found, settings_of(errors), Selection(), without_doubtful=True)
    assert column(again, "n", "mae") == [("PBE", 1, 1), ("PBE0", 1, 2)] and len(again["rows"]) == 4
    assert rescored(again, settings_of(errors), Selection())["ranking"] == again["ranking"]


def test_an_earlier_release_s_ranking_is_scored_again_and_its_faults_are_named():
    errors = {"PBE": [1, None], "PBE0": [2, 2]}
    stored = ranked(errors, components={"relativistic": -9.0})
    stored["ranking"].reverse()
    stored["warnings"] = ["the methods are ranked on different numbers of points; see n"]
    found = by_todays_rules(stored, settings_of(errors))
    assert found["recommendation"]["best"]["method"] == "PBE0"
    assert {code: len(notes) for code, notes in by_kind(found["warnings"]).items()} == dict.fromkeys(
        ("unlike_relativity", "incomplete", "ranked_again"), 1
    )


CANDIDATES = [
    Candidate("a", None, 3, ["Cu", "H"], 1, -60.0),
    Candidate("b", None, 3, ["Fe", "H"], 6, -20.0),
    Candidate("c", None, 4, ["C", "O", "H"], 1, None),
]


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"elements": "cu"}, "a"),
        ({"elements": ["C"]}, "c"),
        ({"elements": ["Cu, Fe"]}, "ab"),
        ({"shell": "Open"}, "b"),
        ({"shell": "closed", "elements": "H"}, "ac"),
        ({"binding_energy": "-25,-15"}, "b"),
        ({"binding_energy": [100, 20]}, "ab"),
    ],
)
def test_filters(keys, kept):
    flags = Selection.parse(keys).kept(CANDIDATES)
    assert "".join(each.name for each, flag in zip(CANDIDATES, flags, strict=True) if flag) == kept


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"elements": "Xe"}, "no system has Xe"),
        ({"elements": "Qq"}, "unknown element"),
        ({"shell": "half"}, "unknown value"),
        ({"binding_energy": "15"}, "two ends"),
        ({"binding_energy": "15,25"}, "no reference energy is known yet"),
        ({"shell": "open"}, "yet to be found"),
    ],
)
def test_bad_filters(keys, cause):
    with pytest.raises(InputError, match=cause):
        Selection.parse(keys).kept([Candidate("a", None, 3, ["Fe", "H"])])


def test_a_shipped_set_is_filtered_alike_before_and_after_its_ranking():
    def results(**select):
        study = read_study(None, {"set": "h2bind275-small", "select": select}, {}, str)
        return benchmark_results(**study.data_set.parts(study.settings), settings=study.settings), study.settings

    whole, settings = results()
    for select in ({"elements": "Cu"}, {"shell": "open"}, {"binding_energy": [15, 60]}):
        before, after = results(**select)[0], rescored(whole, settings, Selection.parse(select))
        assert before["recommendation"] == after["recommendation"] and len(before["systems"]) < len(whole["systems"])
    copper = [row for row in whole["references"] if row["system"] == "CuH_1H2"]
    (row, *_), _ = compare([{**copper[0], "method": "PBE"}], copper)
    relativity = copper[0]["uncertainty_sources"]["relativistic"]
    assert relativity > 1 and np.hypot(row["uncertainty"], relativity) == pytest.approx(
        copper[0]["uncertainty"], abs=1e-3
    )
