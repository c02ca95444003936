"""A job's share of the machine that it runs on. This is settled before NumPy and PySCF are imported."""

import fcntl
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

_USABLE_MEMORY = 0.75  # of the machine's; the rest is for the system and AiiDA


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_share(threads: int) -> float:
    """In bytes, in proportion to the cores, so that jobs that run side by side fit together."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # A container's limit, where there is one.
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _USABLE_MEMORY * total * min(1.0, threads / cores())


def configure_libraries(threads: int) -> None:
    os.environ.update(OMP_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # The OpenBLAS in PySCF's wheel is too old to recognise recent processors, and then leaves AVX2 unused.
    with suppress(OSError):
        if {"avx2", "fma"} <= set(Path("/proc/cpuinfo").read_text().split()):
            os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")


def wait_for_cores(threads: int) -> list[IO[str]]:
    """Lock one file for each thread, out of one for each core. This is the queue of a machine that has no scheduler.

    The system frees the locks when the process ends, however it ends.
    """
    folder = Path(tempfile.gettempdir()) / f"aiida-qcpair-cores-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    numbers = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else range(cores())
    free = [(folder / f"core-{number}").open("a") for number in numbers]
    held: list[IO[str]] = []
    with (folder / "gate").open("a") as gate:
        fcntl.flock(gate, fcntl.LOCK_EX)  # Only one job collects at a time, so two cannot each hold half.
        while True:
            for slot in list(free):
                with suppress(BlockingIOError):
                    fcntl.flock(slot, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    free.remove(slot)
                    held.append(slot)
                if len(held) == threads or not free:
                    return held
            time.sleep(0.05)
