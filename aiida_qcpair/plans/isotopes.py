"""Harmonic frequencies for other masses, from those that a job found with the standard atomic weights.

The Hessian does not depend on the masses, so every isotopologue shares one stored optimisation.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.model import elements


def with_masses(minimum: Mapping[str, Any], symbols: Sequence[str], masses: Sequence[float]) -> Mapping[str, Any]:
    """An optimisation's result, with its `frequencies` (cm⁻¹) and mass-weighted `modes` for these `masses` (dalton).

    For example, `with_masses(h2, ["H", "H"], [2.014, 2.014])` has the frequency of `h2` over √2.
    """
    standard = list(map(elements.mass, symbols))
    if list(masses) == standard or not minimum.get("modes"):
        return minimum
    frequencies = np.array(minimum["frequencies"])
    # With the modes as the columns of L and D = √(m/m′), the new mass-weighted Hessian is D L ω² Lᵀ D. D L = Q R.
    span, triangle = np.linalg.qr((np.array(minimum["modes"]) * np.repeat(np.divide(standard, masses), 3) ** 0.5).T)
    squares, vectors = np.linalg.eigh((triangle * frequencies * abs(frequencies)) @ triangle.T)
    return {
        **minimum,
        "frequencies": np.round(np.sign(squares) * np.sqrt(abs(squares)), 1).tolist(),
        "modes": np.round((span @ vectors).T, 4).tolist(),
    }
