"""The structure node of each molecule that a curve's energies need."""

from collections.abc import Callable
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


def structures_of(curve: orm.Dict) -> Callable[[str], int]:
    """Looks up the pk of a molecule's structure by its label.

    That is an output of the calcfunction that made the curve; or else of one that is called once for the curve.
    """
    own, found = set(curve["species"]), dict[str, int]()

    def outputs_of(query: orm.QueryBuilder) -> dict[str, int]:
        query.append(orm.StructureData, with_incoming="maker", project="id", edge_project="label")
        return {label: pk for pk, label in query.all()}

    def start() -> orm.QueryBuilder:
        return orm.QueryBuilder().append(orm.Dict, filters={"id": curve.pk}, tag="curve")

    def pk_of(species: str) -> int:
        if not found:
            found.update(outputs_of(start().append(orm.CalcFunctionNode, with_outgoing="curve", tag="maker")))
        if species not in found:
            make: Any = make_structures if species in own else make_counterpoise_parts
            filters = {"attributes.process_label": make.__name__}
            query = start().append(orm.CalcFunctionNode, with_incoming="curve", filters=filters, tag="maker")
            found.update(outputs_of(query) or {label: node.pk for label, node in make(curve).items()})
        return found[species]

    return pk_of
