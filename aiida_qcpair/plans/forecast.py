"""How long a run has still to go, from its jobs' estimates and from how fast its finished jobs were."""

from collections.abc import Sequence
from typing import Any

from aiida_qcpair.plans.agenda import Agenda, Entry

_START_SECONDS = 1.5  # Python and PySCF, for each job
_TRUST_SECONDS = 20.0  # The estimates count as one finished job of this length, so that a tiny one does not decide.
_SETTLING = 0.1  # A change of the forecast comes in over this share of the time left.
_LEAST_LEFT = 0.1  # For a job that is still running: of its estimate, or of what it has used if that is more.


class Forecast:
    """Under a scheduler, it assumes that a submitted job is running, and that as many will run as do now."""

    def __init__(self, agenda: Agenda[Any]) -> None:
        self._agenda = agenda
        self._measured = self._estimated = _TRUST_SECONDS
        self._starts: dict[Entry[Any], float] = {}
        self._last: tuple[float, float] | None = None  # The time of the last steadied forecast, and its end.

    def learn(self, entry: Entry[Any], core_seconds: float) -> None:
        """Take in what a job that did all its work has used."""
        if entry.needs:
            self._measured += core_seconds
            self._estimated += entry.seconds + _START_SECONDS

    def note_starts(self, now: float) -> None:
        """Call this whenever jobs have been started or have ended."""
        room, starts, threads = self._agenda.capacity, {}, 0
        for entry in self._agenda.running:
            if not room.is_here or threads < room.cores:  # The others stand ready.
                starts[entry] = self._starts.get(entry, now)
            threads += entry.threads
        self._starts = starts

    def steadied(self, now: float, later: Sequence[float] = ()) -> float:
        """As `seconds_left`, but it follows a change gradually. Else each short job's speed would throw it about."""
        seconds = self.seconds_left(now, later)
        if self._last and (before := self._last[1] - now) > 0 and seconds > 0:
            weight = min(1.0, (now - self._last[0]) / (_SETTLING * min(before, seconds)))
            seconds = before ** (1 - weight) * seconds**weight
        self._last = now, now + seconds
        return seconds

    def seconds_left(self, now: float, later: Sequence[float] = ()) -> float:
        """:param later: the estimated core seconds of each job that cannot be planned yet."""
        agenda, pace = self._agenda, self._measured / self._estimated
        left = {}
        for entry in agenda.running:
            whole = pace * (entry.seconds + _START_SECONDS)
            used = entry.threads * (now - self._starts.get(entry, now))
            left[entry] = max(whole - used, _LEAST_LEFT * max(whole, used))
        unstarted = [pace * (each + _START_SECONDS) for each in (*(x.seconds for x in agenda.waiting), *later)]
        cores = max(sum(each.threads for each in agenda.running), 1)
        if agenda.capacity.is_here:
            cores = min(agenda.capacity.cores, agenda.capacity.max_jobs * agenda.capacity.most_threads)
        elif later:  # Today's few optimisations say nothing of how many jobs will follow them side by side.
            cores = max(cores, min(len(unstarted), agenda.capacity.max_jobs))
        longest = max((seconds / entry.threads for entry, seconds in left.items()), default=0.0)
        return max((sum(left.values()) + sum(unstarted)) / cores, longest)
