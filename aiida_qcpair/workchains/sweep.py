"""Interaction energies of many methods."""

from typing import Any

from aiida import orm

from aiida_qcpair.plans.binding.interactions import sweep_requests
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import CurvesWorkChain


class SweepWorkChain(CurvesWorkChain):
    """Each method's interaction energy, along the curves of a scan or for structures as they are."""

    workflow = "sweep"
    requests_of = staticmethod(sweep_requests)

    def rows_of(self, **inputs: Any) -> orm.Dict:
        return functions.interaction_energies(**inputs)
