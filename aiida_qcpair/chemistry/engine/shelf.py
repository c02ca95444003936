"""Large arrays that are written once and read many times: in memory while it lasts, and on disk after that."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import IO

import numpy as np
from pyscf import lib

from aiida_qcpair.model.contract.outcomes import Cause, ComputeError

Stored = Callable[[], np.ndarray]


class Shelf:
    """Keeps up to `memory` bytes. The rest goes to a file with no name, which the system frees however the job ends."""

    def __init__(self, memory: float) -> None:
        self._room, self._lock = memory, threading.Lock()
        self._file: IO[bytes] | None = None
        self.bytes_on_disk = 0

    def put(self, array: np.ndarray) -> Stored:
        """A function that gives the array back. Any thread may call either."""
        with self._lock:
            if array.nbytes <= max(self._room, 0):
                self._room -= array.nbytes
                return lambda: array
            offset, shape, kind, size = self.bytes_on_disk, array.shape, array.dtype, array.nbytes
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=lib.param.TMPDIR)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.write(np.ascontiguousarray(array).data)
                self._file.flush()
            except OSError as error:
                raise ComputeError(
                    Cause.OUT_OF_MEMORY,
                    f"the integrals fit neither in memory nor in {lib.param.TMPDIR} ({error.strerror}); "
                    "raise memory_gb (--memory), or set TMPDIR to a larger disk",
                ) from None
            self.bytes_on_disk += size
        return lambda: np.frombuffer(self._read(offset, size), kind).reshape(shape)

    def _read(self, offset: int, size: int) -> bytes:
        assert self._file is not None
        return os.pread(self._file.fileno(), size, offset)
