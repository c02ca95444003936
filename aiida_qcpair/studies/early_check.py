"""Check a study in a second process while this one loads AiiDA. Each takes over a second, and no job runs meanwhile."""

import gc
import os
import sys
from multiprocessing import Pipe

from aiida_qcpair.model.contract import machine
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.studies import environment
from aiida_qcpair.studies.study import Study


def check_while_aiida_loads(study: Study) -> None:
    """Raises what `study.check` would. It is for a command, since a caller's own threads would not survive the fork."""
    # On macOS the numerical libraries do not survive it either.
    if sys.platform != "linux" or machine.cores() < 2 or "aiida" in sys.modules:
        study.check()
        return
    _ = study.settings  # A misspelt key is reported at once.
    verdicts, to_parent = Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            study.check()
            to_parent.send(None)
        except InputError as error:
            to_parent.send(str(error))
        finally:
            os._exit(0)
    to_parent.close()
    gc.disable()  # What the imports make lives to the end.
    try:
        environment.import_aiida()
    finally:
        gc.freeze()
        gc.enable()
    try:
        fault = verdicts.recv()
    except EOFError:  # Whatever stopped it shows here, with its traceback.
        study.check()
        return
    finally:
        verdicts.close()
        os.waitpid(child, 0)
    if fault is not None:
        raise InputError(fault)
