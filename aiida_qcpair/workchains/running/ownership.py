"""Which command has a run in the foreground, and whether that command is still there."""

import socket

import psutil
from aiida import orm

OWNER = "qcpair_command"  # An extra of each run that no command has finished or cleared up yet.


def claim(run: orm.ProcessNode) -> None:
    process = psutil.Process()
    run.base.extras.set(OWNER, {"host": socket.gethostname(), "pid": process.pid, "started": process.create_time()})


def release(run: orm.ProcessNode) -> None:
    run.base.extras.delete(OWNER)


def is_abandoned(run: orm.ProcessNode) -> bool:
    owner = run.base.extras.get(OWNER, None)
    if owner is None or owner["host"] != socket.gethostname():
        return False
    try:
        process = psutil.Process(owner["pid"])
        # A step of the system's clock shifts the start that it reports, and a pid is not used again so soon.
        return abs(process.create_time() - owner["started"]) > 60 or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
