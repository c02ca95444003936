"""Results out of the database, as pandas tables."""

from aiida_qcpair.analysis.tables import interaction_energies, ranking

__all__ = ["interaction_energies", "ranking"]
