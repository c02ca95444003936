"""Run a WorkChain in this process, with progress on standard error."""

import asyncio
import sys
from contextlib import redirect_stdout, suppress
from typing import Any

from aiida import orm
from aiida.engine import ProcessBuilder
from aiida.manage import get_manager

from aiida_qcpair.calculations.aiida_internals import ForegroundRunner, KilledError, print_only_errors
from aiida_qcpair.studies.foreground import recovery
from aiida_qcpair.studies.foreground.interruption import Interruption
from aiida_qcpair.studies.foreground.progress import Progress
from aiida_qcpair.studies.messages import say
from aiida_qcpair.workchains.running import ownership


def _cancel_what_is_left(loop: asyncio.AbstractEventLoop) -> None:
    """The jobs of an interrupted run still wait on the loop, and each would print tracebacks once that is closed."""
    if not loop.is_running() and (tasks := asyncio.all_tasks(loop)):  # A loop that runs on is a notebook's own.
        for task in tasks:
            task.cancel()
        loop.run_until_complete(asyncio.wait(tasks, timeout=5))


def run(builder: ProcessBuilder) -> orm.WorkChainNode:
    get_manager().reset_runner()  # A script may have one. Closed any later, it would take our event loop with it.
    runner = ForegroundRunner()
    get_manager().set_runner(runner)
    print_only_errors()  # The results say what failed, once.
    with redirect_stdout(sys.stderr):
        recovery.recover(runner)
    process: Any = runner.instantiate_process(builder)
    ownership.claim(process.node)
    say(f"Running as process {process.node.pk}.")
    progress = Progress(process.node, runner.loop)
    interruption = Interruption(lambda: runner.loop.call_soon_threadsafe(process.kill, "interrupted"))
    try:
        # Under verdi, AiiDA logs to standard output, which is the results' alone.
        with redirect_stdout(sys.stderr), suppress(KilledError), interruption.insisting():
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
