"""The work of one many-body job: a scheme's environment, or some of its terms.

A term's `energy` is in hartree, and is measured from the environment's: that is E_0 for PolBE, the energy between the
fragments' point charges for electrostatic embedding, and zero in vacuum.
"""

import time
from collections.abc import Iterator, Mapping

import numpy as np

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.failures import failure_record
from aiida_qcpair.chemistry.many_body.levels import form_of
from aiida_qcpair.chemistry.many_body.schemes.base import Scheme
from aiida_qcpair.chemistry.many_body.schemes.linear import Linear
from aiida_qcpair.chemistry.many_body.schemes.polarized import Polarized, ScfMi
from aiida_qcpair.chemistry.many_body.schemes.vacuum import AmongCharges, InVacuum
from aiida_qcpair.model.contract.outcomes import TermRecord
from aiida_qcpair.model.contract.tasks import ManyBodyTask, term_label
from aiida_qcpair.model.molecule import Molecule


def compute_terms(
    molecule: Molecule, task: ManyBodyTask, arrays: Mapping[str, np.ndarray], resources: Resources | None = None
) -> Iterator[TermRecord]:
    """Yield each term's result as it finishes, given the environment's `arrays`.

    A task with no terms computes the environment instead, and its result has those `arrays`.
    """
    resources = resources or Resources()
    polbe = Linear if task.scheme == "polbe" and form_of(task) == "linear" else Polarized
    kinds: dict[str, type[Scheme]] = {"polbe": polbe, "ee": AmongCharges, "vacuum": InVacuum, "scf_mi": ScfMi}
    work = kinds[task.scheme](molecule, task, arrays, resources)
    for members in task.terms or [()]:
        started = time.perf_counter()
        try:
            with resources.applied():
                record = work.term(members) if members else work.environment()
        except Exception as error:
            record = {**failure_record(error)}
        yield {"term": term_label(members), **record, "seconds": round(time.perf_counter() - started, 3)}
