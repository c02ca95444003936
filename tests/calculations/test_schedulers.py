"""The script that AiiDA writes for each of its schedulers, and how a wall time is recognised. None of them is run."""

import json
import sys
from pathlib import Path

import pytest
from aiida import engine, orm

from aiida_qcpair.calculations.energy import EnergyCalculation
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.plans.remedies import Remedies
from aiida_qcpair.workchains.running import sizing

# Four cores, 6,000 MiB and 90 minutes, in each scheduler's own syntax.
CHOSEN = JobOptions(memory_gb=6000 * 2**20 / 1e9, wall_hours=1.5, queue="short", account="chem", parallel_env="shm")
PBS = ["#PBS -q short", "#PBS -A chem"]
LINES = {
    "direct": ["export OMP_NUM_THREADS=4"],
    "slurm": [
        *(f"#SBATCH --{each}" for each in ("nodes=1", "ntasks-per-node=1", "cpus-per-task=4", "mem=6000")),
        *(f"#SBATCH --{each}" for each in ("time=01:30:00", "partition=short", "account=chem")),
    ],
    "pbspro": ["#PBS -l select=1:mpiprocs=1:ncpus=4:mem=6144000kb", "#PBS -l walltime=01:30:00", *PBS],
    "torque": ["#PBS -l nodes=1:ppn=4,walltime=01:30:00,mem=6144000kb", *PBS],
    "sge": ["#$ -pe shm 4", "#$ -l mem_free=1500M", "#$ -l h_rt=01:30:00", "#$ -q short", "#$ -P chem"],
    "lsf": [
        f"#BSUB {each}"
        for each in ("-n 4", '-R "span[hosts=1] rusage[mem=6000MB]"', "-M 6000MB", "-W 01:30", "-q short", "-G chem")
    ],
}
ERRORS, OUTPUT = "_scheduler-stderr.txt", "_scheduler-stdout.txt"


@pytest.fixture
def job(aiida_computer, structure):
    def build(scheduler):
        computer = aiida_computer(label=f"{scheduler} cluster", scheduler_type=f"core.{scheduler}")
        builder = EnergyCalculation.get_builder()
        builder.code = orm.InstalledCode(computer, sys.executable).store()
        builder.structures = {"a": structure("He", [(0, 0, 0.125)])}
        builder.tasks = orm.Dict({"a": {"methods": ["HF"], "basis": "sto-3g"}})
        builder.metadata.options = sizing.scheduler_options(computer, CHOSEN, Remedies(), 4, None)
        return builder

    return build


@pytest.mark.parametrize("scheduler", LINES)
def test_the_script_asks_for_the_cores_memory_time_queue_and_account(job, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    builder = job(scheduler)
    builder.metadata.dry_run, builder.metadata.store_provenance = True, False
    folder = Path(engine.run_get_node(builder).node.dry_run_info["folder"])
    script = (folder / "_aiidasubmit.sh").read_text().splitlines()
    commands = [number for number, line in enumerate(script) if line.strip() and not line.startswith("#")]
    # A scheduler reads its directives only up to the first command.
    assert set(LINES[scheduler]) <= set(script if scheduler == "direct" else script[: commands[0]])
    assert "mpirun" not in "".join(script)
    told = json.loads((folder / "job.json").read_text())
    assert (told["threads"], told["memory"], told["wall_seconds"]) == (4, pytest.approx(6000 * 2**20), 5400)
    assert told["wait_for_cores"] == (scheduler == "direct")


def status_after(builder, folder, files):
    """The exit status of a job that had started, and has left these files."""
    for name, text in {"results.jsonl": '{"versions": {"pyscf": "2"}}\n', **files}.items():
        (folder / name).write_text(text)
    builder.remote_folder = orm.RemoteData(str(folder), computer=builder.code.computer)
    return engine.run_get_node(builder).node.exit_status


@pytest.mark.parametrize(
    ("scheduler", "file", "words", "status"),
    [
        ("slurm", ERRORS, "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2025-01-01 DUE TO TIME LIMIT ***", 120),
        ("pbspro", ERRORS, "=>> PBS: job killed: walltime 5430 exceeded limit 5400", 120),
        ("torque", ERRORS, "=>> PBS: job killed: walltime 5430 exceeded limit 5400", 120),
        ("lsf", OUTPUT, "TERM_RUNLIMIT: job killed after reaching LSF run time limit.", 120),
        ("torque", ERRORS, "=>> PBS: job killed: vmem 9295493120 exceeded limit 6291456000", 110),
        ("lsf", OUTPUT, "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit.", 110),
        ("lsf", OUTPUT, "TERM_OWNER: job killed by owner.", 310),
    ],
)
def test_the_scheduler_s_words_are_understood(job, tmp_path, scheduler, file, words, status):
    assert status_after(job(scheduler), tmp_path, {file: f"a module was loaded\n{words}\n"}) == status


@pytest.mark.parametrize(("scheduler", "seconds", "status"), [*((x, 5340, 120) for x in LINES), ("sge", 2000, 310)])
def test_without_a_word_the_job_s_clock_shows_a_wall_time(job, tmp_path, scheduler, seconds, status):
    clock = json.dumps({"seconds": seconds, "checkpointed": False})
    assert status_after(job(scheduler), tmp_path, {"clock.json": clock}) == status


def test_a_real_job_s_clock_runs_until_it_is_killed(job, code):
    builder = job("direct")
    builder.code, builder.metadata.options.max_wallclock_seconds = code, 1
    builder.metadata.options.prepend_text = """
        echo 'import os, time; print(os.getpid(), file=open("pid", "w"), flush=True); time.sleep(100)' > pyscf.py
        export PYTHONPATH=.
        (until [ -s pid ] && grep -q '"seconds": [1-9]' clock.json; do sleep 0.1; done; kill -9 $(cat pid)) &"""
    builder.metadata.options.memory_gb, builder.metadata.options.resources = 1, {"num_machines": 1}
    assert engine.run_get_node(builder).node.exit_status == 120
