"""CCSD(T)/CBS interaction energies."""

from typing import Any

from aiida import orm

from aiida_qcpair.calculations.energy import CorrelationCalculation
from aiida_qcpair.plans.binding.interactions import reference_requests
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import CurvesWorkChain


class ReferenceWorkChain(CurvesWorkChain):
    """The focal-point reference, along the curves of a scan or for structures as they are."""

    workflow = "reference"
    job_class = CorrelationCalculation
    requests_of = staticmethod(reference_requests)

    def rows_of(self, **inputs: Any) -> orm.Dict:
        return functions.focal_point(**inputs)
