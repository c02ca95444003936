"""Processor time, kept so that each method can be told what it would have cost alone."""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import TypeVar

Built = TypeVar("Built")
_start_up_seconds: list[float] = []


def once_in_a_process(build: Callable[[], Built]) -> Callable[[], Built]:
    """A cache for what counts as a job's start-up, like its imports, and not as the cost of the first method to ask."""

    @cache
    @wraps(build)
    def timed() -> Built:
        started, built = time.process_time(), build()
        _start_up_seconds.append(time.process_time() - started)
        return built

    return timed


@dataclass
class Bill:
    """The cost of one stretch of work."""

    seconds: float = 0.0  # Without the building of shared things.
    shared: set[Hashable] = field(default_factory=set)  # Those that it used, whoever built them.
    fock_builds: list[float] = field(default_factory=list)  # The seconds of each.


class Meter:
    def __init__(self) -> None:
        self._prices: dict[Hashable, float] = {}
        self._building_seconds = 0.0
        self._bill = Bill()

    def _own_time(self) -> float:
        return time.process_time() - self._building_seconds - sum(_start_up_seconds)

    @contextmanager
    def shared(self, name: Hashable) -> Iterator[None]:
        """Around each use of a thing that is built once and kept, such as a grid or a set of integrals."""
        started = self._own_time()
        yield
        seconds = self._own_time() - started
        self._building_seconds += seconds
        self._prices[name] = max(self._prices.get(name, 0.0), seconds)
        self._bill.shared.add(name)

    @contextmanager
    def fock_build(self) -> Iterator[None]:
        started = self._own_time()
        yield
        self._bill.fock_builds.append(self._own_time() - started)

    @contextmanager
    def billing(self) -> Iterator[Bill]:
        self._bill, started = Bill(), self._own_time()
        yield self._bill
        self._bill.seconds += self._own_time() - started
        self._bill = Bill()

    def total(self, *bills: Bill) -> float:
        """The seconds of these stretches, and of all the shared things that they used."""
        shared = {name for each in bills for name in each.shared}
        return sum(each.seconds for each in bills) + sum(self._prices[name] for name in shared)
