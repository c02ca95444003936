"""Where a command's structures come from: a file, a SMILES, or a stored node."""

from dataclasses import replace
from pathlib import Path

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.formats.smiles import from_smiles
from aiida_qcpair.readers.structure_file import StructureFile
from aiida_qcpair.readers.structures import read_frames
from aiida_qcpair.studies import environment


def frames_of(source: str, folder: Path, profile: str | None) -> list[StructureFile]:
    """`source` is a file in `folder`; a SMILES after "smiles:"; or, if it is a number and no file's name, a pk."""
    if source.lower().startswith("smiles:"):
        found = from_smiles(Path(source), source[7:])
        return [replace(found, described={**found.described, "name": source[7:]})]
    path = folder / Path(source).expanduser()
    return [_stored(int(source), profile)] if source.isdecimal() and not path.exists() else read_frames(path)


def _stored(pk: int, profile: str | None) -> StructureFile:
    if not environment.load_profile(profile, create=False):
        raise InputError(f"there is no file {pk}, and no AiiDA profile that could hold such a node")
    from aiida import orm
    from aiida.common import NotExistent

    from aiida_qcpair.calculations.structures import atoms_of

    try:
        node = orm.load_node(pk)
    except (NotExistent, OverflowError):
        raise InputError(f"there is no file {pk}, and no node with that pk") from None
    if not isinstance(node, orm.StructureData):
        raise InputError(f"node {pk} is a {type(node).__name__}, not a StructureData")
    symbols, positions = atoms_of(node)
    described = {"name": node.label} if node.label else {}
    found = StructureFile(Path(f"node {pk}"), symbols, list(map(list, positions)), described, node=pk)
    return found.with_masses(elements.isotopes(symbols, [node.get_kind(site.kind_name).mass for site in node.sites]))
