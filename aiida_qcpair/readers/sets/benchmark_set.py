"""What the reader of every layout gives."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.customary import Customary
from aiida_qcpair.readers.structure_file import StructureFile
from aiida_qcpair.readers.structures import read_structure, read_structures, structure_files

Finder = Callable[[str], StructureFile]  # From a molecule's name. It raises an `InputError` if there is none.
Placed = tuple[Reaction, str]  # With its place, such as "a.din, line 5".


@dataclass(frozen=True)
class BenchmarkSet:
    reactions: Sequence[Placed]
    structure: Finder
    notes: Sequence[str] = ()
    customary: Customary | None = None
    set_aside: Sequence[str] = ()  # Categories that its authors list and do not count.
    # A database of thousands has a few reactions that cannot be computed. They are named and left out.
    leaves_out_faulty: bool = False


def all_structures(path: Path) -> Finder:
    """Of a user's folder or file, where a comment may give any structure its name."""
    files = read_structures(path)

    def find(name: str) -> StructureFile:
        if name not in files:
            raise InputError(f"in {path}, {unknown('molecule', name, files)}")
        return files[name]

    return find


def structures_by_file_name(path: Path) -> Finder:
    """Of a published set's folder, which may hold thousands. Only those that are asked for are read."""
    if not path.is_dir():
        return all_structures(path)
    files = {each.stem: each for each in structure_files(path)}

    def find(name: str) -> StructureFile:
        if name not in files:
            raise InputError(f"in {path}, {unknown('molecule', name, files)}")
        return read_structure(files[name], in_angstrom=True)

    return find


def with_distinct_names(reactions: Iterable[Placed]) -> list[Placed]:
    """Where a layout lets names repeat, the second gets " (2)"."""
    seen: Counter[str] = Counter()
    found = []
    for reaction, place in reactions:
        seen[reaction.name] += 1
        count = seen[reaction.name]
        found.append((reaction.replace(name=f"{reaction.name} ({count})") if count > 1 else reaction, place))
    return found
