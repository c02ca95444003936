"""The call that runs a study from Python, as a script of a user's own."""

import json
from pathlib import Path

import pytest

from aiida_qcpair.studies import run_study

EXAMPLE = Path(__file__).parents[2] / "examples" / "run_study.py"
SCRIPT = """
import json
from pathlib import Path
from aiida_qcpair.studies import run_study

first = run_study(workflow="energy", systems=[Path("h2.xyz")], methods=("HF",), basis="sto-3g", protocol="stringent")
second = run_study("study.yaml", basis="STO3G")
try:
    second.ranking
except ValueError as error:
    print(json.dumps([first.state, first.total_energies, second.total_energies, str(error)]))
"""


def test_a_script_runs_two_studies_from_nothing(new_shell):
    user = new_shell()
    (user.folder / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.740848\n")
    (user.folder / "study.yaml").write_text("workflow: energy\nprotocol: stringent\nsystems: [h2.xyz]\nmethods: HF\n")
    (user.folder / "script.py").write_text(SCRIPT)
    state, first, second, refusal = json.loads(user.run("python", "script.py"))
    assert (state, first) == ("done", pytest.approx({"HF": -1.1167}, abs=1e-4))  # Szabo and Ostlund's
    assert second == first
    assert "ran the energy workflow" in refusal
    assert [run["jobs"]["done"] for run in user.json("list")["runs"]] == [1, 0]


def test_the_example_ranks_its_functionals(new_shell):
    lines = [line.split() for line in new_shell().run("python", EXAMPLE).splitlines()]
    assert sorted(line[0] for line in lines) == ["B3LYP", "PBE"]
    assert all(0 < float(line[1]) < 5 for line in lines)  # The complex is bound by 24 kJ/mol.


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"method": "PBE"}, "did you mean 'methods'"),
        ({}, "'systems' must be a list"),
        ({"systems": ["nowhere.xyz"]}, "there is no file"),
    ],
)
def test_bad_input_is_a_value_error(keys, words):
    with pytest.raises(ValueError, match=words):
        run_study(**keys)
