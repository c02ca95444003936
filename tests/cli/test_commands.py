"""The installed command, from an empty folder onwards."""

import json
import signal
import time

import psutil
import pytest
import yaml

LI_H2 = "3\ncharge=1\nLi 0 0 0\nH 0.37 0 2.1\nH -0.37 0 2.1\n"
NAME = "[bold]Li+ 'x' $(date) 100%"


@pytest.fixture(scope="module")
def user(new_shell, tiny):
    """Someone who has run one study, and nothing before it."""
    shell = new_shell()
    (shell.folder / "li_h2.xyz").write_text(LI_H2)
    (shell.folder / "study.yaml").write_text(yaml.safe_dump({"systems": [{"file": "li_h2.xyz", "name": NAME}], **tiny}))
    shell.plan = shell.json("run", "study.yaml", "--dry-run")
    shell.first = shell.json("run", "study.yaml")
    shell.said = shell.stderr
    return shell


def test_the_first_command_sets_everything_up_and_says_so(user):
    for words in ("Created the AiiDA profile", "Created the computer", "Created the code", "fragment H2 (atoms 2,3)"):
        assert words in user.said
    assert f"jobs {user.plan['jobs']}/{user.plan['jobs']}" in user.said
    assert (user.plan["systems"], user.plan["points"], len(user.first["rows"])) == (1, 3, 6)
    assert {"system", "scale", "kind", "method", "energy", "reference"} <= user.first["rows"][0].keys()
    assert user.json("setup") == {"profile": "qcpair", "code": "qcpair@localhost"}
    assert not user.stderr


def test_looking_things_up(user):
    pk = user.first["pk"]
    assert user.json("results", pk) == user.first
    assert json.loads(user.run("verdi", "data", "qcpair", "results", pk, "--json")) == user.first
    assert user.json("list")["runs"][0]["pk"] == pk
    assert user.json("run", "study.yaml", "--dry-run")["jobs"] == 0
    assert len(user.json("functionals")["functionals"]) == 55
    user.run("aiida-qcpair", "results", 10**6, status=2)
    user.run("aiida-qcpair", "run", "study.yaml", "--code", "qcpar", status=2)
    assert "did you mean 'qcpair@localhost'" in user.stderr


def test_an_archive_gives_the_same_table_in_a_fresh_profile(user, new_shell):
    table = user.run("aiida-qcpair", "results", user.first["pk"])
    assert NAME in table and "RegMAPE" in table
    user.run("verdi", "archive", "create", "--nodes", user.first["pk"], "--", "study.aiida")
    colleague = new_shell()
    colleague.run("aiida-qcpair", "setup")
    colleague.run("verdi", "archive", "import", user.folder / "study.aiida")
    assert colleague.run("aiida-qcpair", "results", user.first["uuid"]) == table
    assert colleague.json("run", user.folder / "study.yaml", "--dry-run")["jobs"] == 0


def test_a_partial_result_has_status_1(user):
    failed = user.json("energy", "li_h2.xyz", "-m", "HF", "-b", "sto-3g", "--memory", "0.01", status=1)
    assert failed["energies"] == {"HF": None}
    assert "needs about" in failed["failures"][0]


def test_an_interrupt_leaves_no_job_running(user):
    process = user.start("aiida-qcpair", "energy", "li_h2.xyz", "-m", "all", "--protocol", "stringent")

    def running():
        found = psutil.process_iter(["cmdline", "cwd"])
        return [
            p for p in found if "qcpair.pyz" in (p.info["cmdline"] or ()) and str(user.folder) in (p.info["cwd"] or "")
        ]

    next(line for line in process.stderr if "jobs 0/1" in line)
    while not (started := running()):
        assert process.poll() is None
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in said) == (1, False), said
    psutil.wait_procs(started, timeout=10)
    assert not running()
    assert user.json("list")["runs"][-1]["state"] == "killed"
