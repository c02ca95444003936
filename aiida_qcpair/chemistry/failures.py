"""Turn an exception into the record that a job writes for it."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.outcomes import Cause, ComputeError


def failure_record(error: Exception) -> dict[str, str]:
    if isinstance(error, ComputeError):
        cause = error.cause
    elif isinstance(error, InputError):
        cause = Cause.INVALID_INPUT
    elif isinstance(error, MemoryError):
        cause = Cause.OUT_OF_MEMORY
    else:
        traceback.print_exception(error)
        return {"cause": Cause.UNEXPECTED.value, "message": f"{type(error).__name__}: {error}"}
    return {"cause": cause.value, "message": str(error) or "the memory ran out"}


@contextmanager
def naming_fragment(index: int) -> Iterator[None]:
    try:
        yield
    except ComputeError as error:
        raise ComputeError(error.cause, f"{error}, in fragment {index + 1}") from None
