"""The environment of a many-body expansion, or a batch of its terms."""

from pathlib import Path

import numpy as np

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.jobs import Entries, Write
from aiida_qcpair.chemistry.many_body.terms import compute_terms
from aiida_qcpair.model.contract.outcomes import ARRAYS_FILE, ENVIRONMENT_FOLDER
from aiida_qcpair.model.contract.tasks import ManyBodyTask
from aiida_qcpair.model.molecule import Molecule


def run(entries: Entries, resources: Resources, write: Write) -> None:
    (entry,) = entries
    molecule, task = Molecule.parse(entry["molecule"]), ManyBodyTask.parse(entry["task"])
    arrays = {path.stem: np.load(path) for path in Path(ENVIRONMENT_FOLDER).glob("*.npy")}
    for record in compute_terms(molecule, task, arrays, resources):
        if "arrays" in record:
            np.savez(ARRAYS_FILE, **record.pop("arrays"))
        write({"task": entry["label"], **record})
