"""Our code for the compute node, as one file that Python runs. It is an input of every job, so it is in the graph."""

import hashlib
import io
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from aiida import orm

FILE_NAME = "qcpair.pyz"

_MAIN = b"from aiida_qcpair.chemistry.jobs.main import main\n\nmain()\n"
_FOLDERS = ("model", "chemistry")


def _modules(folder: str) -> Iterator[str]:
    for each in files("aiida_qcpair").joinpath(folder).iterdir():
        if each.is_dir():
            yield from _modules(f"{folder}/{each.name}")
        elif each.name.endswith((".py", ".toml")):
            yield f"{folder}/{each.name}"


@cache
def archive() -> bytes:
    package = files("aiida_qcpair")
    names = ["__init__.py", *(name for folder in _FOLDERS for name in _modules(folder))]
    contents = {f"aiida_qcpair/{name}": package.joinpath(name).read_bytes() for name in sorted(names)}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as bundle:
        for name, content in {"__main__.py": _MAIN, **contents}.items():
            bundle.writestr(zipfile.ZipInfo(name), content)  # No date and no compression: the same bytes everywhere.
    return buffer.getvalue()


def label_of(digest: str) -> str:
    return f"qcpair job code {digest}"


def job_code() -> orm.SinglefileData:
    """The profile's node for this version of the code; a new one if it has none."""
    label = label_of(hashlib.sha256(archive()).hexdigest()[:32])
    stored = orm.QueryBuilder().append(orm.SinglefileData, filters={"label": label}).first(flat=True)
    return stored or orm.SinglefileData(io.BytesIO(archive()), filename=FILE_NAME, label=label)
