"""Read a user's text file, however it was saved, and say where in it a fault lies."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.limits import LIMITS, check_limit
from aiida_qcpair.model.notes import Note

Key = tuple[str | int, ...]
Locator = Callable[[Key], str]  # From the path of a key to its place, such as "a.xyz, line 2" or "--charge".

# Terminal colours, zero-width marks and DOS's end of file. They come with pasted text, and would hide a key.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b-\u200f\u2060\ufeff\x1a]")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


class PlacedError(InputError):
    """Bad input whose message already says where it is."""

    def __init__(self, place: str, message: object) -> None:
        super().__init__(f"{place}: {message}" if place else str(message))


@contextmanager
def placed(locate: Locator) -> Iterator[None]:
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(locate(error.key), error) from None


def placed_at(place: Path | str, line: int | None = None) -> AbstractContextManager[None]:
    """Put this file or other place, and any line, before the message of an error that names no place yet."""
    return placed(lambda _: f"{place}, line {line}" if line else str(place))


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The text with plain newlines and spaces. It may be saved as Unicode or in a Western code page.

    :param notes: gets a note if the encoding is a guess. Pass it where the file's labels matter.
    """
    try:
        with path.open("rb") as file:
            content = file.read(LIMITS["bytes in a file"] + 1)
    except FileNotFoundError:
        others = [each.name for each in path.parent.glob("*") if each.suffix == path.suffix]
        advice = unknown("file", path.name, others).partition(";")[2]
        raise InputError(f"there is no file {path}{';' if advice else ''}{advice}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with placed_at(path):
        check_limit("bytes in a file", len(content))
    # The library's own ranking is made for prose, and takes a Unicode minus among numbers for three letters.
    decodings = from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=math.inf, language_threshold=math.inf, preemptive_behaviour=False
    )
    decoded = max(decodings, key=_plainness)
    if notes is not None and not decoded.encoding.startswith("utf"):
        notes.append(str(Note("guessed_encoding", path=path)))
    return cleaned(str(decoded))


def _plainness(decoded: CharsetMatch) -> tuple[float, bool]:
    """Keys and numbers are ASCII, so the right decoding has the largest share of it. Latin-1 decodes any bytes."""
    text = str(decoded)
    return len(text.replace("\0", "").encode("ascii", "ignore")) / (len(text) or 1), decoded.encoding != "latin_1"


def cleaned(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", _INVISIBLE.sub("", text)).replace("\u00a0", " ")
