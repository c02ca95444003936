"""Check a study in a second process while this one loads AiiDA. Each takes over a second, and no job runs meanwhile."""

import gc
import os
import signal
import sys
from dataclasses import replace
from multiprocessing import Pipe

from aiida_qcpair.model.contract import machine
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.studies import environment
from aiida_qcpair.studies.memory_check import first_look
from aiida_qcpair.studies.study import Study


def check_while_aiida_loads(study: Study) -> Study:
    """Does what `study.check` does, and takes the first look at the study's memory.

    It is for a command, since a caller's own threads would not survive the fork.
    """
    # On macOS the numerical libraries do not survive it either.
    if sys.platform != "linux" or machine.cores() < 2 or "aiida" in sys.modules:
        return study.check()
    _ = study.settings  # A misspelt key is reported at once.
    verdicts, to_parent = Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            checked = study.check()
            to_parent.send((checked.reaction_set, first_look(checked)))
        except InputError as error:
            to_parent.send(str(error))
        finally:
            os._exit(0)
    to_parent.close()
    try:
        _import_aiida()
        verdict = verdicts.recv()
    except EOFError:  # Whatever stopped it shows here, with its traceback.
        return study.check()
    finally:
        verdicts.close()
        os.kill(child, signal.SIGKILL)  # After Ctrl-C it may be in the middle of a long check.
        os.waitpid(child, 0)
    if isinstance(verdict, str):
        raise InputError(verdict)
    reaction_set, enough_bytes = verdict
    return replace(study.with_reactions(reaction_set), enough_bytes=enough_bytes)


def _import_aiida() -> None:
    gc.disable()  # What the imports make lives to the end.
    try:
        environment.import_aiida()
    finally:
        gc.freeze()
        gc.enable()
