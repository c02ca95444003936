"""What a long run needs: results before its end, jobs that outlive a wall time, and a tidy computer after it."""

import asyncio
import sys
from pathlib import Path

import pytest
from aiida import engine, orm, plugins
from aiida.manage import get_manager

from aiida_qcpair.analysis.runs import read_run
from aiida_qcpair.workchains.inspection.standings import Standings

# Each job is killed as its third new checkpoint is about to be written, and its scheduler says why.
WALL_TIME = """cat > sitecustomize.py <<'END'
import os, pathlib, time
replace, written = pathlib.Path.replace, []
def replace_or_die(source, target):
    if str(target).endswith(".npz") and (written.append(target) or len(written) > 2):
        while "true" not in pathlib.Path("clock.json").read_text():
            time.sleep(0.1)
        os.kill(os.getpid(), 9)
    return replace(source, target)
pathlib.Path.replace = replace_or_die
END
export PYTHONPATH=."""
VERDICT = "grep -q usage results.jsonl || echo '=>> PBS: job killed: walltime 61 exceeded limit 60' >&2"


def builder_of(workflow, code, structures, overrides, **options):
    process = plugins.WorkflowFactory(f"qcpair.{workflow}")
    return process.get_builder_from_protocol(code, structures, "fast", overrides, options)


def jobs_of(run):
    return sorted((each for each in run.called if isinstance(each, orm.CalcJobNode)), key=lambda job: job.pk)


def test_a_decomposition_goes_on_over_more_wall_times_than_it_has_retries_and_cleans_up(code, structure):
    cut_short = orm.InstalledCode(code.computer, sys.executable, prepend_text=WALL_TIME, append_text=VERDICT).store()
    pair, level = structure("He2", [(0, 0, 0), (0, 0, 2.31)]), {"methods": ["HF"], "basis": "6-31G"}
    run = engine.run_get_node(builder_of("eda", cut_short, pair, level, retries=1, wall_hours=0.01, clean=True)).node
    jobs = jobs_of(run)
    assert [job.exit_status for job in (*jobs, run)] == [120, 120, 0, 0]
    assert [job.inputs.parent_folder.creator for job in jobs[1:]] == jobs[:-1]
    assert jobs[0].outputs.results["seconds"].items() < jobs[-1].outputs.results["seconds"].items()
    assert not any(Path(job.get_remote_workdir()).exists() for job in jobs)


@pytest.mark.usefixtures("aiida_profile_clean")
def test_a_system_is_ranked_while_another_s_optimisation_has_not_ended(code, structure, tmp_path):
    is_slow = """grep -q '"optimize"' job.json && grep -q '"Ne"' job.json"""  # The lone atoms' energies must go on.
    hold = f"{is_slow} && {{ until [ -e {tmp_path}/go ]; do sleep 0.1; done; exit; }}"
    holding = orm.InstalledCode(code.computer, sys.executable, prepend_text=hold).store()
    pairs = [structure(atoms, [(0, 0, 0), (0, 0, 3)]) for atoms in ("HeNe", "He2")]
    overrides = {
        "methods": ["HF"],
        "basis": "6-31G",
        "scales": [1.0],
        "geometry": {"method": "HF", "basis": "sto-3g", "check_minimum": False},
        "reference": {"coupled_cluster": 2, "extrapolation": [2, 3]},
    }
    runner = get_manager().get_runner()
    process = runner.instantiate_process(builder_of("benchmark", holding, pairs, overrides, retries=0, threads=1))
    standings, seen = Standings(process.node), []

    def look(times):
        if not standings.update() and times:
            runner.loop.call_later(0.5, look, times - 1)
            return
        try:
            seen.append(read_run(process.node))
        finally:
            (tmp_path / "go").touch()

    runner.loop.call_soon(look, 400)
    process.execute()
    (early,), final = seen, process.node.outputs.results
    assert (early.progress["finished"], early.progress["systems"]) == (1, 2)
    assert "1 of 2 systems are finished" in early.results["warnings"][0]
    for ranking in (early.results["ranking"], standings.ranking()):
        assert [(x["n"], x["rmse"]) for x in ranking] == [(2, pytest.approx(final["ranking"][0]["rmse"]))]


def test_a_run_that_is_restarted_after_its_last_job_ends_and_repeats_nothing(code, structure):
    level = {"methods": ["HF"], "basis": "6-31G"}
    builder = builder_of("sweep", code, structure("He2", [(0, 0, 0), (0, 0, 2.37)]), level)
    runner = get_manager().get_runner()
    process = runner.instantiate_process(builder)

    async def restart_and_go_on():
        while not (jobs_of(process.node) and process.dispatcher.agenda.is_done):
            await process.step()
        del process.dispatcher, process._plan  # A checkpoint has neither.
        await asyncio.wait_for(process.step_until_terminated(), 100)

    runner.run_until_complete(restart_and_go_on())
    assert (process.node.exit_status, len(process.node.called)) == (0, 3)  # The geometry, one job, and the rows.
