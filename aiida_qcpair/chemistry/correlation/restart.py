"""Where CCSD starts from: the checkpoint of a job that was killed, or the previous point of a curve.

Amplitudes are kept with their orbitals, and are projected onto the new ones. So neither the orbitals' signs nor their
mixing within a degenerate set matters. Only what goes beyond first order is carried, since that part is known anew.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_qcpair.chemistry.array_file import read_arrays, write_arrays
from aiida_qcpair.chemistry.correlation.triples_journal import TriplesJournal
from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.model.molecule import Molecule

Spaces = Sequence[tuple[np.ndarray, np.ndarray]]  # Each spin's correlated occupied and virtual orbitals.

CHECKPOINT_SECONDS = 30.0
_NEIGHBOUR = 0.6  # Å that an atom may have moved
_MOST_CARRIED_BYTES = 100e6  # from one task to the next, since no task's memory is planned for them


@dataclass(frozen=True)
class Amplitudes:
    spaces: Spaces
    arrays: list[np.ndarray]  # Each spin's singles [i, a]; then the doubles [i, a, j, b]: up–up, up–down, down–down.

    def onto(self, overlap: np.ndarray, spaces: Spaces) -> list[np.ndarray]:
        turns = [
            [(old.T @ overlap @ new).astype(self.arrays[0].dtype) for old, new in zip(before, now, strict=True)]
            for before, now in zip(self.spaces, spaces, strict=True)
        ]
        spins = [(0,), (0, 0)] if len(spaces) == 1 else [(0,), (1,), (0, 0), (0, 1), (1, 1)]
        arrays = []
        for array, own in zip(self.arrays, spins, strict=True):
            for turn in (each for spin in own for each in turns[spin]):
                array = np.tensordot(array, turn, (0, 0))
            arrays.append(array)
        return arrays


def _settings(engine: FockEngine) -> object:
    return engine.numerics.model_dump(exclude={"state_from", "structure", "methods"})


def _triples_file(amplitudes_file: Path) -> Path:
    return amplitudes_file.with_stem(f"{amplitudes_file.stem}-triples")


class Restart:
    """Serves the tasks of one job in turn. `file` is the present task's checkpoint, if it is to have one."""

    def __init__(self) -> None:
        self.file: Path | None = None
        self._saved_at = time.monotonic()
        self._previous: tuple[Molecule, object, Amplitudes] | None = None

    def guess(self, engine: FockEngine, spaces: Spaces) -> list[np.ndarray] | None:
        self._saved_at = time.monotonic()
        known = self._read(len(spaces)) or self._neighbour(engine)
        fits = known and all(len(x) == engine.mol.nao for space in known.spaces for x in space)
        return known.onto(engine.overlap, spaces) if known and fits else None

    def _neighbour(self, engine: FockEngine) -> Amplitudes | None:
        if self._previous is None:
            return None
        (before, task, amplitudes), now = self._previous, engine.molecule
        if (before.symbols, before.state, task) != (now.symbols, now.state, _settings(engine)):
            return None
        return amplitudes if np.abs(before.coordinates - now.coordinates).max() < _NEIGHBOUR else None

    def _read(self, spins: int) -> Amplitudes | None:
        arrays = list(read_arrays(self.file).values()) if self.file else []
        if len(arrays) != 2 * spins + 3 * spins - 1:
            return None
        return Amplitudes([(arrays[2 * spin], arrays[2 * spin + 1]) for spin in range(spins)], arrays[2 * spins :])

    def checkpoint(self, amplitudes: Callable[[], Amplitudes], seconds: float | None = None) -> None:
        """Write the file if enough time has passed."""
        if self.file and time.monotonic() - self._saved_at >= (CHECKPOINT_SECONDS if seconds is None else seconds):
            own = amplitudes()
            write_arrays(self.file, *(x for space in own.spaces for x in space), *own.arrays)
            self._saved_at = time.monotonic()

    def converged(self, amplitudes: Callable[[], Amplitudes]) -> None:
        """The triples follow, and can take far longer than CCSD did."""
        was_saved = self.file is not None and self.file.exists()
        self.checkpoint(amplitudes, 0.0 if was_saved else CHECKPOINT_SECONDS / 6)

    def triples_journal(self, engine: FockEngine, spaces: Spaces, ccsd: float) -> TriplesJournal | None:
        if not self.file:
            return None
        occupied = [each for each, _ in spaces]
        return TriplesJournal(_triples_file(self.file), CHECKPOINT_SECONDS, engine.overlap, occupied, ccsd)

    def hand_on(self, engine: FockEngine, amplitudes: Amplitudes) -> None:
        """To the next task, if that turns out to be a neighbouring geometry."""
        is_small = sum(each.nbytes for each in amplitudes.arrays) < _MOST_CARRIED_BYTES
        self._previous = (engine.molecule, _settings(engine), amplitudes) if is_small else None

    def finished(self) -> None:
        if self.file:
            self.file.unlink(missing_ok=True)
            _triples_file(self.file).unlink(missing_ok=True)
