"""Ctrl-C, and the other signals that end a run in the foreground."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 3.0


class _BrokenOff(KeyboardInterrupt):
    """No library catches this as if it were its own fault."""


class Interruption:
    """Handles the signals until `restore`.

    :param ask: asks the run to end, which AiiDA does only between two of its steps.
    """

    def __init__(self, ask: Callable[[], object]) -> None:
        self._ask, self._insists = ask, False
        self._timer: threading.Timer | None = None
        self._previous = {
            number: signal.signal(number, self._handle)
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
            if threading.current_thread() is threading.main_thread()  # No other may have handlers.
        }

    def _handle(self, number: int, _: object) -> None:
        if not self._insists:
            return
        if self._timer is None:
            self._ask()
            self._timer = threading.Timer(_PATIENCE_SECONDS, signal.pthread_kill, (threading.get_ident(), number))
            self._timer.start()
        else:
            self._insists = False
            raise _BrokenOff

    @contextmanager
    def insisting(self) -> Iterator[None]:
        """A step that plans a large study can take minutes. It is broken off after a moment, or a second signal."""
        self._insists = True
        try:
            yield
        except _BrokenOff:
            pass
        finally:
            self._insists = False
            if self._timer:
                self._timer.cancel()
                self._timer.join()

    def restore(self) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)
