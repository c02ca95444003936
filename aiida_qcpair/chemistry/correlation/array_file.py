"""A checkpoint that is a list of arrays. Losing one costs only time, so a bad file or a full disk is no error."""

import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np


def read_arrays(file: Path, count: int) -> list[np.ndarray] | None:
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            return [stored[f"arr_{number}"] for number in range(count)]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def write_arrays(file: Path, arrays: Sequence[np.ndarray]) -> None:
    """A kill leaves the last file whole."""
    partial = file.with_suffix(".part")
    with suppress(OSError):
        with partial.open("wb") as stream:
            np.savez(stream, *arrays)
        partial.replace(file)
    partial.unlink(missing_ok=True)
