"""Submission to a real daemon, from the command and from the example scripts."""

import json
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
SUBMIT = "energy", "h2.xyz", "-m", "HF", "-b", "sto-3g", "--protocol", "stringent", "--submit"
ENERGIES = pytest.approx({"HF": -1.1167}, abs=1e-4)  # Szabo and Ostlund's minimal-basis H2.


@pytest.fixture
def user(new_shell):
    shell = new_shell()
    # A queue for the cores of its own, so that no other test's jobs count against the deadline.
    with tempfile.TemporaryDirectory() as shell.environment["TMPDIR"]:
        (shell.folder / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.740848\n")
        yield shell
        shell.start("verdi", "daemon", "stop").communicate(timeout=120)


def finished(user, pk):
    deadline = time.monotonic() + 400
    while time.monotonic() < deadline:
        results = json.loads(user.start("aiida-qcpair", "results", pk, "--json").communicate()[0])
        if results["state"] not in ("created", "waiting", "running"):
            return results
        time.sleep(5)
    logs = [f"{each.name}:\n{each.read_text()[-3000:]}" for each in user.folder.rglob("*.log")]
    states = user.start("verdi", "process", "list", "--all").communicate()[0]
    pytest.fail("\n".join([f"process {pk} did not end", states, *logs]))


def process_of(user, pid_file):
    return psutil.Process(int(next(user.folder.rglob(pid_file)).read_text().split()[-1]))


def test_submit_starts_the_daemon_and_the_examples_run(user):
    submitted = user.json(*SUBMIT)
    assert "Started the AiiDA daemon" in user.stderr
    benchmark = user.run("python", EXAMPLES / "submit.py").strip()

    assert finished(user, submitted["pk"])["energies"] == ENERGIES
    results = finished(user, benchmark)
    assert (results["state"], [each["n"] for each in results["ranking"]]) == ("done", [3, 3])
    best = results["ranking"][0]
    assert user.run("python", EXAMPLES / "query.py").splitlines()[1].split()[:3] == [benchmark, best["method"], "3"]


def test_no_run_is_lost_to_a_slow_broker_or_a_crashed_daemon(user):
    assert finished(user, user.json(*SUBMIT)["pk"])["energies"] == ENERGIES
    broker = process_of(user, "broker.pid")
    broker.suspend()
    command = user.start("aiida-qcpair", *SUBMIT, "--json")
    with suppress(subprocess.TimeoutExpired):
        command.wait(timeout=12)  # A command that did not wait for the broker would have ended by now.
    broker.resume()
    assert finished(user, json.loads(command.communicate(timeout=200)[0])["pk"])["energies"] == ENERGIES

    supervisor = process_of(user, "circus-*.pid")
    crashed = [supervisor, *supervisor.children()]
    for each in crashed:
        each.kill()
    psutil.wait_procs(crashed, timeout=5)
    submitted = user.json(*SUBMIT)
    assert "Started the AiiDA daemon" in user.stderr
    assert finished(user, submitted["pk"])["energies"] == ENERGIES
