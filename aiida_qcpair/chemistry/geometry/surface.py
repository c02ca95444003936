"""A functional's potential energy surface."""

import numpy as np
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.xc.dispersion import dispersion
from aiida_qcpair.chemistry.engine.xc.functional import functional_of
from aiida_qcpair.chemistry.geometry.gradient import determinant_gradient
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.solver import solve_anchored, spin_squared
from aiida_qcpair.model.contract.tasks import Optimization
from aiida_qcpair.model.molecule import Molecule

SCF_TOLERANCE = 1e-11  # A gradient is linear in the orbitals' error, and frequencies take differences of gradients.


class Surface:
    """Each geometry starts from the last one's orbitals, and so stays in its electronic state."""

    def __init__(self, molecule: Molecule, task: Optimization, resources: Resources) -> None:
        self.molecule, self._task, self._resources = molecule, task, resources
        self._functional = functional_of(task.method)
        self._orbitals: Orbitals = ()
        self.evaluations, self.s_squared = 0, 0.0

    def __call__(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy and its gradient, all in atomic units."""
        molecule = self.molecule.at(coordinates.reshape(-1, 3) * BOHR)
        extra_energy, extra_gradient = dispersion(self._task.method, molecule)
        with self._resources.applied():
            engine = FockEngine(molecule, self._task, self._resources, [self._functional.omega])
            self._orbitals = self.solve(engine)
            energy, acted = engine.act(self._functional, self._orbitals)
            gradient = self.gradient(engine, self._orbitals, acted)
        self.s_squared = spin_squared(engine, self._orbitals)
        self.evaluations += 1
        return energy + extra_energy, (gradient + extra_gradient).ravel()

    def solve(self, engine: FockEngine) -> Orbitals:
        """The state's orthonormal orbitals, with the engine left anchored at them."""
        start = guess.orthonormalized(engine, self._orbitals) if self._orbitals else self._first_guess(engine)
        return solve_anchored(engine, self._functional, start, SCF_TOLERANCE).orbitals

    def gradient(self, engine: FockEngine, orbitals: Orbitals, acted: Orbitals) -> np.ndarray:
        return determinant_gradient(engine, self._functional, orbitals, acted)

    def _first_guess(self, engine: FockEngine) -> Orbitals:
        return guess.ground_state(engine)
