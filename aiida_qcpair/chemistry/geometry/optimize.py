"""Relax a molecule with geomeTRIC, and make sure that it has reached a minimum and not a saddle point."""

import logging
import tempfile
from collections.abc import Callable
from typing import Any

import geometric
import numpy as np
import scipy.linalg
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.surface import Surface
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Optimization
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE

_DIFFERENCE_STEP = 0.01  # bohr
_IMAGINARY = -30.0  # cm⁻¹. Above this, a nearly free rotor cannot be told from the grid's noise.
_PUSH = 0.3  # bohr, along an imaginary mode
_SAME_ENERGY = 2e-6  # hartree
_ATTEMPTS = 4


OnStep = Callable[[float, Molecule], None]


def optimize(
    molecule: Molecule,
    task: Optimization,
    resources: Resources | None = None,
    on_step: OnStep | None = None,
) -> dict[str, Any]:
    """The minimum's `positions`, `energy`, `frequencies` (cm⁻¹, an imaginary one negative) and weighted `modes`."""
    return minimum_on(Surface(molecule, task, resources or Resources()), task, on_step or (lambda *_: None))


def minimum_on(surface: Surface, task: Optimization, on_step: OnStep) -> dict[str, Any]:
    molecule = surface.molecule
    coordinates = molecule.coordinates.ravel() / BOHR
    record: dict[str, Any] = {"warnings": [], "saddle_points": 0}
    saddle_energy = np.inf
    for _ in range(_ATTEMPTS):
        energy, coordinates = _descend(surface, coordinates, task, on_step)
        record.update(energy=energy, s_squared=surface.s_squared)
        if not task.check_minimum or len(molecule.symbols) == 1:
            break
        frequencies, modes = _vibrations(surface, coordinates)
        record["frequencies"] = np.round(frequencies, 1).tolist()
        record["modes"] = np.round(modes * np.sqrt(np.repeat(_masses(molecule), 3)), 4).tolist()
        if frequencies[0] > _IMAGINARY:
            break
        if abs(energy - saddle_energy) < _SAME_ENERGY:
            record["warnings"].append(
                f"a frequency of {-frequencies[0]:.0f}i cm⁻¹ remains, along which the energy is flat"
            )
            break
        saddle_energy = energy
        record["saddle_points"] += 1
        coordinates = coordinates + _PUSH * modes[0] / np.abs(modes[0]).max()
    else:
        message = f"a frequency of {-frequencies[0]:.0f}i cm⁻¹ remains after {_ATTEMPTS} optimisations"
        raise ComputeError(Cause.NOT_A_MINIMUM, message)
    positions = molecule.at(coordinates.reshape(-1, 3) * BOHR).positions
    return {**record, "positions": positions, "gradients": surface.evaluations}


class _Engine(geometric.engine.Engine):
    def __init__(self, atoms: Any, surface: Surface, on_step: OnStep) -> None:
        super().__init__(atoms)
        self._surface, self._on_step = surface, on_step

    def calc_new(self, coordinates: np.ndarray, folder: str) -> dict[str, Any]:
        energy, gradient = self._surface(coordinates)
        self._on_step(energy, self._surface.molecule.at(coordinates.reshape(-1, 3) * BOHR))
        # The grid does not turn with the molecule, which leaves a torque that no step inside the molecule removes.
        internal = _internal_motions(coordinates, np.ones(len(coordinates) // 3))
        return {"energy": energy, "gradient": internal @ (internal.T @ gradient)}


def _descend(
    surface: Surface, coordinates: np.ndarray, task: Optimization, on_step: OnStep
) -> tuple[float, np.ndarray]:
    if len(coordinates) == 3:
        return surface(coordinates)[0], coordinates
    logging.getLogger("geometric").setLevel(logging.ERROR)
    atoms = geometric.molecule.Molecule()
    atoms.elem, atoms.xyzs = list(surface.molecule.symbols), [coordinates.reshape(-1, 3) * BOHR]
    atoms.build_topology()
    internals = geometric.internal.DelocalizedInternalCoordinates(atoms, build=True, connect=False, addcart=False)
    parameters = geometric.params.OptParams(
        maxiter=task.max_steps,
        convergence_gmax=task.max_gradient,
        convergence_grms=task.max_gradient * 5 / 8,
        # Weakly bound molecules turn almost freely, so the forces decide and the steps (Å) need only be small.
        convergence_drms=50 * task.max_gradient,
        convergence_dmax=75 * task.max_gradient,
        subfrctor=0,
    )
    parameters.xyzout = None
    with tempfile.TemporaryDirectory() as folder:
        engine = _Engine(atoms, surface, on_step)
        optimizer = geometric.optimize.Optimizer(coordinates, atoms, internals, engine, folder, parameters, False)
        try:
            optimizer.optimizeGeometry()
        except geometric.errors.GeomOptNotConvergedError:
            message = f"the geometry did not converge in {task.max_steps} steps"
            raise ComputeError(Cause.GEOMETRY_NOT_CONVERGED, message) from None
    return float(optimizer.E), np.array(optimizer.X)


def _internal_motions(coordinates: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Orthonormal mass-weighted displacements, in columns, that neither translate nor rotate the molecule."""
    positions, roots = coordinates.reshape(-1, 3), np.sqrt(masses / masses.mean())[:, None]
    positions = positions - np.average(positions, axis=0, weights=masses)
    rigid = [(roots * motion).ravel() for axis in np.eye(3) for motion in (axis, np.cross(axis, positions))]
    # A nearly linear molecule has no rotation about its axis, and one more bend.
    return scipy.linalg.null_space(np.array(rigid), rcond=2e-3)


def _masses(molecule: Molecule) -> np.ndarray:
    return np.array([elements.mass(symbol) for symbol in molecule.symbols]) * ELECTRON_MASSES_PER_DALTON


def _vibrations(surface: Surface, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Harmonic wavenumbers from central differences of the gradient, and their Cartesian modes in rows."""
    masses = _masses(surface.molecule)
    directions = _internal_motions(coordinates, masses).T / np.sqrt(np.repeat(masses, 3))
    responses = []
    for direction in directions:
        length = _DIFFERENCE_STEP / np.linalg.norm(direction)
        forward, backward = (surface(coordinates + sign * length * direction)[1] for sign in (1, -1))
        responses.append((forward - backward) / (2 * length))
    hessian = directions @ np.array(responses).T
    curvatures, modes = np.linalg.eigh((hessian + hessian.T) / 2)
    return np.sign(curvatures) * np.sqrt(np.abs(curvatures)) * WAVENUMBERS_PER_HARTREE, modes.T @ directions
