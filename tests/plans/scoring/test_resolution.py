import pytest

from aiida_qcpair.plans.scoring.resolution import tied_names, unresolved


def rows(uncertainty, **errors):
    point = {"system": "a", "scale": 1.0, "regularizer": 1.0, "uncertainty": uncertainty}
    return {method: [{**point, "error": error}] for method, error in errors.items()}


@pytest.mark.parametrize("metric", ["regmape", "wregmape", "rmse", "mae"])
@pytest.mark.parametrize(("uncertainty", "tied"), [(0.2, False), (0.3, True)])
def test_two_methods_change_places_where_the_reference_passes_their_middle(metric, uncertainty, tied):
    """That is 0.5 away, which is 2.5 or 1.7 standard deviations."""
    found = unresolved(rows(uncertainty, low=-1.0, high=2.0, far=9.0), metric)
    assert found == {"low": ["high"] * tied, "high": ["low"] * tied, "far": []}


def test_methods_that_err_alike_are_told_apart_however_close_they_are():
    assert unresolved(rows(0.3, first=2.0, second=2.01), "mae") == {"first": [], "second": []}


def test_references_without_error_bars_tie_nothing():
    assert unresolved(rows(None, low=-1.0, high=1.0), "mae") == {}


def test_ties_are_shown_as_names():
    assert tied_names({"unresolved": list("bcd")}) == "b, c and d"
    assert tied_names({"unresolved": list("bcdg")}, 2) == "b, c and 2 more"
    assert (tied_names({"unresolved": ["b"]}), tied_names({"unresolved": []})) == ("b", None)
