"""Total energies."""

from aiida_qcpair.chemistry.energies.sweep import History, compute_energies
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.jobs import Entries, Write
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule


def run(entries: Entries, resources: Resources, write: Write) -> None:
    history = History()
    for entry in entries:
        molecule, task = Molecule.parse(entry["molecule"]), EnergyTask.parse(entry["task"])
        if resources.checkpoints:
            history.restart.file = resources.checkpoints / f"ccsd-{result_key(molecule, task)}.npz"
        for record in compute_energies(molecule, task, resources, history):
            write({"task": entry["label"], **record})
