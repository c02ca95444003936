"""Wait for a job on this machine without taking processor time from it.

Each of AiiDA's polls starts `ps` and writes to the database, some 30 ms a job. On two cores, six waiting jobs then cost
a quarter of the machine. Looking at the process costs nothing, so a poll is put off until that has ended.
"""

import asyncio
import time
from typing import Any

import psutil
from aiida import orm
from aiida.engine.processes.calcjobs.tasks import Waiting, task_update_job

_LOOK_SECONDS = 0.1
_POLL_SECONDS = 60.0


def runs_here(computer: orm.Computer) -> bool:
    return (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


class QuietWaiting(Waiting):
    async def _launch_task(self, coro: Any, *args: Any, **kwargs: Any) -> Any:
        node = self.process.node
        polled_before = coro is task_update_job and node.get_scheduler_state() is not None
        if polled_before and node.computer and runs_here(node.computer) and not self.monitors:
            await super()._launch_task(_until_ended, int(str(node.get_job_id())))
        return await super()._launch_task(coro, *args, **kwargs)


async def _until_ended(pid: int, cancellable: Any) -> None:
    deadline = time.monotonic() + _POLL_SECONDS
    while time.monotonic() < deadline and _is_running(pid):
        await cancellable.with_interrupt(asyncio.sleep(_LOOK_SECONDS))


def _is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
