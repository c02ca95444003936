"""First orbitals where the gap is small, by cooling from Fermi–Dirac occupations.

Filling from below throws all the d electrons from one metal to another and back. With partly filled levels, each
metal's charge settles first, and its d shell then freezes into the order of its ligand field.
"""

import numpy as np
from pyscf import lib, scf
from scipy.optimize import brentq
from scipy.special import expit

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals, factorize
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.model import elements

_TEMPERATURES = 0.04, 0.02, 0.01, 0.005  # hartree
_MOST_STEPS = 15  # at each
_SETTLED = 1.0  # The largest change of an orbital energy near the Fermi level, over the temperature.
_MIXING = 0.15  # The share of a new Fock matrix that is taken.
_EMPTY = 1e-6  # electrons


def free_atoms_fock(engine: FockEngine, functional: Functional) -> list[np.ndarray]:
    """Each spin's Fock matrix of a sum of spherical atoms, at the draft level.

    They are neutral, since scaling them to an ion's charge empties the cores too, and sinks calcium's 3d below its
    ligands. A transition metal's ion needs just that for its own d shell.
    """
    atoms = np.asarray(scf.hf.init_guess_by_minao(engine.mol))
    if any(map(elements.is_transition_metal, engine.molecule.real_symbols)):
        atoms *= engine.mol.nelectron / np.sum(atoms * engine.overlap)
    return engine.fock(functional, [factorize(atoms / 2)], draft=True)[1] * len(engine.occupations)


def _occupations(levels: np.ndarray, electrons: int, temperature: float) -> np.ndarray:
    if electrons in (0, len(levels)):
        return np.full(len(levels), float(bool(electrons)))
    fermi = brentq(lambda x: expit((x - levels) / temperature).sum() - electrons, levels[0] - 5, levels[-1] + 5)
    return expit((fermi - levels) / temperature)


def annealed(engine: FockEngine, functional: Functional) -> tuple[Orbitals, float]:
    """The lowest orbitals, and the gap above them in hartree.

    That is the gap with the levels still partly filled. Filling one of two equal orbitals would open a false one.
    """
    basis, counts = engine.orthonormal_basis, engine.occupations
    matrices = basis.T @ np.array(free_atoms_fock(engine, functional)) @ basis
    for temperature in _TEMPERATURES:
        diis = lib.diis.DIIS(incore=True)
        diis.space, diis.verbose = 8, 0
        for _ in range(_MOST_STEPS):
            levels, vectors = np.linalg.eigh(matrices)
            filled = np.array([_occupations(*each, temperature) for each in zip(levels, counts, strict=True)])
            weighted = vectors * np.sqrt(filled)[:, None]
            factors = [basis @ each[:, own > _EMPTY] for each, own in zip(weighted, filled, strict=True)]
            change = basis.T @ np.array(engine.fock(functional, factors, draft=True)[1]) @ basis - matrices
            shifts = ((change @ vectors) * vectors).sum(axis=1) * 4 * filled * (1 - filled)
            shifts -= shifts.sum(axis=1, keepdims=True) * _shares(filled)  # The Fermi level follows their mean.
            matrices = diis.update(matrices + _MIXING * change, change).reshape(matrices.shape)
            if np.abs(shifts).max() < _SETTLED * temperature:
                break
    levels, vectors = np.linalg.eigh(matrices)
    gaps = [own[count] - own[count - 1] for own, count in zip(levels, counts, strict=True) if 0 < count < len(own)]
    return [basis @ each[:, :count] for each, count in zip(vectors, counts, strict=True)], min(gaps, default=np.inf)


def _shares(filled: np.ndarray) -> np.ndarray:
    """Of each level in the states at the Fermi level."""
    weights = filled * (1 - filled) + 1e-300
    return weights / weights.sum(axis=1, keepdims=True)
