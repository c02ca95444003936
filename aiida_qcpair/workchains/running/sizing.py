"""What one job asks of its computer: threads, memory and wall time."""

import json
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.common.log import AIIDA_LOGGER

from aiida_qcpair.calculations import schedulers
from aiida_qcpair.calculations.waiting import runs_here
from aiida_qcpair.model.contract import machine
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.units import BYTES_PER_GB
from aiida_qcpair.plans.remedies import Remedies

Needs = Sequence[float] | None  # Core seconds, and the fewest bytes.

_MOST_THREADS = 8  # Small matrices do not keep more than this busy.
_GB_PER_THREAD, _MEMORY_MARGIN = 1.0, 1.5  # What is over the least holds integrals and grid values, and so saves time.
_TIME_MARGIN, _SHORTEST_HOURS, _USUAL_HOURS = 8.0, 1.0, 24.0
_UNKNOWN_GB_PER_THREAD = 3.0
_ESTIMATE_SECONDS = 300


def memory_here() -> float:
    return machine.memory_share(machine.cores()) / BYTES_PER_GB


def estimates(computer: orm.Computer, jobs: Sequence[tuple[Any, Mapping[str, Any]]]) -> list[Needs]:
    """For CalcJob classes with their inputs. They take PySCF's basis sets, so another process works them out."""
    if schedulers.is_queued(computer):
        work = pickle.dumps([list(process.tasks_of(inputs).values()) for process, inputs in jobs])
        command = [sys.executable, "-m", "aiida_qcpair.chemistry.jobs.estimates"]
        try:
            done = subprocess.run(command, input=work, capture_output=True, check=True, timeout=_ESTIMATE_SECONDS)
            return json.loads(done.stdout)
        except (subprocess.SubprocessError, OSError, ValueError) as error:  # A faulty task is its job's to report.
            AIIDA_LOGGER.warning(f"these jobs get the usual memory and time, since they have no estimate: {error}")
    return [None] * len(jobs)


def scheduler_options(
    computer: orm.Computer, chosen: JobOptions, remedies: Remedies, share: float, needs: Needs
) -> dict[str, Any]:
    """For a job that is this `share` of the work in hand."""
    cores, most = computer.get_default_mpiprocs_per_machine() or 1, _MOST_THREADS
    if runs_here(computer):
        cores = os.cpu_count() or 1  # The job cuts its threads down to the cores that it may use.
        if (users_limit := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
            most = int(users_limit)
    threads, hours = chosen.threads or max(1, min(int(share * cores + 0.3), most)), _USUAL_HOURS
    usual_gb = (
        _UNKNOWN_GB_PER_THREAD * threads
        if schedulers.is_queued(computer)
        else memory_here() * min(1.0, threads / cores)
    )
    if needs:
        expected = needs[0] / 3600 / threads
        # Many queues end at a day, so the margin alone does not take a job beyond that.
        hours = max(_SHORTEST_HOURS, min(_TIME_MARGIN * expected, _USUAL_HOURS), 1.5 * expected)
        usual_gb = 1 + _GB_PER_THREAD * threads + _MEMORY_MARGIN * needs[1] / BYTES_PER_GB
    memory_gb = chosen.memory_gb or (remedies.memory_gb and max(remedies.memory_gb, usual_gb))
    options = {
        # In whole minutes, as LSF takes it.
        "max_wallclock_seconds": 60 * math.ceil(round((chosen.wall_hours or hours * remedies.wall_factor) * 60, 6)),
        "memory_gb": memory_gb,
        "queue_name": chosen.queue,
        "account": chosen.account,
        **schedulers.request(computer, chosen, threads, memory_gb or usual_gb),
    }
    return {key: value for key, value in options.items() if value is not None}
