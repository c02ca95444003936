"""A functional's potential energy surface: energies from the Fock engine, and gradients from PySCF."""

import numpy as np
from pyscf import dft, scf
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry import guess
from aiida_qcpair.chemistry.correlation import mean_field_object
from aiida_qcpair.chemistry.dispersion import dispersion
from aiida_qcpair.chemistry.engine import FockEngine, Orbitals
from aiida_qcpair.chemistry.functional import functional_of
from aiida_qcpair.chemistry.quadrature import make_grids
from aiida_qcpair.chemistry.resources import Resources
from aiida_qcpair.chemistry.scf import solve_anchored, spectra_of, spin_squared
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.tasks import Optimization

_SCF_TOLERANCE = 1e-11  # A gradient is linear in the orbitals' error, and frequencies take differences of gradients.


class Surface:
    """Each geometry starts from the last one's orbitals, and so stays in its electronic state."""

    def __init__(self, molecule: Molecule, task: Optimization, resources: Resources) -> None:
        self.molecule, self._task, self._resources = molecule, task, resources
        self._functional = functional_of(task.method)
        self._orbitals: Orbitals | None = None
        self.evaluations, self.s_squared = 0, 0.0

    def __call__(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy and its gradient, all in atomic units."""
        molecule, functional = self.molecule.at(coordinates.reshape(-1, 3) * BOHR), self._functional
        extra_energy, extra_gradient = dispersion(self._task.method, molecule)
        with self._resources.applied():
            engine = FockEngine(molecule, self._task, self._resources, [functional.omega])
            start = guess.orthonormalized(engine, self._orbitals) if self._orbitals else guess.ground_state(engine)
            solution = solve_anchored(engine, functional, start, _SCF_TOLERANCE)
            gradient = self._gradient(engine, solution.orbitals)
        self._orbitals, self.s_squared = solution.orbitals, spin_squared(engine, solution.orbitals)
        self.evaluations += 1
        return solution.energy + extra_energy, (gradient + extra_gradient).ravel()

    def _gradient(self, engine: FockEngine, orbitals: Orbitals) -> np.ndarray:
        functional, mol = self._functional, engine.mol
        spectra = spectra_of(engine, orbitals, engine.fock(functional, orbitals)[1])
        engine.release()
        if functional.variables:
            mean_field = (dft.uks.UKS if mol.spin else dft.rks.RKS)(mol, xc=functional.xc)
            mean_field.grids = make_grids(mol, self._task.grid)
            mean_field.nlcgrids = make_grids(mol, self._task.non_local_grid, non_local=True)
        else:
            mean_field = (scf.uhf.UHF if mol.spin else scf.hf.RHF)(mol)
        if engine.numerics.integrals == "fitted":
            mean_field = mean_field.density_fit(auxbasis=engine.auxiliary.basis)
        return mean_field_object(engine, spectra, mean_field).nuc_grad_method().kernel()
