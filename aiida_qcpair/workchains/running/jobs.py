"""From a planned job to its CalcJob's inputs, and back."""

from typing import Any

from aiida import orm

from aiida_qcpair.model.contract.tasks import ManyBodyTask, OptimizeTask
from aiida_qcpair.plans.running.jobs import EnergyJob, Job, Known, Piece, TermsJob
from aiida_qcpair.workchains.running.nodes import NodeValue, node_of


def inputs_of(job: Job, known: Known) -> dict[str, object]:
    if isinstance(job, EnergyJob):
        structures = {piece.task.structure: piece.structure for piece in job.pieces}
        return {
            "structures": {name: node_of(each) for name, each in structures.items()},
            "tasks": orm.Dict({piece.label: piece.task.to_dict() for piece in job.pieces}),
        }
    (piece,) = job.pieces
    if isinstance(piece.task, OptimizeTask):
        reached = [x.data["lowest_positions"] for x in known[piece.key] if x.data.get("lowest_positions")]
        piece = piece.changed(resume_from=reached[-1]) if reached else piece
    within = {"environment": node_of(job.environment)} if isinstance(job, TermsJob) and job.environment else {}
    return {"structure": node_of(piece.structure), "parameters": orm.Dict(piece.task.to_dict()), **within}


def job_of(node: orm.CalcJobNode, label: str) -> Job:
    """The plan that a submitted job came from."""
    process: Any = node.process_class
    tasks, kind = process.tasks_of(node.inputs), process.parser_name.removeprefix("qcpair.")
    if "tasks" in node.inputs:
        pieces = [
            Piece(molecule, task, NodeValue(node.inputs.structures[task.structure].pk), name)
            for name, (molecule, task) in tasks.items()
        ]
        return EnergyJob(kind, "", label, tuple(pieces))
    ((molecule, task),) = tasks.values()
    piece = Piece(molecule, task, NodeValue(node.inputs.structure.pk))
    if isinstance(task, ManyBodyTask):
        environment = NodeValue(node.inputs.environment.pk) if "environment" in node.inputs else None
        return TermsJob(kind, "", label, (piece,), not task.terms, environment=environment)
    return Job(kind, "", label, (piece,), isinstance(task, OptimizeTask))


def folder_to_continue(job: Job, known: Known, computer: orm.Computer) -> orm.RemoteData | None:
    """The folder of the last job on this computer that failed at one of this job's tasks, and may have checkpoints."""
    results = sorted((node_of(x) for key in job.keys for x in known.get(key, ())), key=lambda node: -(node.pk or 0))
    for earlier in (node.creator for node in results):
        if earlier and not earlier.is_finished_ok and earlier.computer and earlier.computer.uuid == computer.uuid:
            # The job of an interrupted command is imported as another one, which has that job's folder as its parent.
            for links, label in ((earlier.outputs, "remote_folder"), (earlier.inputs, "parent_folder")):
                if label in links and not links[label].is_cleaned:
                    return links[label]
    return None
