"""Interaction energies of many methods."""

from aiida_qcpair.workchains.running.energies import SWEEP, CurvesWorkChain


class SweepWorkChain(CurvesWorkChain):
    """Each method's interaction energy, along the curves of a scan or for structures as they are."""

    workflow = "sweep"
    energies = SWEEP
