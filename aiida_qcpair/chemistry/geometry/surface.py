"""A functional's potential energy surface."""

from collections.abc import Hashable

import numpy as np
from pyscf import gto
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.xc.dispersion import dispersion
from aiida_qcpair.chemistry.engine.xc.functional import functional_of
from aiida_qcpair.chemistry.geometry.gradient import determinant_gradient
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.solver import Memory, solve_anchored, spin_squared
from aiida_qcpair.model.contract.tasks import Optimization
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.shape.symmetry import Operation

SCF_TOLERANCE = 1e-11  # A gradient is linear in the orbitals' error, and frequencies take differences of gradients.
_SAME_DENSITY = 0.01  # relative, about a bohr from the nuclei


class Surface:
    """Each geometry starts from the last one's orbitals, and so stays in its electronic state.

    `level` holds the basis, the grids and the integrals, and may be changed between two geometries.
    """

    def __init__(self, molecule: Molecule, task: Optimization, resources: Resources) -> None:
        self.molecule, self.level, self._resources = molecule, task, resources
        self._functional = functional_of(task.method)
        self._orbitals: Orbitals = ()
        self._mol: gto.Mole | None = None  # Whose functions the orbitals are made of.
        self._memory, self._tolerance = Memory(), SCF_TOLERANCE
        self.s_squared = 0.0

    def __call__(self, coordinates: np.ndarray, scf_tolerance: float = SCF_TOLERANCE) -> tuple[float, np.ndarray]:
        """The energy and its gradient, all in atomic units."""
        molecule, self._tolerance = self.molecule.at(coordinates.reshape(-1, 3) * BOHR), scf_tolerance
        extra_energy, extra_gradient = dispersion(self.level.method, molecule)
        with self._resources.applied():
            engine = FockEngine(molecule, self.level, self._resources, [self._functional.omega])
            self._orbitals, self._mol = self.solve(engine), engine.mol
            energy, acted = engine.act(self._functional, self._orbitals)
            gradient = self.gradient(engine, self._orbitals, acted)
        self.s_squared = spin_squared(engine, self._orbitals)
        return energy + extra_energy, (gradient + extra_gradient).ravel()

    def solve(self, engine: FockEngine) -> Orbitals:
        """The state's orthonormal orbitals, with the engine left anchored at them."""
        start = self._start(engine)
        if self.molecule.has_open_d_shell:  # It turns almost freely, and a draft grid would turn it another way.
            engine.grids.has_draft = False
        return solve_anchored(engine, self._functional, start, self._tolerance, self._memory).orbitals

    def gradient(self, engine: FockEngine, orbitals: Orbitals, acted: Orbitals) -> np.ndarray:
        return determinant_gradient(engine, self._functional, orbitals, acted)

    @property
    def kinds(self) -> list[Hashable]:
        """For each atom; only atoms of one kind may be swapped by a symmetry of the surface."""
        return list(self.molecule.symbols)

    def keeps_density(self, operation: Operation) -> bool:
        """Whether the last state has this symmetry of its nuclei. An open d shell often has not."""
        assert self._mol is not None
        nuclei = self._mol.atom_coords()
        offsets = np.random.default_rng(0).normal(size=(40, 1, 3))
        offsets /= np.linalg.norm(offsets, axis=-1, keepdims=True)
        values = [
            self._mol.eval_gto("GTOval", points.reshape(-1, 3))
            for points in (nuclei + offsets, nuclei[operation.images] + offsets @ operation.matrix.T)
        ]
        here, there = ([((each @ c) ** 2).sum(axis=1) for c in self._orbitals] for each in values)
        return np.allclose(here, there, rtol=_SAME_DENSITY, atol=1e-5)

    def _start(self, engine: FockEngine) -> Orbitals:
        if self._mol is None:
            return self._first_guess(engine)
        if self._mol._basis == engine.mol._basis:
            return guess.orthonormalized(engine, self._orbitals)
        self._memory = Memory()
        return guess.projected(engine, self._mol, self._orbitals)

    def _first_guess(self, engine: FockEngine) -> Orbitals:
        return guess.ground_state(engine)
