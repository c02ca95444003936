"""Submit a queue of jobs in waves, each job with its share of the computer."""

import os
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, append_

from aiida_qcpair.calculations.job_code import job_code
from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.calculations.waiting import runs_here
from aiida_qcpair.model.settings import JobOptions
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.workchains.base import StudyWorkChain

_JOBS_AT_ONCE = 40  # A waiting parent's checkpoint grows with its children.
_MOST_THREADS = 8  # Small matrices do not keep more than this busy.
_LARGE_JOB = 8.0  # In jobs' worth. Such a job gets the most threads, and the memory that goes with them.
_QUEUED_GB_PER_THREAD = 3.0


class FanOutWorkChain(StudyWorkChain):
    def queue_jobs(self, jobs: list[dict[str, Any]]) -> None:
        """Each job is plain data with a `label` and a `cost`. Long ones go first, so that the cores finish together."""
        self.ctx.queue = sorted(jobs, key=lambda job: -round(job["cost"]))

    def has_jobs(self) -> bool:
        return bool(self.ctx.queue)

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        raise NotImplementedError

    def submit_jobs(self) -> None:
        wave, self.ctx.queue = self.ctx.queue[:_JOBS_AT_ONCE], self.ctx.queue[_JOBS_AT_ONCE:]
        self.ctx.running, shared = [], {"code": self.inputs.code, "job_code": job_code()}
        chosen, total = JobOptions.parse(self.inputs.options.get_dict()), sum(job["cost"] for job in wave)
        for job in wave:
            process, inputs = self.job_inputs(job)
            share = 1.0 if job["cost"] > _LARGE_JOB else job["cost"] / total
            options = _scheduler_options(self.inputs.code.computer, chosen, share)
            node = self.submit(
                process, **inputs, **shared, metadata={"call_link_label": job["label"], "options": options}
            )
            self.to_context(running=append_(node))


class FragmentsWorkChain(FanOutWorkChain):
    """For the analyses in which each fragment counts by itself."""

    @classmethod
    def completed(cls, structure: orm.StructureData, system: System) -> System:
        complex_ = Complex.of(system, *atoms_of(structure))
        complex_.parts()  # Raises if the fragments' spins make no single determinant.
        return complex_.system


def _scheduler_options(computer: orm.Computer, chosen: JobOptions, share: float) -> dict[str, Any]:
    """For a job that is this `share` of the work in hand."""
    queued, cores = computer.scheduler_type != "core.direct", computer.get_default_mpiprocs_per_machine() or 1
    most = _MOST_THREADS
    if runs_here(computer):
        cores = os.cpu_count() or 1  # The job cuts its threads down to the cores that it may use.
        if (users_limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
            most = int(users_limit)
    threads = chosen.threads or max(1, min(int(share * cores + 0.3), most))
    options = {
        "resources": {"num_machines": 1, "num_mpiprocs_per_machine": 1, "num_cores_per_mpiproc": threads},
        "max_wallclock_seconds": round(chosen.wall_hours * 3600),
        "memory_gb": chosen.memory_gb,
        "queue_name": chosen.queue,
        "account": chosen.account,
    }
    if queued:
        options["max_memory_kb"] = round((chosen.memory_gb or _QUEUED_GB_PER_THREAD * threads) * 1e9 / 1024)
    return {key: value for key, value in options.items() if value is not None}
