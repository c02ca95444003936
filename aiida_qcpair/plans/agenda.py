"""Decide which job of a run goes next, and with how many threads.

A run is a set of strands, as a rule one for each system. A strand is a generator: it yields the jobs that it needs, and
goes on once they have ended, whatever the other strands are doing. Nothing here starts a job or reads a clock, so a
simulation drives the same code as a WorkChain does.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from aiida_qcpair.plans.remedies import Remedies

_SECONDS_A_THREAD = 900.0  # Elsewhere than on this machine, a longer job gets more threads.
_MEMORY_MARGIN = 1.5  # What is over the least holds integrals and grid values, and so saves time.


class Work(Protocol):
    """What the agenda knows of a job."""

    @property
    def system(self) -> str: ...

    @property
    def claims(self) -> frozenset[str]:
        """A name for each result that it will give."""

    @property
    def leads_on(self) -> bool:
        """Whether other jobs cannot be planned before it has ended."""

    def without(self, claims: Collection[str]) -> Self | None:
        """The job less these results, if any are left."""


AnyWork = TypeVar("AnyWork", bound=Work)


class Needs(NamedTuple):
    """A job's estimate."""

    core_seconds: float
    least_bytes: float


UNKNOWN_NEEDS = Needs(60.0, 0.0)  # It only places such a job in the queue.


@dataclass(frozen=True)
class Capacity:
    """The computer, and the user's limits."""

    max_jobs: int
    cores: int  # Of one node.
    most_threads: int
    threads: int | None = None  # The user's choice.
    bytes_a_core: float | None = None  # Only for this machine, where no scheduler keeps a queue.

    @property
    def is_here(self) -> bool:
        return self.bytes_a_core is not None


@dataclass(eq=False)
class Entry(Generic[AnyWork]):
    """A job on the agenda. When it is tried again, the entry stays and `job` becomes what is left of it."""

    job: AnyWork
    systems: set[str]  # All that wait for it.
    remedies: Remedies = field(default_factory=Remedies)
    needs: Needs | None = None
    threads: int = 0
    has_ended: bool = False

    @property
    def seconds(self) -> float:
        return (self.needs or UNKNOWN_NEEDS).core_seconds


class Agenda(Generic[AnyWork]):
    """The jobs of one run. No result is asked for twice, even after its job has failed for good or been killed.

    :param estimate: the needs of each of some jobs, or None where there is no estimate.
    """

    def __init__(self, capacity: Capacity, estimate: Callable[[Sequence[AnyWork]], Sequence[Needs | None]]) -> None:
        self.capacity, self._estimate = capacity, estimate
        self.waiting: list[Entry[AnyWork]] = []
        self.running: list[Entry[AnyWork]] = []  # In the order of their start.
        self._strands: dict[Iterator[Sequence[AnyWork]], set[Entry[AnyWork]]] = {}  # Each with what it waits for.
        self._owners: dict[str, Entry[AnyWork]] = {}  # By claim.
        self._unestimated: list[Entry[AnyWork]] = []
        self._longest: dict[str, float] = defaultdict(float)  # By system, the seconds of its longest last-stage job.

    @property
    def is_done(self) -> bool:
        return not self._strands and not self.running

    def add_strands(self, strands: Iterable[Iterator[Sequence[AnyWork]]]) -> None:
        self._strands |= {strand: set() for strand in strands}

    def advance(self) -> bool:
        """Take one strand whose jobs have all ended to its next jobs. False if there is no such strand."""
        strand = next((x for x, awaited in self._strands.items() if all(each.has_ended for each in awaited)), None)
        if strand is None:
            return False
        if (jobs := next(strand, None)) is None:
            del self._strands[strand]
        else:
            self._strands[strand] = {entry for job in jobs for entry in self._entries_for(job)}
        return True

    def _entries_for(self, job: AnyWork) -> set[Entry[AnyWork]]:
        if rest := job.without(self._owners.keys()):
            self.waiting.append(self._entered(rest))
        entries = {self._owners[claim] for claim in job.claims}
        for entry in entries:
            entry.systems.add(job.system)
        return entries

    def _entered(self, job: AnyWork) -> Entry[AnyWork]:
        entry = Entry(job, {job.system})
        self._owners |= dict.fromkeys(job.claims, entry)
        self._unestimated.append(entry)
        return entry

    def adopt(self, job: AnyWork, remedies: Remedies, threads: int) -> Entry[AnyWork]:
        """Enter a job that was started before this agenda was made."""
        entry = self._entered(job)
        entry.remedies, entry.threads = remedies, threads
        self.running.append(entry)
        return entry

    def estimate_all(self) -> None:
        entries, self._unestimated = [each for each in self._unestimated if not each.has_ended], []
        for entry, needs in zip(entries, self._estimate([each.job for each in entries]), strict=True):
            entry.needs = needs
            if not entry.job.leads_on:
                self._longest[entry.job.system] = max(self._longest[entry.job.system], entry.seconds)

    def take(self) -> Entry[AnyWork] | None:
        """The job to start now, with its `threads`; or None if none waits or there is no room for it."""
        if not self.waiting or not self._has_room():
            return None
        if not self.capacity.is_here or len(self.waiting) + len(self.running) > 1:  # One job gets all there is.
            self.estimate_all()
        entry = max(self.waiting, key=self._urgency)
        entry.threads = self.capacity.threads or self._threads_for(entry)
        self.waiting.remove(entry)
        self.running.append(entry)
        return entry

    def end(self, entry: Entry[AnyWork], rest: AnyWork | None = None) -> None:
        """Free a job's slot. `rest` is what is left of it, if that is to be tried again."""
        self.running.remove(entry)
        if rest is None:
            entry.has_ended = True
        else:
            entry.job = rest
            self.waiting.append(entry)
            self._unestimated.append(entry)

    def _has_room(self) -> bool:
        """Here, one more round of jobs than the cores hold stands ready, so that no core waits for AiiDA."""
        is_full = self.capacity.is_here and sum(each.threads for each in self.running) >= 2 * self.capacity.cores
        return len(self.running) < self.capacity.max_jobs and not is_full

    def _urgency(self, entry: Entry[AnyWork]) -> tuple[bool, tuple[float, str], float]:
        """First what others wait for, and then the longest job.

        A system's shorter jobs follow its longest. If they went last, no system would be finished before the end.
        """
        system = (0.0, "") if entry.job.leads_on else max((self._longest[each], each) for each in entry.systems)
        return entry.job.leads_on, system, entry.seconds

    def _threads_for(self, entry: Entry[AnyWork]) -> int:
        room, in_hand = self.capacity, sum(each.seconds for each in (*self.waiting, *self.running))
        threads = int(room.cores * entry.seconds / in_hand + 0.3)
        if room.bytes_a_core is None:
            threads = max(threads, math.ceil(entry.seconds / _SECONDS_A_THREAD))
        else:
            # A job that needed two others to end would keep the cores of the first one idle.
            free = room.cores - sum(each.threads for each in self.running)
            threads = min(threads, free if free > 0 else min(each.threads for each in self.running))
            # The memory is shared out with the cores.
            least_bytes = (entry.needs or UNKNOWN_NEEDS).least_bytes
            threads = max(threads, math.ceil(_MEMORY_MARGIN * least_bytes / room.bytes_a_core))
        return max(1, min(threads, room.cores, room.most_threads))
