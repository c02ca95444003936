"""`verdi process pause`, `play` and `kill` on a run in a real daemon, whose jobs wait until they are told to go."""

import json
import os
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest


@pytest.fixture(scope="module")
def user(new_shell):
    shell = new_shell()
    # As in an active environment: `verdi daemon` looks for itself on the PATH.
    shell.environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), shell.environment["PATH"]])
    shell.run("aiida-qcpair", "setup")
    hold = f"[ -e job.json ] && until [ -e {shell.folder}/go ]; do sleep 0.2; done"
    shell.run("aiida-qcpair", "setup", "--computer", "localhost", "--python", sys.executable, "--prepend", hold)
    (shell.folder / "he2.xyz").write_text("2\n\nHe 0 0 0\nHe 0 0 2.5\n")
    study = {"workflow": "eda", "systems": ["he2.xyz"], "methods": ["HF"], "basis": "6-31G", "scales": [1, 1.1, 1.2]}
    (shell.folder / "study.json").write_text(json.dumps(study | {"options": {"max_jobs": 2, "threads": 1}}))
    yield shell
    (shell.folder / "go").touch()
    shell.start("verdi", "daemon", "stop").communicate(timeout=120)


def processes(user, run):
    """The attributes of the run and of its jobs, by pk. Asking SQLite costs seconds less than asking `verdi`."""
    with closing(sqlite3.connect(next(user.folder.rglob("database.sqlite")), timeout=60)) as database:
        query = (
            "SELECT id, attributes FROM db_dbnode WHERE id = ?1 OR id > ?1 AND node_type LIKE '%calcjob%' ORDER BY id"
        )
        return {pk: json.loads(attributes) for pk, attributes in database.execute(query, [run])}


def until(user, run, *expected):
    """Wait until the run and its jobs are in these states."""
    deadline = time.monotonic() + 200
    while True:
        found = processes(user, run)
        states = [
            "paused" if x.get("paused") and not x.get("sealed") else "held" if is_held(x) else x["process_state"]
            for x in found.values()
        ]
        if states == list(expected) or time.monotonic() > deadline:
            assert states == list(expected)
            return found
        time.sleep(0.3)


def is_held(job):
    return job["process_state"] == "waiting" and job.get("scheduler_state") == "running"


def submit(user):
    return user.json("run", "study.json", "--code", "qcpair-2@localhost", "--submit")["pk"]


def test_pause_play_and_kill_reach_the_jobs(user):
    run = submit(user)
    _, *jobs = until(user, run, "running", "held", "held").values()
    scripts = [psutil.Process(int(job["job_id"])) for job in jobs]
    for order, states in [("pause", ["paused"] * 3), ("play", ["running", "held", "held"]), ("pause", ["paused"] * 3)]:
        user.run("verdi", "process", order, run)
        until(user, run, *states)
    user.run("verdi", "process", "kill", run)
    until(user, run, "killed", "killed", "killed")
    assert not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in scripts)


def test_a_killed_job_is_not_submitted_again_even_after_a_restart_of_the_daemon(user):
    run = submit(user)
    _, first, _ = until(user, run, "running", "held", "held")
    user.run("verdi", "process", "kill", first)
    until(user, run, "running", "killed", "held", "held")
    user.run("verdi", "daemon", "restart")
    (user.folder / "go").touch()
    assert until(user, run, "finished", "killed", "finished", "finished")[run]["exit_status"] == 400
