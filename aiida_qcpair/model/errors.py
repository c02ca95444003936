"""The error for bad input, and the wording that points to the nearest valid word."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause."""

    def __init__(self, message: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.key = key  # Path to the offending key in nested input, so that a reader can name its line.


@contextmanager
def keyed(*key: str | int) -> Iterator[None]:
    """Blame any `InputError` within on this key of the input."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), key) from None


def unknown(kind: str, word: object, valid: Iterable[str]) -> str:
    """Say that `word` is not a known `kind`, and which valid word is nearest."""
    by_lower_case = {name.lower(): name for name in valid}
    nearest = get_close_matches(str(word).lower(), by_lower_case, n=1, cutoff=0)
    advice = f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {str(word)!r}{advice}"


def check_distinct(names: Iterable[object], what: str) -> None:
    """Raise if a name comes twice. The error's key is the place of the second."""
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise InputError(f"two {what} are called {name!r}; give each a name of its own", (index,))
        seen.add(name)
