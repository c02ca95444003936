"""Cut a study down to some of its systems, or reactions."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BeforeValidator, PositiveInt

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.record import Record

Patterns = Annotated[tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


@dataclass(frozen=True)
class Candidate:
    name: str
    category: str | None
    atoms: int


def _matches(text: str | None, pattern: str) -> bool:
    return text is not None and (text == pattern or fnmatchcase(text, pattern))


class Selection(Record):
    """What is kept meets every key that is given, and any one of a key's patterns."""

    names: Patterns = ()
    categories: Patterns = ()
    max_atoms: PositiveInt | None = None

    def kept(self, candidates: Sequence[Candidate]) -> list[bool]:
        kept = [self.max_atoms is None or each.atoms <= self.max_atoms for each in candidates]
        for key, kind in (("names", "name"), ("categories", "category")):
            texts: list[Any] = [getattr(each, kind) for each in candidates]
            for pattern in getattr(self, key):
                if not any(_matches(text, pattern) for text in texts):
                    raise InputError(unknown(kind, pattern, filter(None, texts)), (key,))
            patterns = getattr(self, key)
            kept = [
                keep and (not patterns or any(_matches(text, pattern) for pattern in patterns))
                for keep, text in zip(kept, texts, strict=True)
            ]
        if not any(kept):
            raise InputError("nothing meets all these filters")
        return kept
