"""Orbitals on a box of points, and as cube and Molden files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.lib.parameters import BOHR
from pyscf.tools import cubegen, molden

from aiida_qcpair.model.errors import InputError

_CUBE_MARGIN, _CUBE_SPACING = 5.0, 0.2  # bohr
_BOX_MARGIN, _BOX_POINTS = 2.2, 40_000  # Å, and few enough for a browser
_HIGHEST_IN_MOLDEN = 4


def on_box(mol: gto.Mole, orbitals: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Evaluate orbitals, one to a row, on a box of points around the molecule.

    Returns the three axes in Å, and each orbital's values in atomic units, with x running fastest.
    """
    low, high = BOHR * mol.atom_coords().min(axis=0) - _BOX_MARGIN, BOHR * mol.atom_coords().max(axis=0) + _BOX_MARGIN
    spacing = np.cbrt(np.prod(high - low) / _BOX_POINTS)
    axes = [np.arange(first, last + spacing, spacing) for first, last in zip(low, high, strict=True)]
    z, y, x = np.meshgrid(*axes[::-1], indexing="ij")
    points = np.column_stack([x.ravel(), y.ravel(), z.ravel()]) / BOHR
    return axes, np.hstack([orbitals @ mol.eval_gto("GTOval", part).T for part in np.array_split(points, 10)])


def write_cube(mol: gto.Mole, orbital: np.ndarray, path: Path) -> None:
    cubegen.orbital(mol, str(path), orbital, resolution=_CUBE_SPACING, margin=_CUBE_MARGIN)


def write_molden(
    mol: gto.Mole, donors: np.ndarray, acceptors: np.ndarray, pairs: Sequence[tuple[float, str]], path: Path
) -> None:
    """Write each pair's donor orbital and then its acceptor. `pairs` has each pair's energy in hartree and its spin."""
    if max(map(mol.bas_angular, range(mol.nbas))) > _HIGHEST_IN_MOLDEN:
        raise InputError("the Molden format ends at g functions, and this basis has higher ones; export a cube file")
    orbitals = np.stack([donors, acceptors], axis=1).reshape(-1, mol.nao).T
    occupations = [each for _, spin in pairs for each in (2 if spin == "both" else 1, 0)]
    molden.from_mo(
        mol, str(path), orbitals, ene=np.repeat([energy for energy, _ in pairs], 2), occ=occupations, ignore_h=False
    )
