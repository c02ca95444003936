"""The expected values are worked out by hand from the papers' definitions."""

import pytest

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.customary import Customary
from aiida_qcpair.plans.scoring.customary import coverage, customary_scores, subsets_of

KCAL = 4.184
# A category, a reference and an error, in kcal/mol. The mean absolute references are 4, 20 and 100.
POINTS = [("weak", -2, 0.1), ("weak", 6, -0.3), ("middle", 20, 1.0), ("strong", 100, -5.0)]
SUBSETS = subsets_of(
    [{"system": str(n), "energy": KCAL * reference} for n, (_, reference, _) in enumerate(POINTS)],
    [{"name": str(n), "category": category} for n, (category, *_) in enumerate(POINTS)],
)
ROWS = [{"system": str(n), "error": KCAL * error} for n, (*_, error) in enumerate(POINTS)]
ALL = Customary(scores="wtmad2,wtmad1,ner", standard_errors={"weak": 0.1 * KCAL, "strong": 10 * KCAL})


def test_each_score():
    expected = {"wtmad2": 56.84 * 0.05, "wtmad1": (10 * 0.2 + 1.0 + 0.1 * 5) / 3, "ner": (2 + 0.5) / 2}
    assert customary_scores(ROWS, SUBSETS, ALL) == pytest.approx(expected)
    assert "3 reactions in 2 subsets" in str(coverage(SUBSETS, ALL))


def test_a_missing_energy_leaves_its_subsets_weight_as_it_is():
    assert customary_scores(ROWS[:1], SUBSETS, ALL)["wtmad2"] == pytest.approx(56.84 / 4 * 0.1)
    assert customary_scores([], SUBSETS, ALL) == dict.fromkeys(ALL.scores)


def test_a_ratio_needs_its_standard():
    with pytest.raises(InputError, match="go together"):
        Customary.parse({"scores": "ner"})
