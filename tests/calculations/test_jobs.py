import subprocess
import sys

import pytest
from aiida import engine, orm, plugins

from aiida_qcpair.calculations import job_code

H2 = ("H2", [(0, 0, 0), (0, 0, 0.740848)])  # 1.4 bohr


def run_energy(code, structure, tasks, name="qcpair.energy", **options):
    inputs = {"structures": {"h2": structure(*H2)}, "tasks": orm.Dict(tasks), "metadata": {"options": options}}
    return engine.run_get_node(plugins.CalculationFactory(name), code=code, **inputs)


def test_many_methods_in_one_job(code, structure):
    """Hartree–Fock and full CI of minimal-basis H2, from Szabo and Ostlund."""
    outputs, node = run_energy(
        code, structure, {"h2": {"methods": ["hf", "ccsd(t)"], "basis": "sto-3g"}}, "qcpair.correlation"
    )
    assert node.is_finished_ok
    assert outputs["results"]["h2"]["energies"] == pytest.approx({"HF": -1.1167, "CCSD(T)": -1.1373}, abs=1e-4)
    assert outputs["results"]["h2"]["versions"]["pyscf"].startswith("2.")


def test_a_failed_method_costs_only_itself(code, structure):
    good = {"methods": ["HF"], "basis": "6-31G", "structure": "h2"}
    stuck = good | {"methods": ["PBE"], "basis": "cc-pVDZ", "scf_max_steps": 1, "scf_tolerance": 1e-12}
    outputs, node = run_energy(code, structure, {"a": stuck, "b": good})
    assert node.exit_status == 410
    assert outputs["results"]["a"]["methods"]["PBE"]["cause"] == "scf_not_converged"
    assert list(outputs["results"]["b"]["energies"]) == ["HF"]
    assert not node.base.caching.is_valid_cache


@pytest.mark.parametrize(
    ("changes", "options", "status", "message"),
    [
        ({"basis": "cc-pCVDZ"}, {}, 320, "no functions for H"),
        ({}, {"memory_gb": 0.05}, 330, "needs about"),
        ({}, {"append_text": "truncate -s -200 results.jsonl"}, 310, "stopped early"),
        (
            {},
            {"prepend_text": "echo 'raise ImportError(\"no pydantic\")' > pydantic.py; export PYTHONPATH=."},
            300,
            "no pydantic",
        ),
    ],
)
def test_each_fault_has_its_exit_code(code, structure, changes, options, status, message):
    _, node = run_energy(code, structure, {"h2": {"methods": ["HF"], "basis": "sto-3g", **changes}}, **options)
    assert (node.exit_status, message in node.exit_message) == (status, True), node.exit_message


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"methods": ["PBE"]}, "not HF, MP2 or CCSD"),
        ({"multiplicity": 2}, "cannot be 2"),
        ({"structure": "h3"}, "did you mean 'h2'"),
    ],
)
def test_bad_inputs_are_refused_before_a_job_exists(code, structure, task, message):
    with pytest.raises(ValueError, match=message):
        run_energy(code, structure, {"h2": {"methods": ["HF"], "basis": "sto-3g", **task}}, "qcpair.correlation")


@pytest.mark.parametrize(("steps", "status"), [(50, 0), (1, 430)])
def test_optimize(code, structure, steps, status):
    """Minimal-basis H2 is 1.346 bohr long (Szabo and Ostlund)."""
    parameters = orm.Dict({"method": "HF", "basis": "sto-3g", "max_steps": steps})
    start = structure("H2", [(0, 0, 0), (0, 0, 1.0)])
    outputs, node = engine.run_get_node(
        plugins.CalculationFactory("qcpair.optimize"), code=code, structure=start, parameters=parameters
    )
    assert (node.exit_status, "structure" in outputs) == (status, status == 0)
    if status == 0:
        assert outputs["structure"].get_ase().get_distance(0, 1) == pytest.approx(1.346 * 0.529177, abs=5e-4)


def test_the_job_code_needs_neither_aiida_nor_this_package(tmp_path):
    archive = tmp_path / job_code.FILE_NAME
    archive.write_bytes(job_code.archive())
    script = f"""
import sys
sys.path.insert(0, {str(archive)!r})
sys.modules["aiida"] = None
from aiida_qcpair.chemistry.jobs import eda, energy, main, many_body, optimize
print(*(module.__file__ for name, module in sys.modules.items() if name.startswith("aiida_qcpair")), sep="\\n")
"""
    files = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert len(files) > 20
    assert all(each.startswith(str(archive)) for each in files)
