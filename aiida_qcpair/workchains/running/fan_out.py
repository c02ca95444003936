"""The WorkChains that submit jobs. Each keeps all the jobs of its run in one queue, and starts no other WorkChain."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, TypeVar

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ExitCode, while_

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import cleaning
from aiida_qcpair.workchains.running.base import StudyWorkChain
from aiida_qcpair.workchains.running.dispatcher import EXPECTED_END, Dispatcher
from aiida_qcpair.workchains.running.hidden_inputs import BESIDE_ANOTHER, InputsWithHidden
from aiida_qcpair.workchains.running.jobs import Job

Outcome = TypeVar("Outcome")
Strand = Generator[Sequence[Job], None, Outcome]  # It yields jobs, and goes on when they have ended.


@contextmanager
def _copied_once(inputs: Iterable[Any]) -> Iterator[None]:
    """A stored `Dict` cannot change, yet each comparison copies its content anew."""
    nodes = {id(each): each for each in inputs if isinstance(each, orm.Dict) and each.is_stored}.values()
    for node in nodes:
        vars(node)["get_dict"] = cache(node.get_dict)
    try:
        yield
    finally:
        for node in nodes:
            del vars(node)["get_dict"]


class FanOutWorkChain(StudyWorkChain):
    """A subclass gives `strand`, which is one system's way through its jobs, and `assemble`.

    After a restart of the daemon each strand begins again. So it keeps nothing in the context,
    and calls calcfunctions through `once`.
    """

    def __init__(self, inputs: Mapping[str, Any] | None = None, *arguments: Any, **keys: Any) -> None:
        shown = dict(inputs or {})
        halved = bool(shown.pop(BESIDE_ANOTHER, False))
        super().__init__(shown, *arguments, **keys)
        self.ctx.halved = halved

    @classmethod
    def define(cls, spec: Any) -> None:
        spec.ports["inputs"] = InputsWithHidden("inputs")
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        # Between the two steps of the loop there is a checkpoint, with the jobs that have just been submitted.
        spec.outline(while_(steps.has_work)(steps.submit_jobs, steps.wait_for_a_job), steps.conclude)

    def strands(self) -> Iterable[Strand[Any]]:
        return map(self.strand, functions.in_order(self.inputs.structures))

    def strand(self, system: str) -> Strand[Any]:
        raise NotImplementedError

    def assemble(self) -> ExitCode | None:
        """Make the results, after all strands have ended."""
        raise NotImplementedError

    @cached_property
    def dispatcher(self) -> Dispatcher:
        chosen = self.job_options
        dispatcher = Dispatcher(self, chosen.model_copy(update={"max_jobs": chosen.max_jobs // (1 + self.ctx.halved)}))
        dispatcher.agenda.add_strands(self.strands())
        return dispatcher

    @cached_property
    def _calls(self) -> dict[str, int]:
        """The pks of the calcfunctions that have finished, by the labels of their links."""
        called: list[Any] = self.node.base.links.get_outgoing(orm.CalcFunctionNode).all()
        return {label: node.pk for node, _, label in called if node.is_finished_ok}

    def once(self, label: str, function: Callable[..., Any], *arguments: Any, **inputs: Any) -> Any:
        """Call a calcfunction, unless that has been done under this label. Returns `made(label)`."""
        if not self.has_made(label):
            process_class: Any = function.process_class  # type: ignore[attr-defined]
            inputs = process_class.create_inputs(*arguments, **inputs, metadata={"call_link_label": label})
            # AiiDA compares each input with all before it, and outside a transaction reads both again to do so.
            with self.node.backend.transaction(), _copied_once(inputs.values()):
                process = process_class(inputs=inputs, runner=self.runner)
            process.execute()
            self._calls[label] = process.node.pk
        return self.made(label)

    def has_made(self, label: str) -> bool:
        return label in self._calls

    def made(self, label: str) -> Any:
        """The result of the calcfunction that `once` called under this label; or its outputs, if it names them."""
        outputs = AttributeDict(orm.load_node(self._calls[label]).base.links.get_outgoing(orm.Data).nested())
        return outputs.get("result", outputs)

    def joined_rows(
        self, systems: Iterable[str], step: str, join: Callable[..., orm.Dict] = functions.join_rows
    ) -> orm.Dict:
        """The results that were made as `<system>_<step>`, as one."""
        rows = {system: self.made(f"{system}_{step}") for system in systems}
        return self.once(step, join, **rows) if len(rows) > 1 else next(iter(rows.values()))

    def has_work(self) -> bool:
        return not self.dispatcher.agenda.is_done

    def submit_jobs(self) -> None:
        self.dispatcher.dispatch()

    def wait_for_a_job(self) -> None:
        self.dispatcher.wait()

    def wake(self) -> None:
        if "dispatcher" in vars(self):
            self.dispatcher.wake()

    def conclude(self) -> ExitCode | None:
        self.dispatcher.dispatch()  # It does nothing, unless the daemon has been restarted just before this step.
        self.set_status(None)
        if EXPECTED_END in self.node.base.extras.all:
            self.node.base.extras.delete(EXPECTED_END)
        failure = self.assemble()
        if self.job_options.clean and failure is None:  # A failed job's folder has the checkpoints for the next run.
            self.report(self.runner.run_until_complete(cleaning.clean_folders(self.node, self.runner)))
        return failure


class FragmentsWorkChain(FanOutWorkChain):
    """For the analyses in which each fragment counts by itself."""

    @classmethod
    def completed(cls, structure: orm.StructureData, system: System) -> System:
        complex_ = Complex.of(system, *atoms_of(structure))
        complex_.parts()  # Raises if the fragments' spins make no single determinant.
        return complex_.system

    def averaged_rows(self, step: str) -> orm.Dict:
        """As `joined_rows`, with the means for each molecule."""
        return self.joined_rows(self.inputs.structures, step, functions.average_clusters)
