"""Structures from any file that we read. Its ending names the format, and an unknown one is taken as XYZ."""

from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.readers.formats.chemical_tables import read_pdb, read_sdf
from aiida_qcpair.readers.formats.xyz import read_xyz
from aiida_qcpair.readers.programs.inputs import read_input, read_qcschema
from aiida_qcpair.readers.structure_file import StructureFile, with_far_atoms_noted
from aiida_qcpair.readers.text_files import PlacedError, placed, read_text

_READERS = {
    **dict.fromkeys((".xyz", ".extxyz"), read_xyz),
    **dict.fromkeys((".pdb", ".ent"), read_pdb),
    **dict.fromkeys((".sdf", ".mol"), read_sdf),
    **dict.fromkeys((".gjf", ".com", ".gau", ".inp", ".in", ".qcin", ".dat"), read_input),
    ".json": read_qcschema,
}


def read_frames(path: Path) -> list[StructureFile]:
    text = read_text(path)
    with placed(lambda _: str(path)):
        if not text.strip():
            raise InputError("the file is empty")
        frames = _READERS.get(path.suffix.lower(), read_xyz)(path, text)
        if not frames or not all(each.symbols for each in frames):
            raise InputError("it has no atoms")
        check_limit("structures in a file", len(frames))
    return list(map(with_far_atoms_noted, frames))


def only_frame(frames: list[StructureFile]) -> StructureFile:
    if len(frames) > 1:
        raise PlacedError(frames[1].locate(()), "a second structure starts here, and only one can be used")
    return frames[0]


def read_structure(path: Path) -> StructureFile:
    return only_frame(read_frames(path))


def read_structures(path: Path) -> dict[str, StructureFile]:
    """A folder of structure files, or one file of many structures, by name."""
    files = [path]
    if path.is_dir():
        files = sorted(x for x in path.iterdir() if x.suffix.lower() in _READERS and not x.name.startswith("."))
        files = [each for each in files if _READERS[each.suffix.lower()] is read_xyz] or files
    if not files:
        raise InputError(f"the folder {path} has no structure files")
    named: dict[str, StructureFile] = {}
    for frames in map(read_frames, files):
        for frame in frames:
            words = [frame.path.stem] if len(frames) == 1 else frame.title.split()
            name = frame.described.get("name") or next((x for x in words[:1] if "=" not in x), None)
            if name is None:
                raise PlacedError(frame.locate(()), "this structure has no name; add name= to its comment")
            if named.setdefault(name, frame) is not frame:
                raise PlacedError(frame.locate(()), f"{name!r} is also the name in {named[name].locate(())}")
    return named
