"""Carry out a plan with no database behind it: for a dry run, for partial results, and in the caller's own process."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any
from uuid import uuid4

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.record import Record
from aiida_qcpair.plans.many_body.expansion import Lanes
from aiida_qcpair.plans.running.jobs import Job, Known, Piece
from aiida_qcpair.plans.running.run import Chosen_co, More, Outputs, Run, Step, Strand, call_step
from aiida_qcpair.plans.running.values import Inputs, Kind, Value

Lookup = Callable[[Iterable[str]], Known]


class PlainValue(Value):
    """A value in memory. A record stays as it is, and is neither written out nor validated again."""

    def __init__(self, content: object, **beside: object) -> None:
        self._content, self._beside = content, {name: PlainValue(x) for name, x in beside.items() if x is not None}

    @property
    def content(self) -> object:
        return self._content

    @property
    def is_dictionary(self) -> bool:
        return isinstance(self.content, dict | Record) and not isinstance(self.content, Molecule)

    @property
    def data(self) -> Any:
        return self.content.to_dict() if isinstance(self.content, Record) and self.is_dictionary else self.content

    @cached_property
    def uuid(self) -> str:
        return str(uuid4())

    def beside(self, name: str) -> Value | None:
        return self._beside.get(name)

    def parsed(self, kind: type[Kind]) -> Kind:
        return self.content if isinstance(self.content, kind) else super().parsed(kind)


class _LazyStep(Mapping[str, Value]):
    """A step's outputs. The step is computed when the content of one of them is first read."""

    def __init__(self, function: Step, more: More, inputs: Mapping[str, object]) -> None:
        self._function, self._more, self._inputs = function, more, inputs

    @cached_property
    def outputs(self) -> Outputs:
        given = {name: each if isinstance(each, Value) else PlainValue(each) for name, each in self._inputs.items()}
        return call_step(self._function, {**given, **self._more()})

    def __getitem__(self, name: str) -> Value:
        return _LazyOutput(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self.outputs

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)


class _LazyOutput(PlainValue):
    def __init__(self, step: _LazyStep, name: str) -> None:
        self._step, self._name, self._beside = step, name, {}

    @property
    def content(self) -> object:
        return self._step.outputs[self._name]


def inputs_in_memory(settings: Record, molecules: Sequence[tuple[Molecule, Record]], **more: Any) -> Inputs:
    """As a builder would label them.

    :param molecules: each with its `System`.
    :param more: other ports' contents, where a dictionary holds several by label.
    """
    labels = [f"system_{number}" for number in range(1, len(molecules) + 1)]
    more |= {
        port: {label: each[place] for label, each in zip(labels, molecules, strict=True)}
        for place, port in enumerate(("structures", "systems"))
    }
    return Inputs(
        {port: PlainValue(x) for port, x in {**more, "settings": settings}.items() if x and not isinstance(x, dict)},
        {
            port: {label: PlainValue(x) for label, x in own.items()}
            for port, own in more.items()
            if isinstance(own, dict)
        },
    )


class MemoryRun(Run[Chosen_co]):
    """Takes the strands one after another. A subclass says in `perform` what becomes of their jobs.

    :param database: finds the results that are stored, if any are to be used.
    """

    def __init__(
        self, kind: type[Chosen_co], inputs: Inputs, lanes: Lanes | None = None, database: Lookup | None = None
    ) -> None:
        super().__init__(kind, inputs, lanes)
        self.outputs: dict[str, Value] = {}
        self._database = database
        self._answers: dict[str, list[Value]] = defaultdict(list)

    def perform(self, job: Job) -> bool:
        """Returns whether the strand can go on."""
        raise NotImplementedError

    def follow(self, strands: Iterable[Strand[object]]) -> None:
        for strand in strands:
            for jobs in strand:
                if not all(list(map(self.perform, jobs))):
                    break

    def answer(self, piece: Piece, result: Mapping[str, object], **beside: object) -> None:
        """Keep a task's result for `stored`, with its job's other outputs."""
        self._answers[piece.key].append(PlainValue(dict(result), **beside))

    def stored(self, keys: Iterable[str]) -> Known:
        keys = list(keys)
        known = self._database(keys) if self._database else {}
        return {key: [*known.get(key, ()), *self._answers.get(key, ())] for key in keys}

    def call(self, label: str, function: Step, more: More, inputs: Mapping[str, object]) -> Mapping[str, Value]:
        return _LazyStep(function, more, inputs)

    def output(self, port: str, value: Value) -> None:
        self.outputs[port] = value
