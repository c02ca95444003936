"""The outline of our WorkChains. Each keeps all the jobs of its run in one queue, and starts no other WorkChain."""

from functools import cached_property
from typing import Any

from aiida.engine import ExitCode, while_

from aiida_qcpair.workchains.running import cleaning
from aiida_qcpair.workchains.running.base import StudyWorkChain
from aiida_qcpair.workchains.running.dispatcher import EXPECTED_END, Dispatcher
from aiida_qcpair.workchains.running.nodes import node_of
from aiida_qcpair.workchains.running.recorded import RecordedRun


class FanOutWorkChain(StudyWorkChain):
    """Carries out the plan of its `workflow`. After a restart of the daemon each strand begins again."""

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        # Between the two steps of the loop there is a checkpoint, with the jobs that have just been submitted.
        spec.outline(while_(steps.has_work)(steps.submit_jobs, steps.wait_for_a_job), steps.conclude)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        dispatcher = Dispatcher(self, self.job_options)
        self._plan = RecordedRun(self, dispatcher)
        dispatcher.agenda.add_strands(self.workflow.strands(self._plan))
        return dispatcher

    def has_work(self) -> bool:
        return not self.dispatcher.agenda.is_done

    def submit_jobs(self) -> None:
        self.dispatcher.dispatch()

    def wait_for_a_job(self) -> None:
        self.dispatcher.wait()

    def wake(self) -> None:
        if "dispatcher" in vars(self):
            self.dispatcher.wake()

    def conclude(self) -> ExitCode | None:
        self.dispatcher.dispatch()  # It does nothing, unless the daemon has been restarted just before this step.
        self.set_status(None)
        if EXPECTED_END in self.node.base.extras.all:
            self.node.base.extras.delete(EXPECTED_END)
        failure = self.finish(node_of(self.workflow.assemble(self._plan, self.workflow.systems(self._plan.inputs))))
        if self.job_options.clean and failure is None:  # A failed job's folder has the checkpoints for the next run.
            self.report(self.runner.run_until_complete(cleaning.clean_folders(self.node, self.runner)))
        return failure
