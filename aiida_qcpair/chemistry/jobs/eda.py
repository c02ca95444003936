"""One energy decomposition."""

import numpy as np

from aiida_qcpair.chemistry.eda.decomposition import decompose
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.jobs import Entries, Write
from aiida_qcpair.model.contract.outcomes import ARRAYS_FILE
from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.molecule import Molecule


def run(entries: Entries, resources: Resources, write: Write) -> None:
    (entry,) = entries
    for record in decompose(Molecule.parse(entry["molecule"]), EdaTask.parse(entry["task"]), resources):
        if "arrays" in record:
            np.savez(ARRAYS_FILE, **record.pop("arrays"))
        write({"step": record})
