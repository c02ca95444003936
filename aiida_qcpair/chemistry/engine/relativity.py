"""Scalar relativity."""

import numpy as np
from pyscf import gto
from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

from aiida_qcpair.model.errors import InputError


def x2c_core(mol: gto.Mole) -> np.ndarray:
    """The spin-free one-electron exact two-component Hamiltonian, in place of kinetic energy and nuclear attraction."""
    if mol.has_ecp():
        raise InputError("a core potential has the relativity of its atom built in, and cannot go with X2C")
    return SpinFreeX2CHelper(mol).get_hcore(mol)
