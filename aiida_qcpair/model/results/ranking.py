"""The results of a benchmark or of a set of reactions."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from aiida_qcpair.model.results.binding import Place, ReferenceRow
from aiida_qcpair.model.results.common import Angstrom, KjPerMol, Notes, PointKind, Seconds, Shape

Band = Literal["strong", "favourable", "weak"]


class ErrorRow(Place):
    """One method at one point, beside the reference."""

    method: str
    energy: KjPerMol | None
    reference: KjPerMol | None
    uncertainty: NotRequired[KjPerMol | None]
    """Of the reference."""
    error: KjPerMol | None
    """The method less the reference."""
    regularizer: KjPerMol | None
    """What RegMAPE divides the error by."""
    band: Band | None
    core_seconds: Seconds | None
    d_electrons: NotRequired[float | None]
    basis: NotRequired[str | None]
    """Where it may not be the run's: a composite's own, a shipped set's, or null for a calculator."""
    warnings: list[str]


class Scores(Shape):
    n: int
    """The points that have both numbers. With none, each score is null."""
    regmape: float | None
    wregmape: float | None
    max_regularized_error: float | None
    rmse: KjPerMol | None
    mse: KjPerMol | None
    """The mean signed error."""
    mae: KjPerMol | None
    max_error: KjPerMol | None


class RankedMethod(Scores):
    """One method's scores over all points."""

    method: str
    basis: NotRequired[str | None]
    """As in its rows."""
    n_minima: int
    regmape_ad: float | None
    """RegMAPE of the depths of the curves' minima."""
    distance_wmse: Angstrom | None
    distance_wmae: Angstrom | None
    n_warned: int
    interval: list[float] | None
    """The 95 % interval of the ranking's metric, over other systems of the same kind."""
    rank_interval: list[int] | None
    unresolved: NotRequired[list[str]]
    """The methods that the references' uncertainties could put on this one's other side."""
    core_seconds: Seconds | None
    """The mean cost of a point."""
    published: dict[str, float] | None
    customary: NotRequired[dict[str, float | None]]
    """A published set's own scores: `wtmad2` and `wtmad1` in kcal/mol, as they are published, or the ratio `ner`."""


class Minimum(Shape):
    """The lowest point of one method's interpolated curve, and of the reference's."""

    system: str
    method: str
    whole: bool
    """No point of the curve is missing."""
    band: Band | None
    regularizer: KjPerMol | None
    distance: Angstrom | None
    depth: KjPerMol | None
    reference_distance: Angstrom | None
    reference_depth: KjPerMol | None


class Breakdown(Scores):
    """The scores over one group of points."""

    by: Literal["category", "shell", "band", "point", "rung"]
    group: str
    method: str | None
    published: dict[str, float] | None


# What dispersion or exact exchange does to a functional. "with" is a keyword, so this cannot be a class.
Comparison = TypedDict(
    "Comparison",
    {
        "addition": Literal["dispersion", "exact exchange"],
        "without": str,
        "with": str,
        "n": int,
        "change": float,
        "interval": list[float] | None,
        "mse_change": KjPerMol,
    },
)


class Capacity(Shape):
    """Usable capacity, as a fraction of the sites."""

    system: str
    method: str
    kind: PointKind
    guest: int | None
    capacity: float
    reference: float
    error: float


class DataSetUsed(Shape):
    """The shipped set that the geometries, the references and the other methods' energies came from."""

    name: str
    title: str
    origin: str
    digest: str
    computed: list[str]
    """The methods that the run computed itself."""


class BenchmarkResults(Notes):
    """Methods ranked against references."""

    ranking: list[RankedMethod]
    """The best comes first."""
    rank_by: Literal["regmape", "wregmape", "rmse", "mae"]
    rows: list[ErrorRow]
    references: list[ReferenceRow]
    systems: list[dict[str, Any]]
    """Each system's own keys, its `formula`, and its `r_eq` in angstrom."""
    minima: list[Minimum]
    breakdowns: list[Breakdown]
    comparisons: list[Comparison]
    capacities: NotRequired[list[Capacity]]
    data_set: NotRequired[DataSetUsed]
