"""Keep a decomposition's finished stages in one file, for the job that continues it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from aiida_qcpair.chemistry.array_file import read_arrays, write_arrays

_ARRAY = "array in this file"


def save(file: Path, content: Any) -> None:
    """Write JSON data that may hold NumPy arrays at any depth."""
    arrays: dict[str, Any] = {}

    def set_aside(array: np.ndarray | np.generic) -> Any:
        if isinstance(array, np.generic):
            return array.item()
        arrays[name := f"array_{len(arrays)}"] = array
        return {_ARRAY: name}

    outline = json.dumps(content, default=set_aside)
    write_arrays(file, outline=outline, **arrays)


def load(file: Path) -> Any:
    """Read what `save` wrote. Returns None if the file is absent or damaged."""
    stored = read_arrays(file)
    if "outline" not in stored:
        return None
    return json.loads(str(stored["outline"]), object_hook=lambda x: stored[x[_ARRAY]] if _ARRAY in x else x)
