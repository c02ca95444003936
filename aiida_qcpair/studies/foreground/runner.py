"""Run a WorkChain in this process, with progress on standard error."""

import asyncio
import logging
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from typing import Any

import plumpy
from aiida import orm
from aiida.engine import ProcessBuilder, Runner
from aiida.manage import get_manager
from aiida.orm.utils.log import DBLogHandler

from aiida_qcpair.studies.foreground import recovery
from aiida_qcpair.studies.foreground.interruption import Interruption
from aiida_qcpair.studies.foreground.progress import Progress
from aiida_qcpair.studies.messages import say
from aiida_qcpair.workchains.running import ownership


class _LoneRunner(Runner):
    """Runs every process itself. It has no broker, since the built-in one lives in the daemon, which may be down."""

    def __init__(self) -> None:
        super().__init__(poll_interval=0.1)
        self._endings: dict[int | None, Any] = {}

    def instantiate_process(self, process: Any, **inputs: Any) -> Any:
        # Outside a transaction, AiiDA reads an input from the database again each time that it looks at it.
        with get_manager().get_profile_storage().transaction():
            instance = super().instantiate_process(process, **inputs)
        self._endings[instance.node.pk] = instance.future()
        return instance

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        """Ask the database only when the process has ended, and not all the while."""
        confirm = super().call_on_process_finish
        self._endings.pop(pk).add_done_callback(lambda _: confirm(pk, callback))


def _cancel_what_is_left(loop: asyncio.AbstractEventLoop) -> None:
    """The jobs of an interrupted run still wait on the loop, and each would print tracebacks once that is closed."""
    if not loop.is_running() and (tasks := asyncio.all_tasks(loop)):  # A loop that runs on is a notebook's own.
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.wait(tasks, timeout=5))


def run(builder: ProcessBuilder) -> orm.WorkChainNode:
    runner = _LoneRunner()
    get_manager().set_runner(runner)
    for handler in logging.getLogger("aiida").handlers:
        if not isinstance(handler, DBLogHandler):
            handler.setLevel(logging.ERROR)  # The results say what failed, once.
    with redirect_stdout(sys.stderr):
        recovery.recover(runner)
    process: Any = runner.instantiate_process(builder)
    ownership.claim(process.node)
    say(f"Running as process {process.node.pk}.")
    progress = Progress(process.node, runner.loop)
    interruption = Interruption(lambda: runner.loop.call_soon_threadsafe(process.kill, "interrupted"))
    try:
        # Under verdi, AiiDA logs to standard output, which is the results' alone.
        with redirect_stdout(sys.stderr), suppress(plumpy.KilledError), interruption.insisting():
            process.execute()
    finally:
        progress.close()
        if process.node.is_finished:
            ownership.release(process.node)
        else:
            _cancel_what_is_left(runner.loop)
            recovery.stop(process.node)
        interruption.restore()
        get_manager().reset_runner()  # A script may go on to submit, for which this runner has no broker.
    return process.node
