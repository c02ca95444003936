"""Remember which files a run was read from, so that no export takes their place."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from aiida import orm

from aiida_qcpair.analysis.runs import OURS
from aiida_qcpair.model.errors import InputError

_EXTRA = "source_files"


def _marks(file: Path) -> set[str]:
    """Digests of where a file is and of what it holds. One survives an edit, and the other a move.

    An archive that is shared thus tells nothing of the user's folders.
    """
    with file.open("rb") as stream:
        content = hashlib.file_digest(stream, "sha256")
    return {each.hexdigest()[:32] for each in (hashlib.sha256(os.fsencode(file.resolve())), content)}


def record_sources(settings: orm.Dict, files: Iterable[Path]) -> None:
    """Note the files on a run's input `settings`. An extra is no part of a node's hash."""
    settings.base.extras.set(_EXTRA, sorted({mark for each in set(files) if each.is_file() for mark in _marks(each)}))


def check_is_no_source(path: Path) -> None:
    """Raise if any run of the profile was read from this file."""
    if not path.is_file():
        return
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=OURS, tag="run", project="id")
    query.append(orm.Dict, with_outgoing="run", edge_filters={"label": "settings"}, project=f"extras.{_EXTRA}")
    recorded, marks = dict(map(tuple, query.all())), _marks(path)
    # Without that record, as in the runs of earlier releases, only the names of the structure files are known.
    descriptions = [f"From {each.name}" for each in (path, path.resolve())]
    query = orm.QueryBuilder().append(orm.StructureData, filters={"description": {"in": descriptions}}, tag="read")
    named = query.append(orm.WorkChainNode, with_incoming="read", filters=OURS, project="id").all(flat=True)
    readers = [pk for pk, own in recorded.items() if (pk in named if own is None else marks.intersection(own))]
    if readers:
        raise InputError(f"process {min(readers)} was read from {path}, so it is left as it is; choose another name")
