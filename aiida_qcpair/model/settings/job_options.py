"""What a study's jobs ask of their computer."""

from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt

from aiida_qcpair.model.record import Record

SchedulerName = Annotated[str, Field(pattern=r"^[\w.,@:+/-]{1,100}$")]  # It is written into a job's script.


class JobOptions(Record):
    """What each job asks of its computer. None of it changes a result's key."""

    threads: PositiveInt | None = None
    memory_gb: PositiveFloat | None = None
    wall_hours: PositiveFloat | None = None
    queue: SchedulerName | None = None
    account: SchedulerName | None = None
    parallel_env: SchedulerName = "smp"  # SGE's name for slots on one node, which each site chooses.
    memory_resource: SchedulerName = "mem_free"  # SGE's name for the memory of a slot.
    clean: bool = False  # Remove the jobs' folders from the computer, once the run has all its results.
    max_jobs: int = Field(80, ge=2)  # In flight at one time. A daemon's worker has 200 slots.
    recompute: bool = False  # Ignore what is stored. The new results then take its place in later runs.
    retries: int = Field(2, ge=0, le=10)
