"""Results out of the database, as pandas tables."""

from aiida_qcpair.analysis.tables import interaction_energies, many_body_terms, ranking

__all__ = ["interaction_energies", "many_body_terms", "ranking"]
