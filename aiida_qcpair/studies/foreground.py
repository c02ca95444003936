"""Run a WorkChain in this process, with progress on standard error."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import click
import plumpy
from aiida import orm
from aiida.engine import ProcessBuilder, Runner
from aiida.manage import get_manager
from aiida.orm.utils.log import DBLogHandler

from aiida_qcpair.model.contract.outcomes import RESULTS_FILE
from aiida_qcpair.studies import recovery
from aiida_qcpair.studies.messages import say

_STAGES = {
    "optimize": "optimisation steps",
    "correlation": "reference energies",
    "energy": "energies",
    "eda": "decomposition steps",
    "polbe": "terms",
}


class _LoneRunner(Runner):
    """Runs every process itself. It has no broker, since the built-in one lives in the daemon, which may be down."""

    def __init__(self) -> None:
        super().__init__(poll_interval=0.1)
        self._endings: dict[int | None, Any] = {}

    def instantiate_process(self, process: Any, **inputs: Any) -> Any:
        instance = super().instantiate_process(process, **inputs)
        self._endings[instance.node.pk] = instance.future()
        return instance

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        """Ask the database only when the process has ended, and not all the while."""
        confirm = super().call_on_process_finish
        self._endings.pop(pk).add_done_callback(lambda _: confirm(pk, callback))


def run(builder: ProcessBuilder) -> orm.WorkChainNode:
    runner = _LoneRunner()
    get_manager().set_runner(runner)
    for handler in logging.getLogger("aiida").handlers:
        if not isinstance(handler, DBLogHandler):
            handler.setLevel(logging.ERROR)  # The results say what failed, once.
    with redirect_stdout(sys.stderr):
        recovery.recover(runner)
    process: Any = runner.instantiate_process(builder)
    recovery.claim(process.node)
    say(f"Running as process {process.node.pk}.")
    progress = _Progress(process.node, runner.loop)
    handlers = {
        number: signal.signal(number, lambda *_: runner.loop.call_soon_threadsafe(process.kill, "interrupted"))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if threading.current_thread() is threading.main_thread()  # No other may have handlers.
    }
    try:
        # Under verdi, AiiDA logs to standard output, which is the results' alone.
        with redirect_stdout(sys.stderr), suppress(plumpy.KilledError):
            process.execute()
    finally:
        progress.close()
        if process.node.is_finished:
            recovery.release(process.node)
        else:
            recovery.stop(process.node)
        for number, previous in handlers.items():
            signal.signal(number, previous)
        get_manager().reset_runner()  # A script may go on to submit, for which this runner has no broker.
    return process.node


class _Progress:
    """One line that is rewritten on a terminal; elsewhere a new line for a change, every few seconds at the most."""

    def __init__(self, root: orm.ProcessNode, loop: Any) -> None:
        self._root, self._loop, self._started = root, loop, time.monotonic()
        self._terminal, self._shown = sys.stderr.isatty(), ""
        self._timer = loop.call_later(1, self._tick)

    def _tick(self) -> None:
        before = time.monotonic()
        self._show()
        # A large study takes longer to count, and is counted less often.
        pause = max(1 if self._terminal else 5, 100 * (time.monotonic() - before))
        self._timer = self._loop.call_later(pause, self._tick)

    def close(self) -> None:
        self._timer.cancel()
        self._show()
        if self._terminal:
            click.echo(err=True)

    def _show(self) -> None:
        jobs = [node for node in self._root.called_descendants if isinstance(node, orm.CalcJobNode)]
        ended, done = sum(job.is_terminated for job in jobs), sum(job.is_finished_ok for job in jobs)
        parts = [f"jobs {done}/{len(jobs)} done, {ended - done} failed, {len(jobs) - ended} left"]
        for kind, words in _STAGES.items():
            if counts := [_count(job) for job in jobs if str(job.process_type).endswith(kind)]:
                done, total = map(sum, zip(*counts, strict=True))
                parts.append(f"{words} {done}/{total}" if total else f"{words} {done}")
        status, (minutes, seconds) = "; ".join(parts), divmod(int(time.monotonic() - self._started), 60)
        if self._terminal:
            click.echo(f"\r\x1b[K[{minutes}:{seconds:02}] {status}", err=True, nl=False)
        elif status != self._shown:
            say(f"[{minutes}:{seconds:02}] {status}")
        self._shown = status


def _count(job: orm.CalcJobNode) -> tuple[int, int]:
    """A job's results so far, and how many it will have; 0 if that is not known."""
    total = sum(len(task["methods"]) for task in job.inputs.tasks.get_dict().values()) if "tasks" in job.inputs else 0
    if str(job.process_type).endswith("polbe"):
        total = len(job.inputs.parameters["terms"]) or 1
    if total and job.is_terminated:
        return total, total
    folder = job.get_remote_workdir()
    if folder and job.computer and job.computer.transport_type == "core.local":
        with suppress(OSError):
            return (Path(folder) / RESULTS_FILE).read_bytes().count(b'{"task"' if total else b'{"step"'), total
    return 0, total
