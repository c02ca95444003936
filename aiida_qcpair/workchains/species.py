"""The structure node of each molecule that a curve's energies need."""

from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_qcpair.calculations.structures import structure_of
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.reference.counterpoise import with_parts


@calcfunction
def make_counterpoise_parts(curve: orm.Dict) -> dict:
    """The parts of each complex, alone and among ghost atoms, that are not among the curve's own molecules."""
    given = Curve.parse(curve.get_dict())
    species = with_parts(given)[0].species
    return {label: structure_of(each) for label, each in species.items() if label not in given.species}


@calcfunction
def make_structures(curve: orm.Dict) -> dict:
    """The molecules of a curve that came with a data set."""
    return {label: structure_of(each) for label, each in Curve.parse(curve.get_dict()).species.items()}


def structure_for(curve: orm.Dict, species: str) -> orm.StructureData:
    """An output of the calcfunction that made the curve; or else of one that is called once for the curve."""
    is_own = species in curve["species"]
    if is_own and curve.creator and curve.creator.process_label != "unpack_data_set":
        return curve.creator.outputs[species]  # type: ignore[return-value]
    make: Any = make_structures if is_own else make_counterpoise_parts
    query = orm.QueryBuilder().append(orm.Dict, filters={"id": curve.pk}, tag="curve")
    maker = {"attributes.process_label": make.__name__}
    query.append(orm.CalcFunctionNode, with_incoming="curve", filters=maker, tag="maker")
    query.append(orm.StructureData, with_incoming="maker", edge_filters={"label": species})
    return query.first(flat=True) or make(curve)[species]  # type: ignore[return-value]
