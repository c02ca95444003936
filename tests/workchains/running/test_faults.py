"""Each fault is injected into a real job, and the WorkChain must give the energies of plain PySCF all the same."""

import shlex
import sys

import pytest
from aiida import engine, orm, plugins
from pyscf import gto, scf

from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.plans.remedies import Faults, Remedies

BOTH = {"methods": ["HF", "MP2"], "basis": "6-31G"}
TIME_LIMIT = "head -{} results.jsonl > kept; mv kept results.jsonl; echo 'JOB 1 CANCELLED AT 0 DUE TO TIME LIMIT' >&2"


@pytest.fixture
def run(code, structure, tmp_path, request):
    """`before` and `after` are shell lines for the first `times` jobs. Each test has a molecule of its own."""
    length = 1.4 + sum(request.node.name.encode()) % 997 / 2000

    def launch(workflow="single_point", before=":", after=":", times=1, options=None, **overrides):
        count = shlex.quote(str(tmp_path / "count"))
        faulty = orm.InstalledCode(
            computer=code.computer,
            filepath_executable=sys.executable,
            prepend_text=f"echo >> {count}; faulty=$(( $(wc -l < {count}) <= {times} ))\n((faulty)) && {{ {before}; }}",
            append_text=f"((faulty)) && {{ {after}; }}",
        ).store()
        atoms = ("LiH", [(0, 0, 0), (0, 0, length)]) if workflow == "single_point" else launch.complex
        process = plugins.WorkflowFactory(f"qcpair.{workflow}")
        builder = process.get_builder_from_protocol(faulty, structure(*atoms), "stringent", overrides, options)
        node = engine.run_get_node(builder).node
        return node, sorted((x for x in node.called_descendants if isinstance(x, orm.CalcJobNode)), key=lambda x: x.pk)

    field = scf.RHF(gto.M(atom=f"Li 0 0 0; H 0 0 {length}", basis="6-31G", verbose=0)).run(conv_tol=1e-11)
    launch.expected = pytest.approx({"HF": field.e_tot, "MP2": field.MP2().run().e_tot}, abs=2e-6)
    launch.complex = "H4", [(0, 0, 0), (0.5 * length, 0, 0), (0, 0, 3.2), (0, 0.74, 3.2)]
    return launch


@pytest.mark.parametrize(
    ("fault", "status", "repeated"),
    [
        ({"before": "kill -9 $$"}, 300, 2),
        ({"after": "truncate -s -250 results.jsonl"}, 310, 1),
        ({"before": "ln -s /dev/full results.jsonl", "after": "rm results.jsonl"}, 300, 2),
        ({"after": TIME_LIMIT.format(2)}, 120, 1),
        ({"after": TIME_LIMIT.format(1)}, 120, 2),
    ],
    ids=["killed", "truncated", "full disk", "wall time", "wall time with nothing done"],
)
def test_a_job_that_stops_is_followed_by_one_for_the_rest(run, fault, status, repeated):
    node, (first, second) = run(**fault, **BOTH)
    assert (first.exit_status, node.exit_status) == (status, 0)
    assert node.outputs.results["energies"] == run.expected
    assert sum(len(task["methods"]) for task in second.inputs.tasks.get_dict().values()) == repeated
    hours = [job.get_option("max_wallclock_seconds") / 3600 for job in (first, second)]
    assert hours == [24, 48 if (status, repeated) == (120, 2) else 24]


def test_too_little_memory_is_raised_to_what_the_job_asks_for(run):
    node, (first, second) = run(before='sed -i \'s/"memory": null/"memory": 1e7/\' job.json', **BOTH)
    assert (first.exit_status, node.outputs.results["energies"]) == (330, run.expected)
    assert second.get_option("memory_gb") > 0.3
    assert "the memory was too little" in second.description


def test_a_memory_that_the_user_gave_is_kept(run):
    node, jobs = run(options={"memory_gb": 0.01}, **BOTH)
    assert (node.exit_status, len(jobs)) == (400, 1)


def test_retries_are_bounded(run):
    node, jobs = run(before="kill -9 $$", times=99, **BOTH)
    assert (node.exit_status, len(jobs), node.outputs.results["energies"]) == (400, 3, {"HF": None, "MP2": None})


def test_an_scf_gets_more_steps(run):
    node, (first, second) = run(scf_max_steps=2, scf_tolerance=1e-9, **BOTH)
    assert (first.exit_status, node.outputs.results["energies"]) == (410, run.expected)
    assert "4 times the steps" in second.description


def test_scf_mi_gets_more_steps(run):
    fewer = 'sed -i \'s/"scf_max_steps": 300/"scf_max_steps": 1/\' job.json'
    node, jobs = run("many_body", before=fewer, methods=["HF"], basis="6-31G", env_basis="3-21G", env_method="HF")
    assert (jobs[0].exit_status, jobs[1].inputs.parameters["scf_max_steps"], node.exit_status) == (410, 1200, 0)


def test_an_optimisation_gets_more_steps(run):
    geometry = {"method": "HF", "basis": "sto-3g", "max_steps": 2, "check_minimum": False}
    node, jobs = run("scan", optimize=False, geometry=geometry, scales=[1.0])
    assert [(job.inputs.parameters["max_steps"], job.exit_status) for job in jobs] == [(2, 430), (8, 0)]
    assert node.exit_status == 0


def test_what_cannot_help_is_not_tried():
    slow = Faults(causes={Cause.SCF_NOT_CONVERGED})
    assert Remedies().after(slow, 8).after(slow, 8) is None
    assert Remedies().after(Faults(causes={Cause.INVALID_INPUT, Cause.OTHER_STATE}), 8) is None
    assert Remedies(memory_gb=8).after(Faults(causes={Cause.OUT_OF_MEMORY}, wanted_gb=50), 8) is None


def test_the_cap_on_jobs_holds_for_the_whole_of_a_benchmark(run, tiny, monkeypatch):
    monkeypatch.setattr("aiida_qcpair.plans.requests._JOB_COST", 1e-3)  # One molecule in each job
    small = tiny | {"methods": ["HF"], "optimize": False, "scales": [1.0]}
    node, jobs = run("benchmark", times=0, options={"max_jobs": 2}, **small)
    assert (node.exit_status, len(jobs) > 6) == (0, True)
    assert max(sum(x.ctime <= job.ctime < x.outputs.usage.ctime for x in jobs) for job in jobs) == 2


def test_a_queue_s_name_cannot_add_a_line_to_the_script(run):
    with pytest.raises(ValueError, match="queue"):
        run(options={"queue": "short\ntouch x"}, **BOTH)
