"""The revision of each kind of calculation. A stored result is reused until the revision of its kind is raised.

Raise one when a change to the code moves that kind's numbers by more than their convergence, so that users' old results
are computed again. tests/chemistry/test_revisions.py fails when that is due.
"""

from collections.abc import Mapping
from typing import Any

from aiida_qcpair.model.record import Record

DROPPED_FUNCTIONS = "nearly dependent basis functions were dropped"  # After their number, it is an SCF's warning.


class Revisions(Record):
    """The defaults are those of the results that were stored before there were revisions, so they stay at 1."""

    scf: int = 1  # Every other kind is built on an SCF, so raising this one retires all results.
    correlation: int = 1  # MP2, a double hybrid's second-order term, and coupled cluster
    optimization: int = 1
    decomposition: int = 1
    many_body: int = 1
    tpss_second_order: int = 1  # A second-order term on orbitals of the TPSS family, whose potential is singular
    open_shell: int = 1  # Every kind of calculation on a molecule with unpaired electrons


FIRST = Revisions()
CURRENT = Revisions(
    scf=1, correlation=1, optimization=1, decomposition=1, many_body=1, tpss_second_order=2, open_shell=2
)


def is_outdated(record: Mapping[str, Any]) -> bool:
    """Whether one method's stored record is of a correlation energy without the functions that its SCF dropped.

    Today's records of correlated methods have those functions, and so lack that warning. Few basis sets have any, and a
    revision would retire the results of all the others too.
    """
    is_correlated = not {"pt2", "ccsd"}.isdisjoint(record.get("terms", ()))
    return is_correlated and any(text.endswith(DROPPED_FUNCTIONS) for text in record.get("warnings", ()))
