"""A checkpoint's file of arrays. Losing one costs only time, so a bad file or a full disk is no error."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def read_arrays(file: Path) -> dict[str, np.ndarray]:
    """In the order of writing; none if the file is absent or damaged."""
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            return dict(stored)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return {}


def write_arrays(file: Path, *arrays: np.ndarray, **named: Any) -> None:
    """A kill leaves the last file whole."""
    partial = file.with_suffix(".part")
    with suppress(OSError):
        with partial.open("wb") as stream:
            np.savez(stream, *arrays, **named)
        partial.replace(file)
    partial.unlink(missing_ok=True)
