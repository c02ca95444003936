"""Submission to a real daemon, from the command and from the example scripts."""

import json
import time
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def user(new_shell):
    shell = new_shell()
    yield shell
    shell.start("verdi", "daemon", "stop").communicate(timeout=120)


def finished(user, pk):
    deadline = time.monotonic() + 400
    while time.monotonic() < deadline:
        results = json.loads(user.start("aiida-qcpair", "results", pk, "--json").communicate()[0])
        if results["state"] not in ("created", "waiting", "running"):
            return results
        time.sleep(5)
    pytest.fail(f"process {pk} did not end")


def test_submit_starts_the_daemon_and_the_examples_run(user):
    (user.folder / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.740848\n")
    submitted = user.json("energy", "h2.xyz", "-m", "HF", "-b", "sto-3g", "--protocol", "stringent", "--submit")
    assert "Started the AiiDA daemon" in user.stderr
    benchmark = user.run("python", EXAMPLES / "submit.py").strip()

    # Szabo and Ostlund's minimal-basis H2.
    assert finished(user, submitted["pk"])["energies"] == pytest.approx({"HF": -1.1167}, abs=1e-4)
    results = finished(user, benchmark)
    assert (results["state"], [each["n"] for each in results["ranking"]]) == ("done", [3, 3])
    best = results["ranking"][0]
    assert user.run("python", EXAMPLES / "query.py").splitlines()[1].split()[:3] == [benchmark, best["method"], "3"]
