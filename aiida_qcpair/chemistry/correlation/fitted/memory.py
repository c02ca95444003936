"""The memory that fitted CCSD(T) needs. The ladder's integrals are left out: they can go to disk."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from pyscf import gto

from aiida_qcpair.chemistry.engine.basis import spin_count
from aiida_qcpair.chemistry.engine.resources import DOUBLE, SINGLE

_WHOLE_DOUBLES = 8  # Arrays of the doubles' size that also hold the zeros that symmetry makes.
_PACKED_IN_CCSD, _PACKED_IN_TRIPLES = 28, 5  # Those without these zeros; 24 are the longest history of DIIS.


def bytes_in_spaces(shapes: Sequence[tuple[int, int]], irreps: int, fitting_functions: int, threads: int) -> float:
    """`shapes` are each spin's numbers of correlated occupied and virtual orbitals."""
    factors = [fitting_functions * (o + v) ** 2 for o, v in shapes]
    singles = [o * v for o, v in shapes]
    doubles = sum(x * y for x, y in combinations_with_replacement(singles, 2))
    three_virtual = sum(singles) * sum(v**2 for _, v in shapes) / irreps
    cubes = threads * max(v for _, v in shapes) ** 3
    transformation = DOUBLE * max(factors) + SINGLE * sum(factors)
    dressed = 2.5 * sum(factors) + 4 * fitting_functions * sum(singles)
    iterations = dressed + (_WHOLE_DOUBLES + _PACKED_IN_CCSD / irreps) * doubles + three_virtual + 4 * cubes
    triples = sum(factors) + (_WHOLE_DOUBLES + _PACKED_IN_TRIPLES / irreps) * doubles + 2 * three_virtual + 5 * cubes
    return max(transformation, SINGLE * max(iterations, triples))


def fitted_cluster_bytes(mol: gto.Mole, frozen: int, fitting_functions: int, threads: int) -> float:
    """What is sure to do before the orbitals are known: with no virtual orbital dropped, and no symmetry."""
    shapes = [(max(0, count - frozen), mol.nao - count) for count in mol.nelec[: spin_count(mol)]]
    return bytes_in_spaces(shapes, 1, fitting_functions, threads)
