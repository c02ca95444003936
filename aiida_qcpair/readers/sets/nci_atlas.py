"""The NCI Atlas (Řezáč): an XYZ file for each dimer, whose comment holds its fragments, charges and interaction energy.

The monomers are as they are in the dimer, and are closed shells unless the comment says otherwise.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.left_out import LeftOut
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.readers.formats.xyz_comment import assignments
from aiida_qcpair.readers.reactions import in_kj_per_mol
from aiida_qcpair.readers.sets.benchmark_set import BenchmarkSet, Placed
from aiida_qcpair.readers.structure_file import StructureFile
from aiida_qcpair.readers.structures import read_frames
from aiida_qcpair.readers.text_files import PlacedError, placed, read_text

_REFERENCE = "benchmark_eint"


def dimer_files(path: Path) -> list[Path]:
    """The Atlas's XYZ files at `path`, which is one file, a set's folder or a folder of sets; else none."""
    patterns = ("*.xyz", "geometries/*.xyz", "geometries/*/*.xyz", "*/*.xyz")
    groups = (sorted(path.glob(each)) for each in patterns) if path.is_dir() else [[path] * (path.suffix == ".xyz")]
    visible = ([each for each in files if not each.name.startswith(".")] for files in groups)
    return next((files for files in visible if files and _REFERENCE in read_text(files[0]).lower()), [])


def read_atlas(files: Sequence[Path], unit: str | None) -> BenchmarkSet:
    """The categories are the dimers' groups; or, for several sets, the sets."""
    check_limit("reactions in a set", len(files))
    has_sets = len({each.parent for each in files}) > 1
    reactions: list[Placed] = []
    molecules: dict[str, StructureFile] = {}
    left_out = []
    for file in files:
        folder = file.parent.name.removeprefix("NCIA_")
        prefix, category = (f"{folder}/", folder) if has_sets else ("", None)
        try:
            frames = read_frames(file, in_angstrom=True)
        except InputError as error:
            left_out.append(LeftOut(prefix + file.stem, category, str(error), str(error)))
            continue
        for count, dimer in enumerate(frames, 1):
            keys = assignments(dimer.title)
            name = prefix + keys.get("name", f"{file.stem}_{count}" if frames[1:] else file.stem)
            group = category or keys.get("group") or None
            if name in molecules:
                raise PlacedError(dimer.locate(()), f"{name!r} is also the name of an earlier dimer")
            try:
                with placed(dimer.locate):
                    named = dict(zip((name, f"{name} A", f"{name} B"), _with_monomers(dimer), strict=True))
                    terms = list(zip((1, -1, -1), named, strict=True))
                    about = {"name": name, "category": group, "terms": terms, "reference": _reference(keys, unit)}
                    reactions.append((Reaction.parse(about), dimer.locate(())))
                molecules |= named
            except InputError as error:
                left_out.append(LeftOut(name, group, str(error), str(error)))
    return BenchmarkSet(reactions, molecules.__getitem__, left_out=left_out)


def _reference(keys: Mapping[str, str], unit: str | None) -> float:
    if _REFERENCE not in keys:
        raise InputError("its comment has no benchmark_Eint, as the other files' have")
    return in_kj_per_mol(keys[_REFERENCE], [each for each in (keys.get("benchmark_unit"), unit) if each])


def _with_monomers(dimer: StructureFile) -> Iterator[StructureFile]:
    system, size = dimer.system({}), len(dimer.symbols)
    groups = [each for each in system.fragments or () if isinstance(each, tuple) and each]
    if len(groups) != 2 or sorted(groups[0] + groups[1]) != list(range(1, size + 1)):
        raise PlacedError(dimer.locate(()), f"selection_a and selection_b must hold each of the {size} atoms once")
    charges, multiplicities = system.fragment_charges or (0, 0), system.fragment_multiplicities or (1, 1)
    if len(charges) != 2 or system.charge not in (None, sum(charges)):
        raise PlacedError(dimer.locate(()), f"charge_a and charge_b must add up to the charge, {system.charge}")
    if len(multiplicities) != 2 or (system.multiplicity not in (None, 1) and not system.fragment_multiplicities):
        raise PlacedError(dimer.locate(()), "an open shell needs multiplicity_a and multiplicity_b")
    yield dimer.with_keys(fragment_multiplicities=multiplicities)
    for atoms, charge, multiplicity in zip(groups, charges, multiplicities, strict=True):
        symbols, positions = [dimer.symbols[x - 1] for x in atoms], [dimer.positions[x - 1] for x in atoms]
        lines = [dimer.atom_lines[x - 1] for x in atoms]
        state = {"charge": charge, "multiplicity": abs(multiplicity)}
        yield StructureFile(dimer.path, symbols, positions, state, header_line=dimer.header_line, atom_lines=lines)
