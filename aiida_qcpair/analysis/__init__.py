"""Results out of the database, as pandas tables."""

from aiida_qcpair.analysis.tables import (
    basis_set_errors,
    breakdowns,
    comparisons,
    interaction_energies,
    many_body_terms,
    minima,
    ranking,
)

__all__ = [
    "basis_set_errors",
    "breakdowns",
    "comparisons",
    "interaction_energies",
    "many_body_terms",
    "minima",
    "ranking",
]
