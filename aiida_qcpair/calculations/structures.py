"""Between AiiDA's `StructureData` and our molecules."""

from aiida import orm

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule, State


def atoms_of(structure: orm.StructureData) -> tuple[list[str], list[tuple[float, float, float]]]:
    if any(structure.pbc):
        raise InputError("the structure is periodic; a molecule needs pbc=False")
    if structure.is_alloy or structure.has_vacancies:
        raise InputError("each site of the structure must be one whole atom")
    symbols = {kind.name: kind.symbol for kind in structure.kinds}
    return [symbols[site.kind_name] for site in structure.sites], [site.position for site in structure.sites]


def molecule_of(structure: orm.StructureData, state: State) -> Molecule:
    symbols, positions = atoms_of(structure)
    beside = {key: getattr(state, key) for key in State.model_fields}
    return Molecule.parse({"symbols": symbols, "positions": positions, **beside})


def structure_of(molecule: Molecule) -> orm.StructureData:
    """The atoms alone. The charge, the spin and which atoms are ghosts go beside it."""
    structure = orm.StructureData(pbc=(False, False, False))
    for symbol, position in zip(molecule.symbols, molecule.positions, strict=True):
        structure.append_atom(symbols=symbol, position=position)
    return structure
