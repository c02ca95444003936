"""The semi-local part of wB97M(2), which libxc cannot express.

Mardirossian and Head-Gordon, J. Chem. Phys. 148, 241736 (2018). Each term is a local energy density times a power
series Σ c_ij wⁱ uʲ, with u = γs²/(1 + γs²), s² = |∇n|²/n^(8/3), w = (t − 1)/(t + 1) and t = τ_uniform/τ.
The functional is evaluated once, on wB97M-V's orbitals, so it needs no potential.
"""

from dataclasses import dataclass

import numpy as np
from pyscf.dft import libxc

NAME = "wB97M(2)"
OMEGA = 0.3  # 1/bohr
SHORT_RANGE_EXCHANGE = 0.62194

_SMALLEST_DENSITY = 1e-14


@dataclass(frozen=True)
class Series:
    gamma: float
    coefficients: dict[tuple[int, int], float]  # By the powers of w and of u.

    def __call__(self, s_squared: np.ndarray, t: np.ndarray) -> np.ndarray:
        u = self.gamma * s_squared / (1 + self.gamma * s_squared)
        w = (t - 1) / (t + 1)
        return np.sum([c * w**i * u**j for (i, j), c in self.coefficients.items()], axis=0)


EXCHANGE = Series(0.004, {(0, 0): 0.37806, (2, 0): 0.28193, (3, 0): -0.21886, (0, 1): 0.13642, (4, 1): 0.70767})
SAME_SPIN = Series(0.2, {(0, 0): 0.54846, (1, 0): -1.17724, (2, 0): -3.67267})
OPPOSITE_SPIN = Series(0.006, {(0, 0): 0.46152, (2, 0): 2.30490, (0, 1): -1.94794, (0, 2): 3.24910, (2, 2): -2.26280})


def _local(xc: str, up: np.ndarray, down: np.ndarray, omega: float | None = None) -> np.ndarray:
    return libxc.eval_xc(xc, (up, down), spin=1, deriv=0, omega=omega)[0] * (up + down)


def energy_density(spin_densities: np.ndarray) -> np.ndarray:
    """Energy per volume from (n, ∇n, τ) of one spin (a closed shell) or of both."""
    energy = np.zeros(spin_densities.shape[-1])
    channels = []
    for rho in spin_densities:
        present = rho[0] > _SMALLEST_DENSITY
        n = np.maximum(rho[0], _SMALLEST_DENSITY)
        s_squared = (rho[1:4] ** 2).sum(axis=0) / n ** (8 / 3)
        t = 0.3 * (6 * np.pi**2) ** (2 / 3) * n ** (5 / 3) / np.maximum(rho[4], 1e-30)
        same_spin = _local(",LDA_C_PW_MOD", n, 0 * n)
        exchange = _local("LDA_X_ERF,", n, 0 * n, OMEGA)
        energy += present * (exchange * EXCHANGE(s_squared, t) + same_spin * SAME_SPIN(s_squared, t))
        channels.append((present, n, s_squared, t, same_spin))
    energy *= 2 / len(channels)
    (has_up, up, s2_up, t_up, same_up), (has_down, down, s2_down, t_down, same_down) = channels[0], channels[-1]
    opposite_spin = _local(",LDA_C_PW_MOD", up, down) - same_up - same_down
    return energy + (has_up & has_down) * opposite_spin * OPPOSITE_SPIN((s2_up + s2_down) / 2, (t_up + t_down) / 2)
