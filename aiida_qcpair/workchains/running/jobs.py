"""Jobs that are planned and not yet submitted: what each will compute, and its CalcJob's inputs.

They hold their structures' pks and no nodes, since each node in memory slows every commit to the database.
"""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from aiida import orm

from aiida_qcpair.calculations.base import PyscfJob
from aiida_qcpair.model.contract.keys import method_key, result_key
from aiida_qcpair.model.contract.tasks import ManyBodyTask, OptimizeTask, term_label
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.many_body.expansion import term_records
from aiida_qcpair.plans.requests import is_final
from aiida_qcpair.workchains.running import finished

Known = Mapping[str, Sequence[orm.Dict]]  # Stored results by key.

_STEP_LIMITS = ("scf_max_steps", "max_steps")


@dataclass(frozen=True)
class Piece:
    """One task of a job."""

    molecule: Molecule
    task: Any
    structure: int | None  # Its pk. A job that is only estimated needs none.
    label: str = ""

    @cached_property
    def key(self) -> str:
        return result_key(self.molecule, self.task)

    def changed(self, **changes: Any) -> "Piece":
        return dataclasses.replace(self, task=self.task.replace(**changes))


@dataclass(frozen=True, eq=False)
class Job:
    """A job of one result, such as an optimisation, whose CalcJob takes a `structure` and `parameters`."""

    process: type[PyscfJob]
    system: str  # The label of the system that it is for.
    label: str
    pieces: tuple[Piece, ...]
    leads_on: bool = False  # Whether other jobs cannot be planned before it has ended.

    @property
    def keys(self) -> list[str]:
        return [piece.key for piece in self.pieces]

    @cached_property
    def claims(self) -> frozenset[str]:
        """A name for each result that it will give."""
        return frozenset(self.keys)

    def without(self, claims: Collection[str]) -> Self | None:
        """The job less these results, if any are left."""
        return None if self.keys[0] in claims else self

    def answered(self, known: Known) -> set[str]:
        """The claims that these results meet."""
        return {
            x.key for x in self.pieces if any(map(finished.is_whole, finished.serving(known.get(x.key, ()), x.task)))
        }

    def inputs(self, known: Known) -> dict[str, Any]:
        (piece,) = self.pieces
        if isinstance(piece.task, OptimizeTask):
            reached = [node["lowest_positions"] for node in known[piece.key] if node.get("lowest_positions")]
            piece = piece.changed(resume_from=reached[-1]) if reached else piece
        return {"structure": orm.load_node(piece.structure), "parameters": orm.Dict(piece.task.to_dict())}

    def with_more_steps(self, factor: int) -> Self:
        pieces = [
            piece.changed(**{key: factor * value for key, value in piece.task if key in _STEP_LIMITS})
            for piece in self.pieces
        ]
        return dataclasses.replace(self, pieces=tuple(pieces))


@dataclass(frozen=True, eq=False)
class EnergyJob(Job):
    """Several methods for each of several molecules."""

    @cached_property
    def claims(self) -> frozenset[str]:
        return frozenset(f"{piece.key} {method_key(each)}" for piece in self.pieces for each in piece.task.methods)

    def without(self, claims: Collection[str]) -> Self | None:
        if not any(claim in claims for claim in self.claims):
            return self
        pieces = [
            piece.changed(methods=methods)
            for piece in self.pieces
            if (methods := [each for each in piece.task.methods if f"{piece.key} {method_key(each)}" not in claims])
        ]
        return dataclasses.replace(self, pieces=tuple(pieces)) if pieces else None

    def answered(self, known: Known) -> set[str]:
        records = ((key, each) for key in self.keys for node in known.get(key, ()) for each in node["methods"].values())
        return {f"{key} {record['fingerprint']}" for key, record in records if is_final(record)}

    def inputs(self, known: Known) -> dict[str, Any]:
        structures = {piece.task.structure: piece.structure for piece in self.pieces}
        return {
            "structures": {name: orm.load_node(pk) for name, pk in structures.items()},
            "tasks": orm.Dict({piece.label: piece.task.to_dict() for piece in self.pieces}),
        }


@dataclass(frozen=True, eq=False)
class TermsJob(Job):
    """Terms of a many-body expansion; or, with none, their environment."""

    environment: str | None = None  # Its UUID.

    def _terms(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        (piece,) = self.pieces
        return ((f"{piece.key} {term_label(term)}", term) for term in piece.task.terms or [()])

    @cached_property
    def claims(self) -> frozenset[str]:
        return frozenset(dict(self._terms()))

    def without(self, claims: Collection[str]) -> Self | None:
        left = [term for claim, term in self._terms() if claim not in claims]
        if len(left) == len(self.claims):
            return self
        return dataclasses.replace(self, pieces=(self.pieces[0].changed(terms=left),)) if left else None

    def answered(self, known: Known) -> set[str]:
        (key,) = self.keys
        nodes = [node for node in known.get(key, ()) if node["environment"] == self.environment]
        records = term_records(nodes, self.pieces[0].task)  # type: ignore[arg-type]
        return {f"{key} {label}" for label, record in records.items() if is_final(record)}

    def inputs(self, known: Known) -> dict[str, Any]:
        return super().inputs(known) | ({"environment": orm.load_node(self.environment)} if self.environment else {})


def job_of(node: orm.CalcJobNode, label: str) -> Job:
    """The plan that a submitted job came from."""
    process: Any = node.process_class
    tasks = process.tasks_of(node.inputs)
    if "tasks" in node.inputs:
        pieces = [
            Piece(molecule, task, node.inputs.structures[task.structure].pk, name)
            for name, (molecule, task) in tasks.items()
        ]
        return EnergyJob(process, "", label, tuple(pieces))
    ((molecule, task),) = tasks.values()
    piece = Piece(molecule, task, node.inputs.structure.pk)
    if isinstance(task, ManyBodyTask):
        environment = node.inputs.environment.uuid if "environment" in node.inputs else None
        return TermsJob(process, "", label, (piece,), not task.terms, environment)
    return Job(process, "", label, (piece,), isinstance(task, OptimizeTask))


def folder_to_continue(job: Job, known: Known, computer: orm.Computer) -> orm.RemoteData | None:
    """The folder of the last job on this computer that failed at one of this job's tasks, and may have checkpoints."""
    results = sorted((node for key in job.keys for node in known.get(key, ())), key=lambda node: -(node.pk or 0))
    for earlier in (node.creator for node in results):
        if earlier and not earlier.is_finished_ok and earlier.computer and earlier.computer.uuid == computer.uuid:
            # The job of an interrupted command is imported as another one, which has that job's folder as its parent.
            for links, label in ((earlier.outputs, "remote_folder"), (earlier.inputs, "parent_folder")):
                if label in links and not links[label].is_cleaned:
                    return links[label]  # type: ignore[return-value]
    return None
