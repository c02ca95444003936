import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from aiida_qcpair.model.contract.machine import configure_libraries

# Before NumPy and AiiDA load: one thread for each of pytest's workers, and no touch of the user's own AiiDA folder.
configure_libraries(threads=1)
_AIIDA_FOLDER = tempfile.TemporaryDirectory()
os.environ["AIIDA_PATH"] = _AIIDA_FOLDER.name

pytest_plugins = ["aiida.tools.pytest_fixtures"]

BIN = Path(sys.executable).parent


@pytest.fixture
def code(aiida_localhost, aiida_code_installed):
    aiida_localhost.set_minimum_job_poll_interval(0.1)
    aiida_localhost.configure(safe_interval=0, use_login_shell=False)
    # The fixture finds a code by its label alone, and the imported archives have one that is called "python".
    return aiida_code_installed(label="tested", computer=aiida_localhost, filepath_executable=sys.executable)


@pytest.fixture(scope="session")
def structure():
    from aiida import orm
    from ase import Atoms

    return lambda symbols, positions: orm.StructureData(ase=Atoms(symbols, positions=positions))


@pytest.fixture(scope="session")
def tiny():
    """Overrides that keep real calculations small."""
    numerics = {"basis": "6-31G", "grid": [40, 110]}
    return {
        "methods": ["PBE", "B3LYP"],
        "scales": [1.0, 1.5],
        "geometry": {"method": "HF", "basis": "cc-pVDZ"},
        "reference": {"coupled_cluster": 2, "extrapolation": [2, 3], "integrals": "exact"},
        **numerics,
    }


@cache
def strict_results_validator():
    """The published schema allows keys that a later release adds. Today's output must have none but those declared."""
    from jsonschema import Draft202012Validator

    from aiida_qcpair.model.results.runs import RESULTS_BY_WORKFLOW
    from aiida_qcpair.studies.schemas import results_schema

    schema, merged = results_schema(), {"RunHeader", *(each.__name__ for each in RESULTS_BY_WORKFLOW.values())}
    for name, definition in schema["$defs"].items():
        if name not in merged:
            definition["additionalProperties"] = False
    run, *others = schema.pop("anyOf")
    by_kind = {"if": {"required": ["uuid"]}, "then": run | {"unevaluatedProperties": False}, "else": {"anyOf": others}}
    return Draft202012Validator(schema | by_kind)


@pytest.fixture(scope="session")
def check_shape():
    return strict_results_validator().validate


class Shell:
    """A user at a terminal, with a folder and an AiiDA installation of their own."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = {**os.environ, "AIIDA_PATH": str(folder)}

    def start(self, program, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([BIN / program, *map(str, arguments)], cwd=self.folder, env=self.environment, **pipes)

    def run(self, program, *arguments, status=0):
        process = self.start(program, *arguments)
        self.stdout, self.stderr = process.communicate(timeout=400)
        assert process.returncode == status, self.stderr
        return self.stdout

    def json(self, *arguments, status=0):
        printed = json.loads(self.run("aiida-qcpair", *arguments, "--json", status=status))
        if "pk" in printed:
            strict_results_validator().validate(printed)
        return printed


@pytest.fixture(scope="session")
def new_shell(tmp_path_factory):
    return lambda: Shell(tmp_path_factory.mktemp("user"))
