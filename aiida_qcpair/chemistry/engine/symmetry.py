"""Abelian point-group symmetry, found in the orbitals after an SCF that knew nothing of it.

An irreducible representation is a number whose bits say under which generators an orbital changes sign. So that of a
product is the exclusive or of its factors'. A generator counts only if the orbitals themselves respect it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from pyscf import gto, symm
from pyscf.data.elements import ELEMENTS

_SAME_PLACE = 1e-3  # bohr
# The squared norm of an orbital's image that may lie outside its space. The energy's relative error is of this order.
_LEAK = 1e-7


def _operations(mol: gto.Mole) -> list[tuple[int, np.ndarray]]:
    """Those of D2h that the nuclei have: the axes that each reverses, as bits, and its matrix over the basis."""
    labels, places = [mol.atom_symbol(atom) for atom in range(mol.natm)], mol.atom_coords()
    # PySCF weighs atoms by their charge, so ghosts get stand-ins.
    kinds = np.unique(labels, return_inverse=True)[1]
    try:
        group, origin, axes = symm.detect_symm(
            [(ELEMENTS[kind + 1], at) for kind, at in zip(kinds, places, strict=True)]
        )
        axes = symm.get_subgroup({"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}.get(group, group), axes)[1]
    except (RuntimeError, symm.geom.PointGroupSymmetryError):  # Nearly symmetric nuclei can confuse it.
        return []
    functions = [np.arange(first, last) for *_, first, last in mol.aoslice_by_atom()]
    momenta = np.repeat([mol.bas_angular(shell) for shell in range(mol.nbas)], np.diff(mol.ao_loc))
    found = []
    for bits, signs in list(enumerate(product((1, -1), repeat=3)))[1:]:
        turn, handedness = axes.T @ np.diag(signs) @ axes, np.prod(signs)
        distances = np.linalg.norm(((places - origin) @ turn + origin)[:, None] - places, axis=2)
        images = distances.argmin(axis=1)
        if distances.min(axis=1).max() < _SAME_PLACE and np.array_equal(kinds[images], kinds):
            matrix = mol.ao_rotation_matrix(handedness * turn) * handedness**momenta
            found.append((bits, matrix[np.concatenate([functions[image] for image in images])]))
    return found


def adapted(
    mol: gto.Mole, overlap: np.ndarray, spaces: Sequence[tuple[np.ndarray, np.ndarray]], most_irreps: float = 8
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Orbitals, energies and irreps, in order of irrep, for each space of orbitals and its Fock matrix."""
    generators: list[list[np.ndarray]] = []
    group = {0}
    for bits, operation in _operations(mol) if most_irreps >= 2 and not mol.cart else ():
        if bits in group or 2 * len(group) > most_irreps:
            continue
        matrices = [c.T @ overlap @ operation @ c for c, _ in spaces]
        if all(_respects(matrix, fock) for matrix, (_, fock) in zip(matrices, spaces, strict=True)):
            generators.append(matrices)
            group |= {bits ^ each for each in group}
    results = []
    for place, (orbitals, fock) in enumerate(spaces):
        # The eigenvalues of Σ 2ⁿ (1 − Rₙ)/2 are the irreps.
        unit = np.eye(len(fock))
        counter = sum((2**n * (unit - each[place]) / 2 for n, each in enumerate(generators)), 0 * unit)
        values, vectors = np.linalg.eigh((counter + counter.T) / 2)
        irreps, energies = np.rint(values).astype(int), np.empty(len(fock))
        for irrep in np.unique(irreps):
            own = irreps == irrep
            energies[own], mixing = np.linalg.eigh(vectors[:, own].T @ fock @ vectors[:, own])
            vectors[:, own] = vectors[:, own] @ mixing
        results.append((orbitals @ vectors, energies, irreps))
    return results


def _respects(operation: np.ndarray, fock: np.ndarray) -> bool:
    """Whether it maps the space onto itself, and leaves the Fock matrix there as it is."""
    if not len(fock):
        return True
    leak = np.abs(1 - (operation**2).sum(axis=0)).mean()
    scale = np.sqrt(1 + np.abs(fock.diagonal()))
    change = (operation @ fock - fock @ operation) / scale / scale[:, None]
    return bool(leak < _LEAK and np.sum(change**2) / len(fock) < _LEAK)
