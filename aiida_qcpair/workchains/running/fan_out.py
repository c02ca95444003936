"""Submit a queue of jobs in waves, each job with its share of the computer, and try again what failed."""

import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, append_, while_

from aiida_qcpair.calculations.job_code import job_code
from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.calculations.waiting import runs_here
from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.model.units import BYTES_PER_GB
from aiida_qcpair.plans.remedies import Faults, Remedies, failures_in, has_energy
from aiida_qcpair.workchains.running import sizing
from aiida_qcpair.workchains.running.base import StudyWorkChain
from aiida_qcpair.workchains.running.hidden_inputs import BESIDE_ANOTHER, InputsWithHidden

_LARGE_JOB = 8.0  # In jobs' worth. Such a job gets the most threads, and the memory that goes with them.


class FanOutWorkChain(StudyWorkChain):
    def __init__(self, inputs: Mapping[str, Any] | None = None, *arguments: Any, **keys: Any) -> None:
        shown = dict(inputs or {})
        halved = bool(shown.pop(BESIDE_ANOTHER, False))
        super().__init__(shown, *arguments, **keys)
        self.ctx.halved = halved

    @classmethod
    def define(cls, spec: Any) -> None:
        spec.ports["inputs"] = InputsWithHidden("inputs")
        super().define(spec)

    @classmethod
    def stage(cls, plan: Any) -> tuple[Any, ...]:
        """The outline's steps for `plan`, which queues whatever the database lacks and so serves a retry too."""
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        waves = while_(steps.has_jobs)(steps.submit_jobs, steps.inspect_jobs)
        return steps.begin_stage, while_(steps.wants_round)(plan, waves, steps.choose_remedies)

    def begin_stage(self) -> None:
        self.ctx.remedies, self.ctx.faults = Remedies().to_dict(), Faults().to_dict()

    def wants_round(self) -> bool:
        return self.ctx.remedies is not None

    def queue_jobs(self, jobs: list[dict[str, Any]]) -> None:
        """Each job is plain data with a `label` and a `cost`. Long ones go first, so that the cores finish together."""
        self.ctx.queue = sorted(jobs, key=lambda job: -round(job["cost"]))

    def has_jobs(self) -> bool:
        return bool(self.ctx.queue)

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        raise NotImplementedError

    def parameters(self, task: Mapping[str, Any]) -> dict[str, Any]:
        return Remedies.parse(self.ctx.remedies).applied(task)

    def submit_jobs(self) -> None:
        chosen, remedies = self.job_options, Remedies.parse(self.ctx.remedies)
        size = chosen.max_jobs // (1 + self.ctx.halved)
        wave, self.ctx.queue = self.ctx.queue[:size], self.ctx.queue[size:]
        self.ctx.running, shared = [], {"code": self.inputs.code, "job_code": job_code()}
        self.report(f"submitting {len(wave)} jobs; {len(self.ctx.queue)} more wait for them")
        total = sum(job["cost"] for job in wave)
        computer, prepared = self.inputs.code.computer, [self.job_inputs(job) for job in wave]
        for job, (process, inputs), needs in zip(wave, prepared, sizing.estimates(computer, prepared), strict=True):
            share = 1.0 if job["cost"] > _LARGE_JOB else job["cost"] / total
            metadata: dict[str, Any] = {
                "call_link_label": job["label"] + f"_retry_{remedies.rounds}" * bool(remedies.rounds),
                "description": "; ".join(remedies.reasons),
                "options": sizing.scheduler_options(computer, chosen, remedies, share, needs),
            }
            if since := self.since:
                metadata["options"]["recomputed_at"], metadata["disable_cache"] = since.timestamp(), True
            self.to_context(running=append_(self.submit(process, **inputs, **shared, metadata=metadata)))

    def inspect_jobs(self) -> None:
        faults, codes = Faults.parse(self.ctx.faults), CalcJob.exit_codes
        for job in self.ctx.running:
            if job.is_finished_ok or job.is_killed:  # Whoever killed it through AiiDA meant to.
                continue
            results = [node.get_dict() for node in job.base.links.get_outgoing(orm.Dict).all_nodes()]
            unsized = job.exit_status == codes.ERROR_SCHEDULER_OUT_OF_MEMORY.status or any(
                record["cause"] == Cause.OUT_OF_MEMORY and "needed_gb" not in record
                for result in results
                for record in failures_in(result)
            )
            out_of_time = job.exit_status == codes.ERROR_SCHEDULER_OUT_OF_WALLTIME.status
            # A time that the user gave may be the queue's limit, and a job that got somewhere can go on as it was.
            out_of_time &= self.job_options.wall_hours is None and not any(map(has_energy, results))
            had_gb = (job.get_option("max_memory_kb") or 0) * 1024 / BYTES_PER_GB or sizing.memory_here()
            faults = faults.joined(results, out_of_time, had_gb * unsized)
        self.ctx.faults, self.ctx.running = faults.to_dict(), []

    def choose_remedies(self) -> None:
        chosen, remedies = self.job_options, Remedies.parse(self.ctx.remedies)
        most_gb = sizing.memory_here() if runs_here(self.inputs.code.computer) else math.inf
        # A memory that the user gave is a budget.
        following = remedies.after(Faults.parse(self.ctx.faults), 0.0 if chosen.memory_gb else most_gb)
        self.ctx.remedies, self.ctx.faults = None, Faults().to_dict()
        if following and following.rounds <= chosen.retries:
            self.report(f"retry {following.rounds} of {chosen.retries}: {'; '.join(following.reasons)}")
            self.ctx.remedies = following.to_dict()


class FragmentsWorkChain(FanOutWorkChain):
    """For the analyses in which each fragment counts by itself."""

    @classmethod
    def completed(cls, structure: orm.StructureData, system: System) -> System:
        complex_ = Complex.of(system, *atoms_of(structure))
        complex_.parts()  # Raises if the fragments' spins make no single determinant.
        return complex_.system
