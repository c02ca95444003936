"""Variational states in which charge flows one way only (Loipersberger, Mao and Head-Gordon, 2020).

The acceptor's occupied orbitals stay in its own basis, and the donor's may use the acceptor's virtual ones too. Mixing
in the acceptor's occupied orbitals would leave the determinant as it is, so the donor has in effect the whole basis.
"""

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.scf_mi import Almos, Space, occupied_of, polarize, whole_space
from aiida_qcpair.chemistry.scf.solver import inverse_root

_ROUGHLY = 1e-6  # hartree


def one_way_state(engine: FockEngine, functional: Functional, start: Almos, donor: int, tolerance: float) -> Almos:
    """Solve for the state in which only the fragment `donor` may give charge away.

    `start` is the two fragments' ALMOs, at this geometry or one nearby. The engine is left with its fitting error
    measured near the result.
    """
    for each in (_ROUGHLY, tolerance):  # Twice, so that the fitting error is measured near the solution.
        start = polarize(engine, functional, _opened(engine, start, donor), each, diis_steps=0)
    return start


def _opened(engine: FockEngine, almos: Almos, donor: int) -> Almos:
    """The same ALMOs, with the donor's space widened to all the virtual orbitals of the complex."""
    overlap, basis, opened = engine.overlap, engine.orthonormal_basis, []
    for spaces in almos:
        occupied, own = occupied_of(spaces, len(overlap)), occupied_of([spaces[donor]], len(overlap))
        virtual = basis @ np.linalg.qr(basis.T @ overlap @ occupied, mode="complete")[0][:, occupied.shape[1] :]
        columns = np.hstack([own @ inverse_root(own.T @ overlap @ own), virtual])
        pair = [Space(np.arange(len(overlap)), columns, own.shape[1]), whole_space(spaces[1 - donor], overlap)]
        opened.append(pair[::-1] if donor else pair)
    return opened
