"""A semi-local functional's values and derivatives at grid points, from libxc."""

import numpy as np
from pyscf.dft import numint

from aiida_qcpair.chemistry.engine.xc.functional import Functional

_ABOVE_ROUNDING = 1e-10


def semi_local_derivatives(functional: Functional, rho: np.ndarray, order: int) -> list[np.ndarray]:
    """The energy per electron and its derivatives up to this order, from (spin, variable, point) densities."""
    if rho.shape[1] == 5:
        rho = _off_the_bound(rho)
    spin = len(rho) - 1
    return list(numint.NumInt().eval_xc_eff(functional.xc, rho if spin else 2 * rho[0], order, spin=spin))


def _off_the_bound(rho: np.ndarray) -> np.ndarray:
    """Lift τ just above τ_W = |∇n|²/8n where the two are equal, as they are everywhere for a single orbital.

    libxc caps τ_W/τ at 1 in TPSS correlation, and the cap has no derivative. So rounding would decide, point by point,
    whether the potential has that term. The occupied orbital does not feel it, but the virtual ones do.
    """
    scaled_bound = np.einsum("sxp,sxp->sp", rho[:, 1:4], rho[:, 1:4])
    on_bound = abs(8 * rho[:, 0] * rho[:, 4] - scaled_bound) < _ABOVE_ROUNDING * scaled_bound
    if on_bound.any():
        rho = rho.copy()
        rho[:, 4][on_bound] *= 1 + 2 * _ABOVE_ROUNDING
    return rho
