"""Rigid motions and vibrations of a molecule, of which some atoms may be fixed. Atoms are counted from 0 here."""

from collections.abc import Sequence

import numpy as np
import scipy

from aiida_qcpair.model.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE

_IN_LINE = 2e-3  # of the molecule's size. A nearly linear molecule has no rotation about its axis, and one more bend.


def rigid_motions(positions: np.ndarray, fixed: Sequence[int] = ()) -> np.ndarray:
    """Orthonormal columns that span the translations and the rotations that leave the fixed atoms in place."""
    centred = positions - positions.mean(axis=0)
    centred = centred / (np.sqrt((centred**2).sum(axis=1).mean()) or 1.0)
    whole = [x.ravel() for axis in np.eye(3) for x in (np.broadcast_to(axis, centred.shape), np.cross(axis, centred))]
    motions, held = scipy.linalg.orth(np.array(whole).T, _IN_LINE), _components(len(positions), fixed)
    if held.any():
        motions = motions @ scipy.linalg.null_space(motions[held], _IN_LINE)
        motions[held] = 0
    return motions


def internal_motions(positions: np.ndarray, masses: np.ndarray, fixed: Sequence[int] = ()) -> np.ndarray:
    """Orthonormal columns that span the displacements of the free atoms that carry no momentum, linear or angular."""
    free = ~_components(len(positions), fixed)
    momenta = (np.repeat(masses, 3)[:, None] * rigid_motions(positions, fixed))[free]
    inside = np.linalg.qr(momenta, mode="complete")[0][:, momenta.shape[1] :]
    motions = np.zeros((len(free), inside.shape[1]))
    motions[free] = inside
    return motions


def normal_modes(
    hessian: np.ndarray, positions: np.ndarray, masses: np.ndarray, fixed: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Harmonic wavenumbers in cm⁻¹, an imaginary one negative, and their orthonormal mass-weighted modes in rows.

    :param hessian: Cartesian, of all atoms, in hartree/bohr².
    :param masses: in dalton.
    """
    motions, weights = internal_motions(positions, masses, fixed), np.repeat(masses, 3)
    if not motions.size:
        return np.zeros(0), motions.T
    curvatures, modes = scipy.linalg.eigh(motions.T @ hessian @ motions, motions.T @ (weights[:, None] * motions))
    return wavenumbers(curvatures), (motions @ modes).T * np.sqrt(weights)


def wavenumbers(curvatures: np.ndarray) -> np.ndarray:
    """In cm⁻¹, from hartree/(bohr² dalton)."""
    return np.sign(curvatures) * np.sqrt(np.abs(curvatures) / ELECTRON_MASSES_PER_DALTON) * WAVENUMBERS_PER_HARTREE


def _components(atoms: int, chosen: Sequence[int]) -> np.ndarray:
    return np.repeat(np.isin(range(atoms), chosen), 3)
