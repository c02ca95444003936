"""The driver that carries out a plan in a WorkChain, where each step is a calcfunction and each value a node."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, Process, calcfunction

from aiida_qcpair.calculations.aiida_internals import run_calcfunction
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.reference.counterpoise import with_parts
from aiida_qcpair.plans.running.jobs import Known
from aiida_qcpair.plans.running.run import More, Outputs, Run, Step, Strand, call_step
from aiida_qcpair.plans.running.values import Value
from aiida_qcpair.workchains.running import finished, sizing
from aiida_qcpair.workchains.running.base import StudyWorkChain
from aiida_qcpair.workchains.running.dispatcher import Dispatcher
from aiida_qcpair.workchains.running.nodes import NodeValue, inputs_in, node_of


@cache
def _calcfunction(function: Step) -> Any:
    """A calcfunction that has this step's name and source, and converts its inputs and outputs."""

    async def run(self: Process) -> ExitCode:
        if self.node.exit_status is not None:  # AiiDA's cache has given the outputs.
            return ExitCode(self.node.exit_status, self.node.exit_message)
        for name, made in call_step(function, inputs_in(self.inputs).single).items():
            self.out(name, node_of(made))
        return ExitCode()

    recorded: Any = calcfunction(function)
    members = {"run": run, "__module__": function.__module__}
    recorded.process_class = type(function.__name__, (recorded.process_class,), members)
    return recorded


def make_counterpoise_parts(curve: Curve) -> Outputs:
    """The parts of each complex, alone and among ghost atoms, that are not among the curve's own molecules."""
    return Outputs({label: each for label, each in with_parts(curve)[0].species.items() if label not in curve.species})


def make_structures(curve: Curve) -> Outputs:
    """The molecules of a curve that came with a data set."""
    return Outputs(curve.species)


def _outputs(query: orm.QueryBuilder) -> dict[str, Value]:
    """Of the process that has the tag `maker`, by the labels of their links."""
    query.append(orm.Data, with_incoming="maker", project="id", edge_project="label")
    return {label: NodeValue(pk) for pk, label in query.all()}


def _outputs_of(pk: int | None) -> dict[str, Value]:
    return _outputs(orm.QueryBuilder().append(orm.CalcFunctionNode, filters={"id": pk}, tag="maker"))


class RecordedRun(Run[Any]):
    def __init__(self, process: StudyWorkChain, dispatcher: Dispatcher) -> None:
        lanes = sizing.lanes_of(process.inputs.code.computer, process.job_options)
        super().__init__(process.workflow.settings, inputs_in(process.inputs), lanes)
        self._process, self._dispatcher, self.expected = process, dispatcher, dispatcher.expected
        query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"id": process.node.pk}, tag="run")
        has_finished = {"attributes.exit_status": 0}
        query.append(
            orm.CalcFunctionNode, with_incoming="run", filters=has_finished, project="id", edge_project="label"
        )
        self.steps = {label: _outputs_of(pk) for pk, label in query.all()}  # Those from before a restart.

    def stored(self, keys: Iterable[str]) -> Known:
        return finished.results_by_key(keys, self._process.since)

    def call(self, label: str, function: Step, more: More, inputs: Mapping[str, object]) -> Mapping[str, Value]:
        nodes = {name: node_of(each) for name, each in {**more(), **inputs}.items()}
        metadata = {"call_link_label": label}
        return _outputs_of(
            run_calcfunction(_calcfunction(function), self._process.runner, **nodes, metadata=metadata).pk
        )

    def output(self, port: str, value: Value) -> None:
        self._process.out(port, node_of(value))

    def structures_of(self, curve: Value) -> Callable[[str], Value]:
        """Each is an output of the calcfunction that made the curve; or else of one that any run calls once for it."""
        found: dict[str, Value] = {}

        def linked(**link: Any) -> dict[str, Value]:
            query = orm.QueryBuilder().append(orm.Dict, filters={"uuid": curve.uuid}, tag="curve")
            return _outputs(query.append(orm.CalcFunctionNode, tag="maker", **link))

        def structure(species: str) -> Value:
            if not found:
                found.update(linked(with_outgoing="curve"))
            if species not in found:
                make = make_structures if species in curve.data["species"] else make_counterpoise_parts
                earlier = linked(with_incoming="curve", filters={"attributes.process_label": make.__name__})
                found.update(earlier or self.call(make.__name__, make, dict, {"curve": curve}))
            return found[species]

        return structure

    def at_once(self, strands: Iterable[Strand[Any]]) -> None:
        self._dispatcher.agenda.add_strands(strands)

    def unhurried(self, strand: Strand[Any]) -> None:
        self._dispatcher.unhurried.append(strand)
