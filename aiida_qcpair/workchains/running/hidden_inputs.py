"""An input that a release made public by accident. It is still accepted, and no builder or listing shows it."""

from typing import Any

from aiida.engine import InputPort, PortNamespace

BESIDE_ANOTHER = "beside_another"  # Keep to half of `max_jobs`.


class InputsWithHidden(PortNamespace):
    """Its builders take the hidden input. The process must take it out again before its inputs are validated."""

    def __getitem__(self, key: str) -> Any:
        return InputPort(key, valid_type=bool) if key == BESIDE_ANOTHER else super().__getitem__(key)
