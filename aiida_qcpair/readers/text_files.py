"""Read a user's text file, however it was saved, and say where in it a fault lies."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.limits import LIMITS, check_limit

Key = tuple[str | int, ...]
Locator = Callable[[Key], str]  # From the path of a key to its place, such as "a.xyz, line 2" or "--charge".

# Terminal colours, zero-width marks and DOS's end of file. They come with pasted text, and would hide a key.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b-\u200f\u2060\ufeff\x1a]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The text with plain newlines and spaces. It is UTF-8 unless its bytes say otherwise.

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
    with placed(lambda _: str(path)):
        check_limit("bytes in a file", len(content))
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(b"\0"), "utf-8")
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), unmarked)
    try:
        return cleaned(content.decode(encoding))
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise PlacedError(str(path), f"this starts as {encoding.upper()} text, and is not") from None
    # Every key and number is ASCII, so another code page than this one can change only a label's letters.
    if notes is not None:
        notes.append(f"{path} is not UTF-8, and was read as Windows-1252; if a label looks wrong, save it as UTF-8")
    return cleaned(content.decode("cp1252", "replace"))


def cleaned(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", _INVISIBLE.sub("", text)).replace("\u00a0", " ")
