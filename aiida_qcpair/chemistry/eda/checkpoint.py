"""Keep a decomposition's finished stages in one file, for the job that continues it."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

_ARRAY = "array in this file"


def save(file: Path, content: Any) -> None:
    """Write JSON data that may hold NumPy arrays at any depth.

    The file is replaced in one step, so a killed job leaves the previous checkpoint intact. If the disk is full nothing
    is saved, and the calculation goes on.
    """
    arrays: dict[str, Any] = {}

    def set_aside(array: np.ndarray | np.generic) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        arrays[name := f"array_{len(arrays)}"] = array
        return {_ARRAY: name}

    outline, partial = json.dumps(content, default=set_aside), file.with_suffix(".part")
    with suppress(OSError):
        with partial.open("wb") as stream:
            np.savez(stream, outline=outline, **arrays)
        partial.replace(file)
    partial.unlink(missing_ok=True)


def load(file: Path) -> Any:
    """Read what `save` wrote. Returns None if the file is absent or damaged."""
    faults = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with suppress(*faults), file.open("rb") as stream, np.load(stream) as stored:
        return json.loads(str(stored["outline"]), object_hook=lambda x: stored[x[_ARRAY]] if _ARRAY in x else x)
    return None
