"""One optimisation."""

from typing import Any

from aiida_qcpair.chemistry.eda.relaxation import relax
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.failures import failure_record
from aiida_qcpair.chemistry.geometry.optimize import OnStep, optimize
from aiida_qcpair.chemistry.jobs import Entries, Write
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.molecule import Molecule


def optimized_or_failure(
    molecule: Molecule, task: OptimizeTask, resources: Resources, on_step: OnStep = lambda *_: None
) -> dict[str, Any]:
    try:
        return (relax if task.fragments else optimize)(molecule, task, resources, on_step)
    except Exception as error:
        return failure_record(error)


def run(entries: Entries, resources: Resources, write: Write) -> None:
    (entry,) = entries
    molecule, task = Molecule.parse(entry["molecule"]), OptimizeTask.parse(entry["task"])
    record = optimized_or_failure(
        molecule, task, resources, lambda energy, here: write({"step": energy, "at": here.positions})
    )
    write({"task": entry["label"], **record})
