"""What a fragment looks like from afar, for the estimate of the pairs beyond a cutoff. All is in atomic units."""

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.quadrature import Quadrature
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.engine.xc.non_local import SMALLEST_DENSITY, local_frequencies
from aiida_qcpair.chemistry.scf.solver import solve
from aiida_qcpair.model.contract.outcomes import Oscillator, Polarizability
from aiida_qcpair.model.methods.table import Method, NonLocal

_ARM = 0.3  # bohr; of the point charges that stand for an atom's dipole and second moments
_FREQUENCIES = 8
_ORIGINAL_VV10 = NonLocal(b=5.9, c=0.0093)
_FIELD = 2e-3  # Strong enough to stand out of the SCF's error, and weak enough for a linear response.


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


def with_correlation(term: NonLocal | None, method: Method) -> NonLocal | None:
    """The term that stands for a method's dispersion far away. VV10's stands for a correlated method's share."""
    share = (method.pt2.opposite_spin + method.pt2.same_spin) / 2 if method.pt2 else float(bool(method.coupled_cluster))
    if not share:
        return term
    return term.replace(scale=term.scale + share) if term else _ORIGINAL_VV10.replace(scale=share)


def oscillators(
    mol: gto.Mole, grid: Quadrature, rho: np.ndarray, term: NonLocal, origin: np.ndarray
) -> list[Oscillator]:
    """Each atom's share of VV10 at long range: E = −(s·s′) / (R² + d + d′)³, for `strengths` s and `damping` d.

    The kernel tends to −3/[2 R⁶ ω ω′ (ω + ω′)], which is Casimir and Polder's integral over α(iu) = ∫ n/(ω² + u²).
    To order R⁻⁸, d is the kernel's own damping κ/2ω less 5/3 of the cell's mean square radius.
    """
    kept = rho[0] >= SMALLEST_DENSITY
    omega, kappa = local_frequencies(term, rho[0, kept], (rho[1:4, kept] ** 2).sum(axis=0))
    amounts, points, owners = (rho[0] * grid.weights)[kept], grid.coordinates[kept], _nearest_atoms(mol, grid)[kept]
    nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    frequencies, weights = (1 + nodes) / (1 - nodes), 2 * weights / (1 - nodes) ** 2
    found: list[Oscillator] = []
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


def polarizability(
    engine: FockEngine, functional: Functional, orbitals: Orbitals, origin: np.ndarray
) -> Polarizability:
    """The `tensor`, from the dipoles in three small fields, and the `sites` that share it: x, y, z and a share."""
    dipoles = engine.mol.intor_symmetric("int1e_r")

    def electrons_centre(potential: np.ndarray | float) -> np.ndarray:
        if not engine.mol.nelectron:
            return np.zeros(3)
        solved = solve(engine.view(potential), functional, orbitals, 1e-9, "draft").orbitals
        return np.einsum("xmn,mn->x", dipoles, 2 * densities_of(solved).mean(axis=0))

    tensor = (electrons_centre(0.0) - np.array([electrons_centre(_FIELD * each) for each in dipoles])) / _FIELD
    charges = engine.mol.atom_charges()
    sites = np.column_stack([engine.mol.atom_coords() - origin, charges / charges.sum()])
    return {"tensor": ((tensor + tensor.T) / 2).round(4).tolist(), "sites": sites.round(9).tolist()}
