"""Fragment electric response functions (Horn and Head-Gordon, 2015): the virtuals that polarization may use.

They span each occupied orbital's response to uniform fields and field gradients, so polarization has a basis-set limit.
"""

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.scf.degeneracy import free_turns
from aiida_qcpair.chemistry.scf.fragments import nuclear_attraction
from aiida_qcpair.chemistry.scf.response import OrbitalHessian
from aiida_qcpair.chemistry.scf.solver import spectra_of

_RESIDUAL = 2e-6
# Shorter response vectors are dropped, after each orbital's are scaled to unit length. Those that should vanish by
# symmetry are up to 3e-6 long, from the grid's anisotropy; the shortest real ones of H2O and CO are 2e-4 long.
_NULL = 1e-5
_SHORTEST_RESPONSE = 1e-2  # A 1s core's is about this long; anything shorter is not scaled up further.
_FREE_TURN_STIFFNESS = 0.02  # hartree; without it a degenerate open shell's response is infinite


def _multipoles(mol: gto.Mole) -> np.ndarray:
    """The three dipole and five traceless quadrupole operators.

    They are scaled so that rotating the molecule mixes each set by an orthogonal matrix.
    """
    with mol.with_common_origin(mol.atom_coords().mean(axis=0)):
        dipoles = mol.intor_symmetric("int1e_r")
        xx, xy, xz, _, yy, yz, _, _, zz = mol.intor_symmetric("int1e_rr")
    return np.array([*dipoles, xy, xz, yz, (xx - yy) / 2, (2 * zz - xx - yy) / np.sqrt(12)])


def response_virtuals(
    engine: FockEngine, functional: Functional, orbitals: Orbitals, coupled: bool, degenerate: bool = False
) -> Orbitals:
    """For each spin, orthonormal virtual orbitals that span the fragment's response to fields and field gradients.

    If not `coupled`, the Fock matrix is held fixed, and the response to a scaling of the nuclear charges is added.
    """
    spectra = spectra_of(engine, orbitals, engine.fock(functional, orbitals)[1])
    hessian = OrbitalHessian(engine, functional, spectra, _FREE_TURN_STIFFNESS * degenerate)
    if not hessian.gaps.size:
        return [each.virtual[:, :0] for each in spectra]
    hessian.hold(free_turns(engine, orbitals))
    operators = _multipoles(engine.mol)
    if coupled:
        responses = hessian.solve(hessian.vectors(operators), _RESIDUAL)
    else:
        monopole = nuclear_attraction(engine.mol, range(engine.mol.natm))
        responses = hessian.vectors(np.array([*operators, monopole])) / np.maximum(hessian.gaps, 1e-3)
    return [each.virtual @ _span(block) for each, block in zip(spectra, hessian.blocks(responses), strict=True)]


def _span(responses: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the virtual orbitals that occur in `responses`, indexed [operator, virtual, occupied]."""
    squares, orbitals = np.linalg.eigh(np.einsum("nai,naj->ij", responses, responses))
    scaled = responses @ (orbitals / np.sqrt(np.maximum(squares, _SHORTEST_RESPONSE**2)))
    vectors, lengths, _ = np.linalg.svd(np.hstack(list(scaled)), full_matrices=False)
    return vectors[:, lengths > _NULL]
