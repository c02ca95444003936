"""What a fragment looks like from afar, for the estimate of the pairs beyond a cutoff. All is in atomic units."""

from typing import Any

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.quadrature import Quadrature
from aiida_qcpair.chemistry.engine.xc.non_local import SMALLEST_DENSITY, local_frequencies
from aiida_qcpair.model.methods.table import NonLocal

_ARM = 0.3  # bohr; of the point charges that stand for an atom's dipole and second moments
_FREQUENCIES = 8


def _nearest_atoms(mol: gto.Mole, grid: Quadrature) -> np.ndarray:
    return np.linalg.norm(grid.coordinates[:, None] - mol.atom_coords(), axis=-1).argmin(axis=1)


def point_charges(
    mol: gto.Mole, grid: Quadrature, density: np.ndarray, nuclei: np.ndarray, total: float, origin: np.ndarray
) -> list[list[float]]:
    """Replace a charge distribution by seven point charges for each atom, as rows of x, y, z and charge.

    An atom's cell is the grid points nearest to it, and holds the electron `density` there and its entry of `nuclei`.
    The seven charges reproduce the cell's charge, dipole and quadrupole. Any charge by which the grid misses `total` is
    divided equally among the atoms. Positions are measured from `origin`.
    """
    amounts, owners, rows = -density * grid.weights, _nearest_atoms(mol, grid), []
    missing = (total - amounts.sum() - nuclei.sum()) / mol.natm
    for atom, centre in enumerate(mol.atom_coords()):
        own, arms = amounts[owners == atom], grid.coordinates[owners == atom] - centre
        second, axes = np.linalg.eigh(arms.T @ (own[:, None] * arms))
        second -= second.mean()  # The trace has no field.
        rows.append([*centre, own.sum() + nuclei[atom] + missing])
        for axis, moment in zip(axes.T, second, strict=True):
            dipole = own @ arms @ axis
            rows += [[*(centre + arm * axis), moment / (2 * arm**2) + dipole / (2 * arm)] for arm in (_ARM, -_ARM)]
    return np.round(np.array(rows) - [*origin, 0], 9).tolist()


def oscillators(
    mol: gto.Mole, grid: Quadrature, rho: np.ndarray, term: NonLocal, origin: np.ndarray
) -> list[dict[str, Any]]:
    """Each atom's share of VV10 at long range: E = −(s·s′) / (R² + d + d′)³, for `strengths` s and `damping` d.

    The kernel tends to −3/[2 R⁶ ω ω′ (ω + ω′)], which is Casimir and Polder's integral over α(iu) = ∫ n/(ω² + u²).
    To order R⁻⁸, d is the kernel's own damping κ/2ω less 5/3 of the cell's mean square radius.
    """
    kept = rho[0] >= SMALLEST_DENSITY
    omega, kappa = local_frequencies(term, rho[0, kept], (rho[1:4, kept] ** 2).sum(axis=0))
    amounts, points, owners = (rho[0] * grid.weights)[kept], grid.coordinates[kept], _nearest_atoms(mol, grid)[kept]
    nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    frequencies, weights = (1 + nodes) / (1 - nodes), 2 * weights / (1 - nodes) ** 2
    found = []
    for own in (owners == atom for atom in np.unique(owners)):
        polarizability = amounts[own] @ (1 / (omega[own, None] ** 2 + frequencies**2))
        shares = amounts[own] * omega[own] ** -1.5
        centre = np.average(points[own], axis=0, weights=shares)
        damping = kappa[own] / (2 * omega[own]) - 5 / 3 * ((points[own] - centre) ** 2).sum(axis=1)
        found.append(
            {
                "position": (centre - origin).tolist(),
                "strengths": (np.sqrt(3 / np.pi * term.scale * weights) * polarizability).tolist(),
                "damping": float(np.average(damping, weights=shares)),
            }
        )
    return found
