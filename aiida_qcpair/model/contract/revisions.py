"""The revision of each kind of calculation. A stored result is reused until the revision of its kind is raised.

Raise one when a change to the code moves that kind's numbers by more than their convergence, so that users' old results
are computed again. tests/chemistry/test_revisions.py fails when that is due.
"""

from aiida_qcpair.model.record import Record


class Revisions(Record):
    """The defaults are those of the results that were stored before there were revisions, so they stay at 1."""

    scf: int = 1  # Every other kind is built on an SCF, so raising this one retires all results.
    correlation: int = 1  # MP2, a double hybrid's second-order term, and coupled cluster
    optimization: int = 1
    decomposition: int = 1
    many_body: int = 1
    tpss_second_order: int = 1  # A second-order term on orbitals of the TPSS family, whose potential is singular


FIRST = Revisions()
CURRENT = Revisions(scf=1, correlation=1, optimization=1, decomposition=1, many_body=1, tpss_second_order=2)
