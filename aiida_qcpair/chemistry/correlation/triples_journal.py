"""The parts of (T) that are finished, kept for the job that continues a killed one.

(T) is a sum over sets of three occupied orbitals. A set's part depends on its own three orbitals, but neither on their
signs nor on how any others mix. So a part holds for the next job if that has the same three orbitals and the same CCSD.
"""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from aiida_qcpair.chemistry.array_file import read_arrays, write_arrays

Orbital = tuple[int, int]  # Its spin, and its place among that spin's correlated occupied orbitals.
Triple = tuple[Orbital, ...]

_SAME_CCSD = 2e-6  # hartree; four times the last step that CCSD may end with
_SAME_ORBITAL = 1e-7  # One less the overlap. The orbital has then turned by less than 5e-4 rad.


class TriplesJournal:
    """Writes `file` at most once in `seconds`. Several threads may use it at once.

    :param occupied: each spin's correlated occupied orbitals.
    :param ccsd: the correlation energy of the amplitudes that the triples come from.
    """

    def __init__(
        self, file: Path, seconds: float, overlap: np.ndarray, occupied: Sequence[np.ndarray], ccsd: float
    ) -> None:
        self._file, self._seconds, self._occupied, self._ccsd = file, seconds, occupied, ccsd
        self._parts = self._still_valid(overlap)
        self._lock, self._saved_at = threading.Lock(), time.monotonic()

    def part(self, triple: Triple, compute: Callable[..., float]) -> float:
        if triple not in self._parts:
            energy = compute(*triple)
            with self._lock:
                self._parts[triple] = energy
                if time.monotonic() - self._saved_at >= self._seconds:
                    triples, energies = list(self._parts), list(self._parts.values())
                    write_arrays(self._file, *map(np.array, (self._ccsd, triples, energies)), *self._occupied)
                    self._saved_at = time.monotonic()
        return self._parts[triple]

    def _still_valid(self, overlap: np.ndarray) -> dict[Triple, float]:
        stored = list(read_arrays(self._file).values())
        if len(stored) != 3 + len(self._occupied):
            return {}
        ccsd, triples, energies, *before = stored
        if abs(ccsd - self._ccsd) > _SAME_CCSD or [x.shape for x in before] != [x.shape for x in self._occupied]:
            return {}
        # Degenerate orbitals can come out mixed in another way. Only their own sets are then computed again.
        same = [
            1 - np.abs(np.einsum("pi,pi->i", old, overlap @ new)) < _SAME_ORBITAL
            for old, new in zip(before, self._occupied, strict=True)
        ]
        return {
            tuple(map(tuple, triple)): energy
            for triple, energy in zip(triples.tolist(), energies.tolist(), strict=True)
            if all(same[spin][place] for spin, place in triple)
        }
