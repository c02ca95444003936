"""The results of an energy decomposition. Fragments and atoms are numbered from 1."""

from typing import Literal, NotRequired

from aiida_qcpair.model.results.common import (
    Angstrom,
    Average,
    Hartree,
    KjPerMol,
    Millielectrons,
    Notes,
    Shape,
    Wavenumber,
)


class PairMatrices(Shape):
    """Charge transfer from the fragment of each row to that of each column."""

    energy: list[list[KjPerMol]]
    charge: list[list[Millielectrons]]


class Transfer(PairMatrices):
    """The exact pairwise analysis."""

    residual: KjPerMol
    """What the pairs miss of the whole charge transfer."""


class PerturbativeTransfer(PairMatrices):
    """The analysis of one Roothaan step."""

    higher_order: KjPerMol | None


class OrbitalPair(Shape):
    """A complementary occupied–virtual pair (COVP)."""

    donor: int
    acceptor: int
    spin: Literal["alpha", "beta", "both"]
    energy: KjPerMol
    charge: Millielectrons


class FragmentDistance(Shape):
    fragments: list[int]
    centres: Angstrom
    nearest: Angstrom
    atoms: list[int]


class Bond(Shape):
    atoms: list[int]
    length: Angstrom
    change: Angstrom


class FrequencyShift(Shape):
    fragment: int
    free: Wavenumber
    frequency: Wavenumber
    shift: Wavenumber
    overlap: float


class Surface(Shape):
    """The minimum on one surface of the adiabatic decomposition."""

    surface: Literal["frozen", "polarized", "forward", "backward", "full"]
    bound: bool | None
    energy: KjPerMol | None
    lowering: KjPerMol | None
    positions: list[list[Angstrom]] | None
    frequencies: list[Wavenumber] | None
    distances: list[FragmentDistance]
    bonds: list[Bond]
    shifts: list[FrequencyShift]


class DecompositionRow(Shape):
    """One method at one geometry."""

    system: str
    method: str
    scale: float
    distance: Angstrom
    fragments: list[str]
    label: str
    complete: bool
    terms: dict[str, KjPerMol | None]
    classical: dict[str, KjPerMol | None]
    energies: dict[str, Hartree | None]
    polarization_virtuals: list[list[int]] | None
    transfer: Transfer | None
    perturbative: PerturbativeTransfer | None
    covps: list[OrbitalPair] | None
    forward_backward: NotRequired[dict[str, KjPerMol] | None]
    many_body: NotRequired[dict[str, dict[str, KjPerMol | None]]]
    """The terms' parts: `2` from pairs, `3` from triples, and the `rest`."""
    vertical_terms: NotRequired[dict[str, KjPerMol | None]]
    symbols: NotRequired[list[str]]
    surfaces: NotRequired[list[Surface]]


class DecompositionResults(Notes):
    """Why a complex binds."""

    rows: list[DecompositionRow]
    per_molecule: NotRequired[list[Average]]
