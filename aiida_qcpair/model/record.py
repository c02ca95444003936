"""The base of all validated data: immutable, JSON-ready, and strict about misspelt keys."""

import hashlib
import json
import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError, model_validator
from pydantic_core import ErrorDetails

from aiida_qcpair.model.errors import InputError, unknown

# Pydantic puts the names of a union's alternatives, such as "dict[str,str]", into the path of a fault.
_ALTERNATIVE = re.compile(r"\[|^(constrained-)?(str|bool|int|float)$")
# What a value should have been, by the start of pydantic's name for the fault. The braces take the fault's context.
_WANTED = {
    ("int_",): "a whole number",
    ("float_", "finite_number"): "a finite number",
    ("bool_",): "true or false",
    ("string_too_short",): "some text",
    ("string_too_long",): "at most {max_length} characters",
    ("string_",): "text",
    ("list_", "tuple_", "set_", "frozen_set_", "sequence_", "is_instance_of"): "a list",
    ("dict_", "mapping_", "model_"): "keys with values, as in {{key: value}}",
    ("too_short",): "{min_length} or more values",
    ("too_long",): "{max_length} or fewer values",
    ("greater_than_equal",): "at least {ge:g}",
    ("greater_than",): "more than {gt:g}",
    ("less_than_equal",): "at most {le:g}",
    ("less_than",): "less than {lt:g}",
    ("literal_",): "{expected}",
    ("",): "another kind of value",
}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise InputError(unknown("key", key, cls.model_fields), (key,))
        return data

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate `data`, and raise one `InputError` for its first fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _first_fault(error) from None

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def replace(self, **changes: Any) -> Self:
        return self.parse({**dict(self), **changes})


def _first_fault(error: ValidationError) -> InputError:
    faults = error.errors()
    # A union reports once for each alternative. The telling one has our own message, or else got furthest.
    alike = [each for each in faults if _path(each)[:1] == _path(faults[0])[:1]]
    fault = next((x for x in faults if x["type"] == "value_error"), max(alike, key=lambda each: len(_path(each))))
    context, path = fault.get("ctx", {}), _path(fault)
    cause = context.get("error")
    wanted = dict.fromkeys(_wanted(each) for each in faults if _path(each) == path)
    if cause:
        message = str(cause)
    elif fault["type"] == "literal_error" and len(wanted) == 1 and "'" in context["expected"]:
        message = unknown("value", fault["input"], re.findall(r"'(.*?)'", context["expected"]))
    elif fault["type"] == "string_pattern_mismatch":
        message = _wrong_characters(fault["input"], context["pattern"])
    elif fault["type"] == "missing":
        message = "this key is required" if isinstance(path[-1], str) else "the list has too few values"
    else:
        message = f"give {' or '.join(wanted)}, not {fault['input']!r:.80}"
    prefix = f"{'.'.join(map(str, path))}: " if path else ""
    return InputError(prefix + message, path + (cause.key if isinstance(cause, InputError) else ()))


def _path(fault: ErrorDetails) -> tuple[str | int, ...]:
    return tuple(part for part in fault["loc"] if isinstance(part, int) or not _ALTERNATIVE.search(part))


def _wanted(fault: ErrorDetails) -> str:
    words = next(words for starts, words in _WANTED.items() if fault["type"].startswith(starts))
    return words.format(**fault.get("ctx", {}))


def _wrong_characters(text: str, pattern: str) -> str:
    """In words, for a text that must match `pattern`, which says which characters are allowed and how many."""
    allowed = TypeAdapter[str](Annotated[str, Field(pattern=pattern)]).validator.isinstance_python
    if (wrong := next((each for each in text if not allowed(each)), None)) is None:
        return f"{text!r:.80} is too long" if text else "it is empty"
    called = {"\n": "a line break", "\r": "a line break", "\t": "a tab", " ": "a space"}.get(wrong, repr(wrong))
    return f"{text!r:.80} has {called}; take it out"


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.replace("−", "-").strip("[] ").split(",")]
    return [value] if isinstance(value, int | float) else value


COMMA_LIST = BeforeValidator(_split)  # Lets a list be written as on the command line: "1,2".


def digest(data: Any) -> str:
    """A stable fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]
