"""CCSD(T)/CBS interaction energies."""

from aiida_qcpair.workchains.running.energies import REFERENCE, CurvesWorkChain


class ReferenceWorkChain(CurvesWorkChain):
    """The focal-point reference, along the curves of a scan or for structures as they are."""

    workflow = "reference"
    energies = REFERENCE
