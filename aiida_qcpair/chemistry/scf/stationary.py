"""The SCF solution nearest to a given determinant, even where that is a saddle point which a minimiser would leave.

Pulay's extrapolation (DIIS) looks for a zero of the gradient, whichever way the energy curves. It works in coordinates
about the start, so no orbitals are ever swapped, and the solution is the one of maximum overlap.
"""

from collections import deque

import numpy as np

from aiida_qcpair.chemistry.engine.fock import Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.minimize import SMALLEST_GAP
from aiida_qcpair.chemistry.scf.solver import Chart, Field, Solution
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError

_MOST_STEPS, _REMEMBERED = 80, 20
_LONGEST_STEP = 0.2  # radian
_DRAFT_TOLERANCE = 1e-7  # hartree


def nearest_solution(
    engine: Field, functional: Functional, start: Orbitals, tolerance: float, draft: bool = False
) -> Solution:
    """Until a Newton step would change the energy by less than `tolerance` hartree."""
    if not draft and engine.has_draft(functional):
        start = nearest_solution(engine, functional, start, max(tolerance, _DRAFT_TOLERANCE), draft=True).orbitals
    chart = Chart(engine, functional, start, draft)
    gaps = np.concatenate([each.gaps.ravel() for each in chart.spectra])
    inverse_curvature = np.where(gaps < -SMALLEST_GAP, SMALLEST_GAP / np.minimum(gaps, -SMALLEST_GAP), 1.0)
    visited: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_REMEMBERED)
    x, energy, gradient = np.zeros_like(gaps), chart.energy, chart.gradient
    for _ in range(_MOST_STEPS):
        step = -inverse_curvature * gradient
        if 0.5 * np.abs(gradient * step).sum() < tolerance:
            return Solution(energy + 0.5 * float(gradient @ step), chart.orbitals(x + step), chart.gap)
        visited.append((x, step))
        moves, changes = np.moveaxis(np.array(visited) - visited[-1], 1, 0)
        move = step + np.linalg.lstsq(changes.T, -step, rcond=1e-8)[0] @ (moves + changes)
        x = x + move * _LONGEST_STEP / max(chart.angle(move), _LONGEST_STEP)
        energy, gradient = chart.evaluate(x, draft)
    raise ComputeError(Cause.OTHER_STATE, "the SCF has no solution in the state that was asked for")
