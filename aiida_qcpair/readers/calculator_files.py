"""The files that a calculator's arguments name, such as a trained model."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aiida_qcpair.model.errors import InputError


def with_calculator_files(methods: Any, folder: Path) -> Any:
    """A study's `methods`, with each such file's whole path and its digest. What is malformed is left as it is."""
    if isinstance(methods, list | tuple):
        return [with_calculator_files(each, folder) for each in methods]
    calculator = methods.get("calculator") if isinstance(methods, Mapping) else None
    if not isinstance(calculator, Mapping) or not isinstance(calculator.get("arguments"), Mapping):
        return methods
    digests: list[str] = []

    def placed(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: placed(value[key]) for key in sorted(value, key=str)}
        if isinstance(value, list):
            return list(map(placed, value))
        if not isinstance(value, str) or not os.path.isfile(path := folder / os.path.expanduser(value)):  # noqa: PTH111, PTH113
            return value  # Unlike pathlib's, these two never raise for text that is no path.
        try:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest()[:32])
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}", ("methods",)) from None
        return str(path.absolute())

    arguments = placed(calculator["arguments"])
    return {**methods, "calculator": {**calculator, "arguments": arguments, "file_digests": digests}}
