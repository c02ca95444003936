"""Wait for a job on this machine without taking processor time from it.

Each of AiiDA's polls starts `ps` and writes to the database, some 30 ms a job. On two cores, six waiting jobs then cost
a quarter of the machine. Looking at the process costs nothing, so AiiDA's first poll is put off until that has ended.
"""

import asyncio
from typing import Any

import psutil
from aiida import orm
from aiida.common import CalcJobState
from aiida.engine import CalcJob, ProcessState
from aiida.schedulers import JobState

_LOOK_SECONDS = 0.05

_Waiting: Any = CalcJob.get_state_classes()[ProcessState.WAITING]


def runs_here(computer: orm.Computer) -> bool:
    return (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


class QuietWaiting(_Waiting):
    """It overrides only `execute` and `interrupt`, which are the interface of any state of a process."""

    _interrupted: "asyncio.Future[Exception] | None" = None

    async def execute(self) -> Any:
        node = self.process.node
        if node.get_state() == CalcJobState.WITHSCHEDULER and runs_here(node.computer) and not self.monitors:
            await self._until_ended(node)
        return await super().execute()

    def interrupt(self, reason: Exception) -> Any:
        if self._interrupted is None:
            return super().interrupt(reason)
        if not self._interrupted.done():
            self._interrupted.set_result(reason)
        return None

    async def _until_ended(self, node: orm.CalcJobNode) -> None:
        pid = int(str(node.get_job_id()))
        self._interrupted = interrupted = asyncio.get_running_loop().create_future()
        try:
            node.set_scheduler_state(JobState.RUNNING)
            while is_running(pid) and not interrupted.done():
                await asyncio.wait([interrupted], timeout=_LOOK_SECONDS)
        finally:
            self._interrupted = None
        if interrupted.done():
            raise interrupted.result()


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
