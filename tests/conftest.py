import os
import shlex
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from aiida_qcpair.model.contract.machine import configure_libraries
from tests.shell import Shell

# Before NumPy and AiiDA load: one thread for each of pytest's workers, and no touch of the user's own AiiDA folder.
configure_libraries(threads=1)
_AIIDA_FOLDER = tempfile.TemporaryDirectory()
os.environ["AIIDA_PATH"] = _AIIDA_FOLDER.name
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Else each new process compiles the package again.

pytest_plugins = ["aiida.tools.pytest_fixtures"]


@pytest.fixture(scope="session")
def forked_jobs():
    """The environment variables under which a job is a fork of a process that has PySCF loaded."""
    here = Path(__file__).with_name("forked_jobs")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, here / "server.py", address := f"{folder}/socket"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
            assert server.stdout.readline()
            paths = filter(None, [str(here), os.environ.get("PYTHONPATH")])
            yield {"JOB_SERVER": address, "PYTHONPATH": os.pathsep.join(paths)}
            server.terminate()


@pytest.fixture
def code(aiida_localhost, aiida_code_installed, forked_jobs):
    aiida_localhost.set_minimum_job_poll_interval(0.1)
    aiida_localhost.configure(safe_interval=0, use_login_shell=False)
    exports = shlex.join(["export", *map("=".join, forked_jobs.items())])
    # The fixture finds a code by its label alone, and the imported archives have one that is called "python".
    return aiida_code_installed(
        label="tested", computer=aiida_localhost, filepath_executable=sys.executable, prepend_text=exports
    )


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

    from aiida_qcpair.plans.workflows import all_workflows
    from aiida_qcpair.studies.schemas import results_schema

    schema, merged = results_schema(), {"RunHeader", *(each.shape.__name__ for each in all_workflows())}
    for name, definition in schema["$defs"].items():
        if name not in merged:
            definition["additionalProperties"] = False
    run, *others = schema.pop("anyOf")
    by_kind = {"if": {"required": ["uuid"]}, "then": run | {"unevaluatedProperties": False}, "else": {"anyOf": others}}
    return Draft202012Validator(schema | by_kind)


@pytest.fixture(scope="session")
def check_shape():
    return strict_results_validator().validate


@pytest.fixture(scope="session")
def new_shell(tmp_path_factory, check_shape, forked_jobs):
    """With `forks=False`, each command and each job starts from nothing, as a user's does."""
    return lambda forks=True: Shell(tmp_path_factory.mktemp("user"), check_shape, forked_jobs if forks else None)
