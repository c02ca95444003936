"""Turn an exception into the record that a job writes for it."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from aiida_qcpair.model.contract.outcomes import Cause, ComputeError, Outcome
from aiida_qcpair.model.errors import InputError


def failure_record(error: Exception) -> Outcome:
    if isinstance(error, ComputeError):
        record: Outcome = {"cause": error.cause.value, "message": str(error)}
        return record if error.needed_gb is None else record | {"needed_gb": error.needed_gb}
    if isinstance(error, InputError):
        cause = Cause.INVALID_INPUT
    elif isinstance(error, MemoryError):
        cause = Cause.OUT_OF_MEMORY
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        cause = Cause.UNFINISHED  # Another node, or a later time, may have room.
    else:
        traceback.print_exception(error)
        return {"cause": Cause.UNEXPECTED.value, "message": f"{type(error).__name__}: {error}"}
    return {"cause": cause.value, "message": str(error) or "the memory ran out"}


@contextmanager
def naming_fragment(index: int) -> Iterator[None]:
    try:
        yield
    except ComputeError as error:
        raise ComputeError(error.cause, f"{error}, in fragment {index + 1}", error.needed_gb) from None
