"""The structure node of each molecule that a curve's energies need."""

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


def structure_for(curve: orm.Dict, species: str) -> orm.StructureData:
    """An output of the calcfunction that made the curve; or else one of its counterpoise parts, which are made once."""
    if species in curve["species"] and curve.creator:
        return curve.creator.outputs[species]  # type: ignore[return-value]
    query = orm.QueryBuilder().append(orm.Dict, filters={"id": curve.pk}, tag="curve")
    maker = {"attributes.process_label": "make_counterpoise_parts"}
    query.append(orm.CalcFunctionNode, with_incoming="curve", filters=maker, tag="maker")
    query.append(orm.StructureData, with_incoming="maker", edge_filters={"label": species})
    return query.first(flat=True) or make_counterpoise_parts(curve)[species]  # type: ignore[return-value]
