"""Abelian point-group symmetry, found in the orbitals after an SCF that knew nothing of it.

An irreducible representation is a number whose bits say under which generators an orbital changes sign. So that of a
product is the exclusive or of its factors'. A generator counts only if the orbitals themselves respect it.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
from pyscf import gto, lib

from aiida_qcpair.model.molecule import Molecule

_SAME_PLACE = 3e-3  # bohr. PySCF's own search wants 1e-5, which an optimised geometry does not meet.
# The squared norm of an orbital's image that may lie outside its space, on average. The terms that symmetry would
# forbid are left to MP2, and are of this order relative to the correlation energy.
_LEAK = 1e-6
_SIGNS = [np.array(each) for each in product((1, -1), repeat=3)]


class _Nuclei:
    def __init__(self, labels: Sequence[str], places: np.ndarray) -> None:
        self._kinds, self._places = np.unique(labels, return_inverse=True)[1], places - places.mean(axis=0)

    def images(self, turn: np.ndarray) -> np.ndarray | None:
        """Where each atom goes, if the matrix `turn` is a symmetry."""
        distances = np.linalg.norm((self._places @ turn)[:, None] - self._places, axis=2)
        images = distances.argmin(axis=1)
        is_symmetry = distances.min(axis=1).max() < _SAME_PLACE and np.array_equal(self._kinds[images], self._kinds)
        return images if is_symmetry else None

    def _axes(self) -> Iterator[np.ndarray]:
        """Twofold axes and the normals of mirrors. Each is an axis of inertia, or follows from two atoms alike."""
        places, radii = self._places, np.linalg.norm(self._places, axis=1)
        candidates = [*np.linalg.eigh(places.T @ places)[1].T, *places]
        for i, j in combinations(range(len(places)), 2):
            if self._kinds[i] == self._kinds[j] and abs(radii[i] - radii[j]) < _SAME_PLACE:
                candidates += [places[i] + places[j], places[i] - places[j]]
        found: list[np.ndarray] = []
        for axis in (each / np.linalg.norm(each) for each in candidates if np.linalg.norm(each) > 0.1):
            mirror = np.eye(3) - 2 * np.outer(axis, axis)
            is_new = all(abs(axis @ each) < 0.999 for each in found)
            if is_new and any(self.images(sign * mirror) is not None for sign in (1, -1)):
                found.append(axis)
                yield axis

    def turns(self) -> dict[int, np.ndarray]:
        """The largest subgroup of D2h, by the axes that each of its operations reverses, as bits."""
        axes = list(self._axes())
        pairs = [*(each for each in combinations(axes, 2) if abs(each[0] @ each[1]) < 0.01), *([x] for x in axes)]
        groups = []
        for frame in [*(np.linalg.qr(np.transpose(each), mode="complete")[0] for each in pairs), np.eye(3)]:
            turns = {bits: (frame * signs) @ frame.T for bits, signs in enumerate(_SIGNS)}
            groups.append({bits: turn for bits, turn in turns.items() if self.images(turn) is not None})
        return max(groups, key=len)


def group_order(molecule: Molecule) -> int:
    """The most irreps that its orbitals can have."""
    labels = [f"{symbol} {number in molecule.ghosts}" for number, symbol in enumerate(molecule.symbols, 1)]
    return len(_Nuclei(labels, molecule.coordinates / lib.param.BOHR).turns())


def _operations(mol: gto.Mole) -> Iterator[tuple[int, np.ndarray]]:
    """Each operation's bits, and its matrix over the basis."""
    nuclei = _Nuclei([mol.atom_symbol(atom) for atom in range(mol.natm)], mol.atom_coords())
    functions = [np.arange(first, last) for *_, first, last in mol.aoslice_by_atom()]
    momenta = np.repeat([mol.bas_angular(shell) for shell in range(mol.nbas)], np.diff(mol.ao_loc))
    for bits, turn in nuclei.turns().items():
        if bits and (images := nuclei.images(turn)) is not None:
            handedness = np.prod(_SIGNS[bits])  # A reflection is a rotation and an inversion.
            matrix = mol.ao_rotation_matrix(handedness * turn) * handedness**momenta
            yield bits, matrix[np.concatenate([functions[image] for image in images])]


def adapted(
    mol: gto.Mole, overlap: np.ndarray, spaces: Sequence[tuple[np.ndarray, np.ndarray]], most_irreps: float = 8
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Orbitals, energies and irreps, in order of irrep, for each space of orbitals and its Fock matrix."""
    generators: list[list[np.ndarray]] = []
    group = {0}
    is_by_atom = (np.diff(mol._bas[:, gto.ATOM_OF]) >= 0).all()  # An embedded term's two basis sets are not.
    for bits, operation in _operations(mol) if most_irreps >= 2 and is_by_atom and not mol.cart else ():
        if bits in group or 2 * len(group) > most_irreps:
            continue
        matrices = [c.T @ overlap @ operation @ c for c, _ in spaces]
        matrices = [(each + each.T) / 2 for each in matrices]
        if all(_respects(matrix, fock) for matrix, (_, fock) in zip(matrices, spaces, strict=True)):
            generators.append(matrices)
            group |= {bits ^ each for each in group}
    results = []
    for place, (orbitals, fock) in enumerate(spaces):
        # The eigenvalues of Σ 2ⁿ (1 − Rₙ)/2 are the irreps.
        unit = np.eye(len(fock))
        counter = sum((2**n * (unit - each[place]) / 2 for n, each in enumerate(generators)), 0 * unit)
        values, vectors = np.linalg.eigh(counter)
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
