"""Run the installed commands as a user would, but without paying for their imports each time."""

import json
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path

BIN = Path(sys.executable).parent
_SECONDS = 400

_PACKAGE = Path(find_spec("aiida_qcpair").origin).parent
_OURS = [".".join(x.relative_to(_PACKAGE.parent).with_suffix("").parts) for x in _PACKAGE.rglob("[!_]*.py")]
_LIBRARIES = [
    "pytest",
    "aiida.storage.sqlite_dos",
    "aiida.cmdline.commands.cmd_verdi",
    "aiida.brokers.zeromq",
    "ase.io",
]

# Importing takes over half of a small command's time. This server does it once, and each command is a fork of it.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([*_LIBRARIES, *sorted(_OURS)])


def _run_script(command, folder, environment, outputs):
    """In a fork: become what a new process with these would be."""
    from aiida.manage import AiiDAConfigDir

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    with warnings.catch_warnings(action="ignore"):
        AiiDAConfigDir.set()  # AiiDA reads AIIDA_PATH as it is imported.
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


class Shell:
    """A user at a terminal, with a folder and an AiiDA installation of their own.

    `start` always makes a new process, whose jobs are new processes too. So does `run` for Python itself, once a test
    has changed `environment`, and without `forked_jobs`, which are the variables that the fixture of that name gives.
    """

    def __init__(self, folder, check_results, forked_jobs=None):
        self.folder, self._check_results, self._forked_jobs = folder, check_results, forked_jobs
        self.environment = {**os.environ, "AIIDA_PATH": str(folder)}
        self._forks_with = dict(self.environment) if forked_jobs else None

    def start(self, program, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([BIN / program, *map(str, arguments)], cwd=self.folder, env=self.environment, **pipes)

    def run(self, program, *arguments, status=0):
        if program != "python" and self.environment == self._forks_with:
            ended_with = self._fork([str(each) for each in (BIN / program, *arguments)])
        else:
            process = self.start(program, *arguments)
            self.stdout, self.stderr = process.communicate(timeout=_SECONDS)
            ended_with = process.returncode
        assert ended_with == status, self.stderr
        return self.stdout

    def _fork(self, command):
        with tempfile.NamedTemporaryFile("r") as stdout, tempfile.NamedTemporaryFile("r") as stderr:
            environment, outputs = self.environment | self._forked_jobs, (stdout.name, stderr.name)
            process = _FORKS.Process(target=_run_script, args=(command, self.folder, environment, outputs))
            process.start()
            process.join(_SECONDS)
            process.kill()
            self.stdout, self.stderr = stdout.read(), stderr.read()
        return process.exitcode

    def json(self, *arguments, status=0):
        printed = json.loads(self.run("aiida-qcpair", *arguments, "--json", status=status))
        if "pk" in printed:
            self._check_results(printed)
        return printed
