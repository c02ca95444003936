"""Total energies."""

from aiida_qcpair.chemistry.energies import History, compute_energies
from aiida_qcpair.chemistry.jobs import Entries, Write
from aiida_qcpair.chemistry.resources import Resources
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.tasks import EnergyTask


def run(entries: Entries, resources: Resources, write: Write) -> None:
    history = History()
    for entry in entries:
        molecule, task = Molecule.parse(entry["molecule"]), EnergyTask.parse(entry["task"])
        for record in compute_energies(molecule, task, resources, history):
            write({"task": entry["label"], **record})
