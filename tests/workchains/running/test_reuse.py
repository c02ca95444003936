"""A stored result serves until its method changes, whatever else an upgrade brings."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from aiida import engine, orm, plugins
from aiida.tools.archive import import_archive

import aiida_qcpair
from aiida_qcpair.model.contract import revisions

ARCHIVES = Path(__file__).parents[2] / "archives"
LI_H2 = "LiH2", [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)]
SMALL = {"methods": ["PBE"], "basis": "6-31G", "grid": [40, 110]}
ARCHIVED = {
    "benchmark": {
        "scales": [1.0, 1.5],
        "geometry": {"method": "HF", "basis": "cc-pVDZ"},
        "reference": {"recipe": "h2bind", "coupled_cluster": 2, "extrapolation": [2, 3]},
    },
    "eda": {"basis": "631g"},  # Another spelling than the archive's.
    "many_body": {"env_basis": "sto-3g"},
}
# A library that has revised its basis sets, and kept their names.
REVISED_LIBRARY = """cat > sitecustomize.py <<'END'
from pyscf.gto import basis
load = basis.load
basis.load = lambda *x, **y: [[s[0], *([1.02 * row[0], *row[1:]] for row in s[1:])] for s in load(*x, **y)]
END
export PYTHONPATH=.
"""
# The code of a release whose correlated methods did without the functions that the SCF drops.
DROPPING_CODE = """cat > sitecustomize.py <<'END'
from aiida_qcpair.chemistry.energies import determinant
from aiida_qcpair.chemistry.engine import fock
fock._SMALLEST_CORRELATED_OVERLAP, today = 1e-6, determinant.state_warnings
determinant.state_warnings = lambda engine, solution, _: today(engine, solution)
END
export PYTHONPATH=.
"""


def run(workflow, code, structure, overrides, system=None, **options):
    process = plugins.WorkflowFactory(f"qcpair.{workflow}")
    node = engine.run_get_node(
        process.get_builder_from_protocol(code, structure, "fast", overrides, options, system)
    ).node
    return node.outputs.results, [each for each in node.called_descendants if isinstance(each, orm.CalcJobNode)]


@pytest.mark.parametrize("name", ["format_1", "release_2b3fc5f"])
def test_the_studies_of_an_earlier_release_need_no_job(aiida_profile_clean, code, structure, name):
    import_archive(ARCHIVES / f"{name}.aiida")
    for workflow, overrides in ARCHIVED.items():
        filters = {"process_type": f"aiida.workflows:qcpair.{workflow}"}
        (stored,) = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters).all(flat=True)
        results, jobs = run(workflow, code, structure(*LI_H2), SMALL | overrides, {"charge": 1})
        key = {"benchmark": "error", "eda": "energies", "many_body": "interaction"}[workflow]
        assert not jobs
        assert [x[key] for x in results["rows"]] == [pytest.approx(x[key]) for x in stored.outputs.results["rows"]]


def test_a_finished_study_outlives_new_comments_and_a_new_version(new_shell, tmp_path):
    user, command = new_shell(forks=False), ["energy", "h2.xyz", "-m", "PBE", "-m", "MP2", "--protocol", "fast"]
    (user.folder / "h2.xyz").write_text("H 0 0 0\nH 0 0 0.74\n")
    user.json(*command, "-b", "sto3g")
    package = shutil.copytree(Path(aiida_qcpair.__file__).parent, tmp_path / "aiida_qcpair")
    for file in package.rglob("*.py"):
        file.write_text(file.read_text().replace(f'"{aiida_qcpair.__version__}"', '"99.0"') + "# A comment\n")
    user.environment["PYTHONPATH"] = str(tmp_path)
    assert "99.0" in user.run("aiida-qcpair", "--version")
    plans = [user.json(*command, "-b", "STO-3G", "--dry-run", *more) for more in ([], ["--recompute"])]
    assert [plan["energies"] for plan in plans] == [0, 2]


def test_a_revised_correlation_step_is_computed_again_and_the_scf_is_not(code, structure, monkeypatch):
    atoms, overrides = ("He2", [(0, 0, 0), (0, 0, 2.61)]), {"methods": ["HF", "MP2"], "basis": "6-31G"}
    run("single_point", code, structure(*atoms), overrides)
    monkeypatch.setattr(revisions, "CURRENT", revisions.CURRENT | {"correlation": 99})
    (job,) = run("single_point", code, structure(*atoms), overrides)[1]
    assert [task["methods"] for task in job.inputs.tasks.get_dict().values()] == [["MP2"]]


def test_a_correlation_energy_without_the_dropped_functions_is_computed_again(code, structure):
    old = orm.InstalledCode(code.computer, sys.executable, prepend_text=DROPPING_CODE).store()
    atoms, overrides = ("H4", [(0, 0, 0.55 * n) for n in range(4)]), {"methods": ["HF", "MP2"], "basis": "aug-cc-pVTZ"}
    (job,) = run("single_point", old, structure(*atoms), overrides)[1]
    (stored,) = (each for each in job.outputs.results.values() if "MP2" in each["energies"])
    results, (job,) = run("single_point", code, structure(*atoms), overrides)
    assert [task["methods"] for task in job.inputs.tasks.get_dict().values()] == [["MP2"]]
    assert results["energies"]["MP2"] < stored["energies"]["MP2"] - 1e-8
    assert not run("single_point", code, structure(*atoms), overrides)[1]


def test_two_revisions_of_a_basis_never_meet_in_one_difference(code, structure):
    revised = orm.InstalledCode(code.computer, sys.executable, prepend_text=REVISED_LIBRARY).store()
    overrides = {"methods": ["HF"], "basis": "3-21G"}

    def sweep(python, distance, **options):
        results, jobs = run("sweep", python, structure("He2", [(0, 0, 0), (0, 0, distance)]), overrides, **options)
        return results["rows"][0]["energy"], json.dumps(results["failures"]), len(jobs)

    assert sweep(code, 5.0)[0] == pytest.approx(0, abs=1e-3)
    energy, failures, _ = sweep(revised, 5.5)  # The atom is stored, in the old revision.
    assert (energy, "two revisions of the basis 321g for He" in failures) == (None, True)
    assert sweep(revised, 5.5, recompute=True) == (pytest.approx(0, abs=1e-3), "[]", 1)
    assert sweep(revised, 5.5) == (pytest.approx(0, abs=1e-3), "[]", 0)
