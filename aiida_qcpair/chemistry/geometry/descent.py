"""Go downhill to a stationary point: BFGS steps within a trust radius, in coordinates that follow the molecule."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from aiida_qcpair.chemistry.geometry.coordinates import Body, LocalCoordinates
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError

# The energy and its gradient at these coordinates, from an SCF of this tolerance. All is in atomic units.
Evaluate = Callable[[np.ndarray, float], tuple[float, np.ndarray]]

TIGHT_SCF = 1e-10  # hartree
LOOSE_SCF = 1e-7
_SCF_SHARE = 1e-4  # of a step's gain is left to the SCF, so the gradient is good to 1 %.
_SHORTEST, _FIRST_RADIUS, _LONGEST = 0.01, 0.4, 0.8  # bohr
_FLATTEST = 2e-5  # hartree/bohr²
_GAIN_PER_FORCE = 1 / 80  # bohr. A force of 8e-5 goes with 1e-6 hartree, or 0.003 kJ/mol, left to gain.
_STEP_PER_FORCE = 140.0  # bohr²/hartree


@dataclass(frozen=True)
class Place:
    """A geometry, with what is known of the surface there. The Hessian is Cartesian."""

    x: np.ndarray
    energy: float
    gradient: np.ndarray
    hessian: np.ndarray
    scf_tolerance: float


def place_at(evaluate: Evaluate, x: np.ndarray, hessian: np.ndarray, scf_tolerance: float) -> Place:
    return Place(x, *evaluate(x, scf_tolerance), hessian, scf_tolerance)


def newton_step(gradient: np.ndarray, hessian: np.ndarray, radius: float = _LONGEST) -> tuple[np.ndarray, float]:
    """The lowest point of the quadratic model within the radius, and the energy that it gains."""
    curvatures, modes = np.linalg.eigh(hessian)
    curvatures, slopes = np.maximum(np.abs(curvatures), _FLATTEST), modes.T @ gradient

    def excess(shift: float) -> float:
        return float(np.linalg.norm(slopes / (curvatures + shift))) - radius

    shift = brentq(excess, 0, np.linalg.norm(slopes) / radius, xtol=1e-15) if excess(0) > 0 else 0.0
    step = -slopes / (curvatures + shift)
    return modes @ step, float(-slopes @ step - 0.5 * curvatures @ step**2)


def descend(evaluate: Evaluate, body: Body, here: Place, max_force: float, max_steps: int, tight: bool = True) -> Place:
    """The first place where the forces and the energy that is left to gain are small.

    A nearly free rotor has small forces far from its minimum, so the forces alone would not do.

    :param tight: whether the last gradient has to serve as the origin of differences.
    """
    radius, most_gain = _FIRST_RADIUS, _GAIN_PER_FORCE * max_force
    for taken in range(max_steps + 1):
        local = LocalCoordinates(body, here.x)
        gradient, hessian = local.basis.T @ here.gradient, _positive(local.hessian(here.hessian))
        if not gradient.size:
            return here
        step, gain = newton_step(gradient, hessian)
        near = np.abs(local.basis @ step).max() < _STEP_PER_FORCE * max_force
        flat = body.largest_force(here.x, here.gradient) < max_force and gain < most_gain * (1 if near else 0.2)
        if flat and (here.scf_tolerance <= 10 * TIGHT_SCF or not tight):
            return here
        if taken == max_steps:
            break
        step, gain = newton_step(gradient, hessian, radius)
        tolerance = float(np.clip(_SCF_SHARE * gain, TIGHT_SCF, LOOSE_SCF))
        there = place_at(evaluate, local.cartesian(step), here.hessian, tolerance)
        step = local.of(there.x)
        length, fall = float(np.linalg.norm(step)), here.energy - there.energy
        if length > 1e-4:
            hessian = _updated(hessian, step, local.gradient(there.x, there.gradient) - gradient)
        # The gradient lacks the grid's response, whose size the net force shows.
        noise = 3 * (here.scf_tolerance + tolerance) + 1e-7 + length * (2e-5 + _net_force(here))
        if fall + noise < 0.25 * gain:
            radius = max(length / 2.5, _SHORTEST)
        elif fall + noise > 0.7 * gain and length > 0.6 * radius:
            radius = min(1.6 * radius, _LONGEST)
        here = there if fall > -noise or length < 1.1 * _SHORTEST else here
        here = replace(here, hessian=local.cartesian_hessian(here.x, hessian))
    raise ComputeError(Cause.GEOMETRY_NOT_CONVERGED, f"the geometry did not converge in {max_steps} steps")


def _net_force(place: Place) -> float:
    return float(np.linalg.norm(place.gradient.reshape(-1, 3).sum(axis=0)))


def _positive(hessian: np.ndarray) -> np.ndarray:
    curvatures, modes = np.linalg.eigh(hessian)
    return modes * np.maximum(np.abs(curvatures), _FLATTEST) @ modes.T


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS with Powell's damping, which lowers a curvature by at most this factor in one step."""
    expected, most = hessian @ step, 8.0
    curvature = step @ expected
    if step @ change < curvature / most:
        share = (1 - 1 / most) * curvature / (curvature - step @ change)
        change = share * change + (1 - share) * expected
    return hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / curvature
