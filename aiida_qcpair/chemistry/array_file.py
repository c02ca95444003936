"""A checkpoint's file of arrays. Losing one costs only time, so a bad file or a full disk is no error."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_ARRAY = "array in this file"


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


def write_nested(file: Path, content: Any) -> None:
    """Write JSON data that may hold NumPy arrays at any depth."""
    arrays: dict[str, Any] = {}

    def set_aside(array: np.ndarray | np.generic) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        arrays[name := f"array_{len(arrays)}"] = array
        return {_ARRAY: name}

    outline = json.dumps(content, default=set_aside)
    write_arrays(file, outline=outline, **arrays)


def read_nested(file: Path) -> Any:
    """Read what `write_nested` wrote. Returns None if the file is absent or damaged."""
    stored = read_arrays(file)
    if "outline" not in stored:
        return None
    return json.loads(str(stored["outline"]), object_hook=lambda x: stored[x[_ARRAY]] if _ARRAY in x else x)
