"""Two runs at once compute nothing twice, and neither waits for a job that nobody is running."""

import json
import time

import pytest
from aiida import orm

from aiida_qcpair.calculations.in_flight import JobsInFlight

ENERGY = "aiida-qcpair", "energy", "h2.xyz", "-b", "sto-3g", "--code", "held", "--json", "-m", "HF"
HELD = """
import sys
from aiida import orm
computer = orm.load_computer("localhost")
hold = "while [ -e job.json -a ! -e {0}/go -a $SECONDS -lt 300 ]; do touch {0}/begun; sleep 0.2; done"
orm.InstalledCode(computer, sys.executable, label="held", prepend_text=hold).store()
"""


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(1)


@pytest.mark.parametrize("first_is_killed", [False, True])
def test_the_second_command_waits_for_the_first_while_that_lives(new_shell, first_is_killed):
    user = new_shell()
    (user.folder / "h2.xyz").write_text("H 0 0 0\nH 0 0 0.74\n")
    (user.folder / "held.py").write_text(HELD.format(user.folder))
    user.run("aiida-qcpair", "setup")
    user.run("verdi", "run", "held.py")
    first = user.start(*ENERGY)
    try:
        until((user.folder / "begun").exists)
        second = user.start(*ENERGY, "-m", "MP2")
        pk = next(line for line in second.stderr if line.startswith("Running as")).split()[-1].rstrip(".")
        until(lambda: "another run has under way" in user.run("verdi", "process", "report", pk))
        if first_is_killed:
            first.kill()
            until(lambda: len(list(user.folder.rglob("job.json"))) == 2)
    finally:
        (user.folder / "go").touch()
    energies = json.loads(second.communicate(timeout=300)[0])["energies"]
    first.communicate(timeout=300)
    assert energies["HF"] == pytest.approx(-1.11676, abs=1e-4)
    tasks = [task for each in user.folder.rglob("job.json") for task in json.loads(each.read_text())["tasks"]]
    computed = sorted(method for each in tasks for method in each["task"]["methods"])
    assert computed == (["HF", "HF", "MP2"] if first_is_killed else ["HF", "MP2"])


def test_only_a_watched_job_that_is_going_on_with_the_same_result_counts(aiida_localhost):
    jobs, job = JobsInFlight(aiida_localhost, lambda _: frozenset("ab")), orm.CalcJobNode(computer=aiida_localhost)
    job.set_process_state("waiting")
    job.store()
    assert jobs.computing(frozenset("bc"), own=[]) is None
    jobs.announce(job)
    assert jobs.computing(frozenset("bc"), own=[]) == job.pk
    assert jobs.computing(frozenset("c"), own=[]) is jobs.computing(frozenset("b"), own=[job.pk]) is None
    job.pause()
    assert jobs.computing(frozenset("b"), own=[]) is None
    job.unpause()
    job.set_process_state("killed")
    assert jobs.computing(frozenset("b"), own=[]) is None
