import numpy as np
import pytest

from aiida_qcpair.plans.scoring.metrics import compare, regularizer
from aiida_qcpair.plans.scoring.same_points import field_of


def rank(rows):
    return field_of(rows).ranking("regmape")


def row(energy, scale=1.0, kind="adiabatic", method="A"):
    return {"system": "s", "scale": scale, "kind": kind, "method": method, "energy": energy}


@pytest.mark.parametrize("blend", [True, False])
@pytest.mark.parametrize(("error", "reference", "counts"), [(5, -100, 5), (5, -20, 25), (2, -4, 16.7)])
def test_the_worked_examples_of_regmape(error, reference, counts, blend):
    (entry,) = rank(compare([row(reference + error)], [row(reference)], blend)[0])
    assert entry["regmape"] == pytest.approx(counts, abs=0.05)
    assert (entry["mse"], entry["rmse"], entry["n"]) == (error, error, 1)


def test_the_blend_is_continuous_and_leaves_the_favourable_band_exact():
    energies = np.arange(-40, 5, 0.001)
    assert np.abs(np.diff([regularizer(each) for each in energies])).max() < 3e-4
    assert [regularizer(each) for each in (-30, -25, -15, -12)] == [1, 0.25, 0.15, 0.12]
    assert regularizer(-27.5) == pytest.approx((0.275 + 1) / 2)
    assert regularizer(-25.1, blend=False) == 1


def test_a_curve_is_weighed_by_its_depth_and_a_vertical_point_by_itself():
    references = [row(-20), row(-4, scale=1.5), row(-40, kind="vertical")]
    rows, warnings = compare([{**each, "energy": each["energy"] - 1} for each in references], references)
    assert [each["regularizer"] for each in rows] == [0.2, 0.2, 1]
    assert rank(rows)[0]["regmape"] == pytest.approx((5 + 5 + 1) / 3)
    assert not warnings


def test_missing_points_lower_n_and_a_method_without_any_comes_last():
    references = [row(-100), row(None, scale=1.5)]
    sweep = [row(None, method="none"), row(-97, method="far"), row(-101), row(-50, scale=1.5)]
    ranking = rank(compare(sweep, references)[0])
    assert [(each["method"], each["n"], each["mse"]) for each in ranking] == [
        ("A", 1, -1),
        ("far", 1, 3),
        ("none", 0, None),
    ]


def test_a_missing_minimum_is_said():
    references = [row(None), row(-4, scale=1.5), row(-20, kind="vertical")]
    rows, warnings = compare([row(-5, scale=1.5)], references)
    assert rows[0]["regularizer"] == 0.2
    assert "uses the vertical one" in str(warnings[0])
