"""Get finished runs out of the AiiDA database, as pandas tables, figures, reports and files. Nothing is computed.

A run is named by its pk, its UUID, its node, or ``"last"``. Bad input raises an ``InputError``, which is a
``ValueError``. The examples assume that you have loaded a profile::

    from aiida import load_profile
    from aiida_qcpair import analysis

    load_profile()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aiida_qcpair.analysis.exports import export
    from aiida_qcpair.analysis.figures import plot
    from aiida_qcpair.analysis.reporting.page import report
    from aiida_qcpair.analysis.search import query
    from aiida_qcpair.analysis.tables import (
        basis_set_errors,
        breakdowns,
        capacities,
        comparisons,
        interaction_energies,
        many_body_terms,
        minima,
        ranking,
        rerank,
    )

__all__ = [
    "basis_set_errors",
    "breakdowns",
    "capacities",
    "comparisons",
    "export",
    "interaction_energies",
    "many_body_terms",
    "minima",
    "plot",
    "query",
    "ranking",
    "report",
    "rerank",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """They are imported when first asked for, since pandas takes half a second that most commands do not need."""
        for module in ("tables", "exports", "figures", "reporting.page", "search") if name in __all__ else ():
            if function := getattr(import_module(f"{__name__}.{module}"), name, None):
                return function
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
