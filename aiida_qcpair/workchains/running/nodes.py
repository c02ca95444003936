"""A plan's values as nodes of the database."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from aiida import orm

from aiida_qcpair.calculations.structures import atoms_of, structure_of
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import Record
from aiida_qcpair.plans.running.values import Inputs, Structure, Value


class NodeValue(Value):
    """Give it a pk if it will live long, since each node in memory slows every commit to the database."""

    def __init__(self, node_or_pk: orm.Node | int) -> None:
        self._given = node_or_pk

    @property
    def node(self) -> Any:
        return orm.load_node(self._given) if isinstance(self._given, int) else self._given

    @property
    def pk(self) -> int | None:
        return self._given if isinstance(self._given, int) else self._given.pk

    @cached_property
    def data(self) -> Any:
        if isinstance(node := self.node, orm.StructureData):
            return Structure(*atoms_of(node))
        return node.get_list() if isinstance(node, orm.List) else node.get_dict()

    @cached_property
    def uuid(self) -> str:
        return self.node.uuid

    @property
    def is_computed(self) -> bool:
        return self.node.creator is not None

    def beside(self, name: str) -> Value | None:
        query = orm.QueryBuilder().append(orm.Data, filters={"id": self.pk}, tag="own")
        query.append(orm.CalcJobNode, with_outgoing="own", tag="job")
        query.append(orm.Data, with_incoming="job", edge_filters={"label": name}, project="id")
        return None if (pk := query.first(flat=True)) is None else NodeValue(pk)


def node_of(given: object) -> Any:
    """A value's node, or a new one for what a step has returned."""
    if isinstance(given, NodeValue):
        return given.node
    if isinstance(given, Molecule):
        return structure_of(given)
    return (
        orm.List(given)
        if isinstance(given, list)
        else orm.Dict(given.to_dict() if isinstance(given, Record) else given)
    )


def inputs_in(ports: Any) -> Inputs:
    """From the inputs of a builder, of a process or of its stored node."""
    given = {port: ports[port] for port in ports if port not in ("metadata", "code")}
    return Inputs(
        {port: NodeValue(each) for port, each in given.items() if isinstance(each, orm.Data)},
        {
            port: {label: NodeValue(node) for label, node in each.items()}
            for port, each in given.items()
            if isinstance(each, Mapping)
        },
    )
