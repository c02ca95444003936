"""What an SCF has saved by following others in a sweep. That is added back to the cost that is reported for it."""

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.meter import Bill
from aiida_qcpair.chemistry.scf.solver import Solution

_GAIN_OF_A_STEP = 10.0  # The factor by which each step of a fresh search lessens the energy that is left to gain.


def saved_seconds(engine: FockEngine, scf: Bill, seed: Orbitals, solution: Solution, tolerance: float) -> float:
    """The steps that the search would need from the `seed`, beyond those that it took, at the cheapest's price."""
    overlaps = [before.T @ engine.overlap @ after for before, after in zip(seed, solution.orbitals, strict=True)]
    # The sum of the squared sines of the angles between them, which is about the energy to gain in hartree.
    distance = 2 * np.mean([len(each) - np.sum(each**2) for each in overlaps])
    steps = 1 + np.log(max(distance / tolerance, 1)) / np.log(_GAIN_OF_A_STEP)
    return float(max(0, steps - len(scf.fock_builds)) * min(scf.fock_builds, default=0.0))
