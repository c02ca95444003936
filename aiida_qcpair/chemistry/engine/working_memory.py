"""The memory that an SCF needs for its work, and how the rest is shared between its integrals and its grids."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.continuum import continuum_bytes
from aiida_qcpair.chemistry.engine.coulomb import FittedCoulomb
from aiida_qcpair.chemistry.engine.integrals import WORK_BYTES, ExactIntegrals, FittedIntegrals
from aiida_qcpair.chemistry.engine.quadrature import BLOCK_POINTS
from aiida_qcpair.chemistry.engine.resources import DOUBLE, Resources
from aiida_qcpair.chemistry.engine.screened import ScreenedFactors
from aiida_qcpair.chemistry.engine.shared_fit import SharedFit
from aiida_qcpair.model.contract.tasks import Numerics

_INTERPRETER_BYTES = 300e6


def working_bytes(mol: gto.Mole, fitting: int, numerics: Numerics, threads: int, factors: float) -> tuple[float, float]:
    """Beside the `factors`: the memory for work and matrices, and that for the interpreter and the grid's points."""
    size = mol.nao
    work = threads * (3 * min(WORK_BYTES, 2 * factors) + (12 * BLOCK_POINTS + 8 * size) * size * DOUBLE)
    matrices, points = (120 * size**2 + 4 * fitting**2) * DOUBLE, mol.natm * np.prod(numerics.grid) * 12 * DOUBLE
    matrices += continuum_bytes(mol) if numerics.solvent else 0
    return work + matrices, float(_INTERPRETER_BYTES + points)


def shared_fit_bytes(mol: gto.Mole, fitting: int, threads: int) -> float:
    """The least that an SCF and MP2 on a shared fit can run in."""
    matrices = (60 * mol.nao + 12 * threads * BLOCK_POINTS) * mol.nao * DOUBLE
    return _INTERPRETER_BYTES + matrices + SharedFit.working_bytes(mol, fitting, threads)


def screened_bytes(mol: gto.Mole, fitting: int, threads: int) -> float:
    """The least that an SCF on screened factors can run in."""
    matrices = ((60 + 8 * threads) * mol.nao + 12 * threads * BLOCK_POINTS) * mol.nao * DOUBLE
    return _INTERPRETER_BYTES + matrices + ScreenedFactors.working_bytes(mol, fitting, threads)


class Shares(NamedTuple):
    """What an engine may keep."""

    grids: float  # bytes
    integrals: float = 0.0  # bytes, of the kinds that go to disk beyond that
    keeps_exact: bool = False
    unpacks_factors: bool = False


@dataclass(frozen=True)
class Budget:
    formula: str
    mol: gto.Mole
    auxiliary: gto.Mole
    numerics: Numerics
    resources: Resources
    is_screened: bool

    def shares(self, reserved_bytes: float, omegas: Collection[float], has_exchange: bool) -> Shares:
        """Raises if the memory cannot do. The arguments are those of a `FockEngine`."""
        has_shared_fit = getattr(self.numerics, "shared_fit", None)
        if self.is_screened:
            room = self.room_beside(reserved_bytes)
            return Shares(0.0, room) if has_shared_fit else Shares(room / 3, 2 * room / 3)
        if has_shared_fit:
            return self._with_shared_fit(reserved_bytes)
        return self._with_dense_factors(reserved_bytes, omegas, has_exchange)

    def room_beside(self, reserved_bytes: float) -> float:
        """The bytes for integrals, beside their own work and these. Raises if even those two do not fit."""
        own = screened_bytes if self.is_screened else shared_fit_bytes
        # The last quarter is for the grid, and what the allocator holds on to.
        return 0.75 * self._left_by(own(self.mol, self.auxiliary.nao, self.resources.threads) + reserved_bytes)

    def _left_by(self, needed: float) -> float:
        self.resources.require(needed, f"{self.formula} with {self.mol.nao} basis functions")
        return self.resources.memory - needed

    def _with_shared_fit(self, reserved_bytes: float) -> Shares:
        """The integrals get what is spare. The grid serves only to pick the state.

        `reserved_bytes` is an upper bound here. Only the orbitals show what symmetry and truncation save, so it is
        enough that the SCF fits, and coupled cluster asks for its own room afterwards.
        """
        needed = shared_fit_bytes(self.mol, self.auxiliary.nao, self.resources.threads)
        is_in_doubt = needed <= self.resources.memory < needed + reserved_bytes
        spare = 0.0 if is_in_doubt else self.room_beside(reserved_bytes)
        return Shares(spare / 9, spare)

    def _with_dense_factors(self, reserved_bytes: float, omegas: Collection[float], has_exchange: bool) -> Shares:
        size, fitting, kind = self.mol.nao, self.auxiliary.nao, self.numerics.integrals
        factors = FittedIntegrals.bytes_needed(size, fitting)
        if not has_exchange:
            factors = FittedCoulomb.bytes_needed(self.mol, fitting)
        work, fixed = working_bytes(self.mol, fitting, self.numerics, self.resources.threads, factors)
        short = factors > 0.1 * self.resources.memory
        for omega in omegas:  # Their true number costs a diagonalisation, which pays only where memory is short.
            rank = FittedIntegrals.rank(self.auxiliary, omega) if short else fitting
            factors += FittedIntegrals.bytes_needed(size, rank)
        # The margin is for what the allocator holds on to.
        spare = 0.85 * self._left_by(fixed + work + factors + reserved_bytes)
        unpacks = has_exchange and 2 * factors < 0.2 * spare
        spare -= 2 * factors * unpacks
        exact = ExactIntegrals.bytes_needed(size) * (1 + len(omegas) * (kind == "exact"))
        keeps_exact = kind != "fitted" and exact < 0.6 * spare
        self.mol.max_memory = (reserved_bytes + work) / 1e6  # PySCF's own limit, in MB
        return Shares(spare - exact * keeps_exact, 0.0, keeps_exact, unpacks)
