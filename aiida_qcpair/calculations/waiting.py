"""Whether a job runs on this machine, and whether its process is still there."""

import psutil
from aiida import orm


def runs_here(computer: orm.Computer) -> bool:
    return (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
