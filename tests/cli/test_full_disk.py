"""A full disk ends a command with one sentence and the status 1."""

import subprocess

import click
import sqlalchemy
from click.testing import CliRunner

from aiida_qcpair.cli import main
from tests.shell import BIN

SAID = "Error: the disk is full; make room, and give the same command again\n"


def test_under_the_json():
    command = ["bash", "-c", '"$0" functionals --json >/dev/full', BIN / "aiida-qcpair"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, SAID)


def test_under_the_database(monkeypatch, tmp_path):
    @click.command()
    def store():
        with sqlalchemy.create_engine(f"sqlite:///{tmp_path}/small.sqlite").begin() as database:
            database.exec_driver_sql("PRAGMA max_page_count = 2")
            database.exec_driver_sql("CREATE TABLE results AS SELECT zeroblob(100000)")

    monkeypatch.setitem(main.commands, "store", store)
    done = CliRunner().invoke(main, ["store"])
    assert (done.exit_code, done.stderr) == (1, SAID)
