"""Which d and s orbitals of its metals a state fills. That names the state in any basis, and for any functional."""

from contextlib import suppress

import numpy as np
from pyscf import gto
from pyscf.lib.exceptions import BasisNotFoundError

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.scf.solver import inverse_root
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import Occupations
from aiida_qcpair.model.errors import InputError

_PULL = 0.6  # hartree between a full and an empty orbital; more than any ligand field


def valence_overlaps(engine: FockEngine) -> np.ndarray:
    """(metal, basis function, 6): overlaps with the free atom's five d orbitals and its outer s orbital.

    These are orthogonalised among all atoms' minimal bases, so that a ligand's electrons do not count as the metal's.
    """
    molecule, shells = engine.molecule, {}
    for symbol in set(molecule.real_symbols):
        with suppress(BasisNotFoundError):
            shells[symbol] = gto.basis.load("minao", symbol)
    atoms = [(molecule.symbols[i], molecule.positions[i]) for i in molecule.real_atoms if molecule.symbols[i] in shells]
    minimal = gto.M(atom=atoms, basis=shells, spin=None, verbose=0, parse_arg=False)
    cross = gto.intor_cross("int1e_ovlp_cart" if engine.mol.cart else "int1e_ovlp_sph", engine.mol, minimal)
    cross = (cross @ minimal.cart2sph_coeff() if engine.mol.cart else cross) @ inverse_root(minimal.intor("int1e_ovlp"))
    labels, chosen = minimal.ao_labels(fmt=False), []
    for atom, (symbol, _) in enumerate(atoms):
        if elements.can_have_open_d_shell(symbol):
            d, s = ([n for n, x in enumerate(labels) if x[0] == atom and x[2].endswith(kind)] for kind in "ds")
            chosen.append(cross[:, d[-5:] + s[-1:]])
    return np.array(chosen)


def occupations_of(engine: FockEngine, orbitals: Orbitals) -> Occupations:
    """For each metal and spin, the density matrix among those six orbitals."""
    parts = [[overlaps.T @ each for each in orbitals] for overlaps in valence_overlaps(engine)]
    return (np.round([[x @ x.T for x in of_metal] for of_metal in parts], 4) + 0.0).tolist()


def electron_counts(occupations: Occupations) -> dict[str, float]:
    """`d_electrons` and `s_electrons`, of all metals together."""
    filled = np.einsum("msii->i", np.array(occupations))
    return {"d_electrons": round(float(filled[:5].sum()), 2), "s_electrons": round(float(filled[5]), 2)}


def pull_towards(engine: FockEngine, occupations: Occupations) -> np.ndarray:
    """For each spin, a potential that lowers the orbitals that are to be full and raises the others."""
    overlaps, wanted = valence_overlaps(engine), np.array(occupations)
    if wanted.shape != (len(overlaps), 2, 6, 6) or len(engine.occupations) != 2:
        raise InputError("occupations are for an open shell: two 6 × 6 matrices for each transition metal")
    return _PULL * np.einsum("mpi,msij,mqj->spq", overlaps, np.eye(6) / 2 - wanted, overlaps, optimize=True)
