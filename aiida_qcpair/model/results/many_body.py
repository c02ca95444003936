"""The results of a many-body expansion. Fragments are numbered from 1."""

from typing import Literal

from aiida_qcpair.model.results.common import Angstrom, KjPerMol, Notes, Shape


class ExpansionTerm(Shape):
    """What one set of fragments adds to its subsets."""

    fragments: list[int]
    distance: Angstrom | None
    energy: KjPerMol | None


class ExpansionRow(Shape):
    """One method in one scheme."""

    system: str
    method: str
    scheme: Literal["polbe", "vacuum", "ee", "scf_mi", "scf"]
    counterpoise: bool
    fragments: list[str]
    complete: bool
    interaction: KjPerMol | None
    error: KjPerMol | None
    """Against the whole cluster's SCF, where that is among the schemes."""
    order: int | None
    cutoff: Angstrom | None
    by_order: dict[str, KjPerMol | None]
    increments: dict[str, KjPerMol | None]
    terms: list[ExpansionTerm]
    dropped_pairs: int
    estimate: KjPerMol | None
    """Of the pairs beyond the cutoff. It is part of the interaction."""


class ExpansionResults(Notes):
    """How strongly a cluster binds."""

    rows: list[ExpansionRow]
