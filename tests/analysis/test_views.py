"""How a terminal lays out the tables that views declare. No job is run."""

import pytest

from aiida_qcpair.cli.printing.views import print_view
from aiida_qcpair.plans.binding.reference.ladder import COMPONENT_NAMES
from aiida_qcpair.plans.views.base import View
from aiida_qcpair.plans.views.binding import ReferenceView


@pytest.fixture
def printed(capsys):
    def lines_of(view):
        print_view(view, False, ())
        lines = capsys.readouterr().out.splitlines()
        assert max(map(len, lines)) <= 100
        return lines

    return lines_of


def references(names):
    """The terms of the row n are 100 n + 1, 100 n + 2 and so on."""
    place = {"kind": "vertical", "guest": None, "scale": 1.0, "distance": 2.1, "recipe": "converged", "warnings": []}
    rows = [
        {**place, "system": name, "energy": -1.0, "uncertainty": 0.1}
        | {"components": {key: 100.0 * row + term for term, key in enumerate(COMPONENT_NAMES, 1)}}
        for row, name in enumerate(names)
    ]
    return ReferenceView({"rows": rows}, None)


def test_a_view_that_declares_nothing_shows_the_texts_and_numbers_of_its_rows(printed):
    rows = [{"binding_energy": -1.234, "name": "a", "points": [1, 2]}, {"binding_energy": None, "name": "b"}]
    title, header, _, *lines = printed(View({"rows": rows}, None))
    assert (title, header.split()) == ("Results", ["name", "binding", "energy"])
    assert [line.split() for line in lines if line] == [["a", "-1.23"], ["b", "–"]]


def test_a_few_references_with_many_terms_are_one_table(printed):
    lines = printed(references(["first", "second", "third"]))
    assert sum(line.startswith("--") for line in lines) == 1
    assert ["counterpoise", "7.00", "107.00", "207.00"] in [line.split() for line in lines]


@pytest.mark.parametrize("names", [[f"system {n}" for n in range(40)], ["x" * 200, "y" * 200], ["z" * 200]])
def test_no_term_is_lost_among_many_systems_or_long_names(printed, names):
    words = " ".join(printed(references(names))).split()
    for row in range(len(names)):
        assert all(words.count(f"{100 * row + n}.00") == 1 for n in range(1, len(COMPONENT_NAMES) + 1))
