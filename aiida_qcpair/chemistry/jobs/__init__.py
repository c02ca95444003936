"""One module for each kind of job, with a function `run` that writes each result as it comes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Entries = Sequence[Mapping[str, Any]]  # Each has a `label`, a `molecule` and a `task`.
Write = Callable[[dict[str, Any]], None]
