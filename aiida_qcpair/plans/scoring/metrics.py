"""Errors of methods against the references, point by point and in sum. Energies are in kJ/mol.

RegMAPE is from Veccham and Head-Gordon, J. Chem. Theory Comput. 16, 4963 (2020): the mean of |error|/R, where R is
small for the binding energies that matter in hydrogen storage.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import hypot
from typing import Any, cast

import numpy as np

from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.binding import ReferenceRow, SweepRow
from aiida_qcpair.model.results.ranking import Band, ErrorRow, Scores
from aiida_qcpair.plans.requests import OTHER_D_POPULATION

Row = Mapping[str, Any]
Point = tuple[Any, ...]  # As `place_of` gives it.

FAVOURABLE_BAND = _STRONG_EDGE, _WEAK_EDGE = -25.0, -15.0
_STRONG_R, _WEAK_R = 1.0, 0.12
_STRONG_WINDOW, _WEAK_WINDOW = 5.0, 3.0
_POINT_WEIGHTS, _OTHER_WEIGHT = {0.75: 0.75, 0.9: 0.91}, 1.07  # of wRegMAPE, by scale
METRIC_NAMES = {"regmape": "RegMAPE", "wregmape": "wRegMAPE", "rmse": "RMSE", "mae": "MAE", "mse": "MSE"}
METRICS = ("regmape", "wregmape", "max_regularized_error", "rmse", "mse", "mae", "max_error")


def band(energy: float) -> Band:
    return "strong" if energy < _STRONG_EDGE else "weak" if energy > _WEAK_EDGE else "favourable"


def regularizer(energy: float, blend: bool = True) -> float:
    """RegMAPE's divisor R, for a binding energy in kJ/mol.

    The papers join the bands smoothly and give no formula; the smoothstep that `blend` asks for is ours.
    """
    favourable = abs(energy) / 100
    if _STRONG_EDGE <= energy <= _WEAK_EDGE:
        return favourable
    if energy < _STRONG_EDGE:
        beyond, t = _STRONG_R, (_STRONG_EDGE - energy) / _STRONG_WINDOW
    else:
        beyond, t = _WEAK_R, (energy - _WEAK_EDGE) / _WEAK_WINDOW
    if not blend or t >= 1:
        return beyond
    s = 3 * t**2 - 2 * t**3
    return (1 - s) * favourable + s * beyond


def default_metric(guests: Iterable[str]) -> str:
    """By the formulas of a benchmark's guests. RegMAPE's bands are made for hydrogen storage."""
    return "regmape" if set(guests) == {"H2"} else "rmse"


def missing_relativity(reference: ReferenceRow) -> float:
    """The part of a reference's error bar that stands for relativity which it lacks, and so the methods lack too."""
    has_it = "relativistic" in (reference.get("components") or {})
    return 0.0 if has_it else reference.get("uncertainty_sources", {}).get("relativistic", 0.0)


def _uncertainty_of_errors(reference: ReferenceRow) -> float | None:
    """What both sides lack cancels in their difference, so it is left out."""
    if not missing_relativity(reference):
        return reference.get("uncertainty")
    return hypot(*(size for source, size in reference["uncertainty_sources"].items() if source != "relativistic"))


def place_of(row: Row) -> Point:
    """What identifies a point, whichever method the row is for."""
    return row["system"], row["scale"], row["kind"], row.get("guest")


def compare(
    sweep: Iterable[SweepRow], references: Sequence[ReferenceRow], blend: bool = True
) -> tuple[list[ErrorRow], list[Note]]:
    """Add to each method's row its `reference`, `error`, `regularizer` and `band`. Returns the rows, and warnings."""
    at = {place_of(row): row for row in references}
    vertical = {row["system"]: row["energy"] for row in references if row["kind"] == "vertical"}
    rows, warnings = list[ErrorRow](), []
    for row in sweep:
        system, beside, at_r_eq = row["system"], at.get(place_of(row)), at.get(place_of({**row, "scale": 1.0}))
        reference, depth = (each["energy"] if each else None for each in (beside, at_r_eq))
        if depth is None and reference is not None:
            depth = vertical.get(system)
            outcome = "its points are left out of the ranking" if depth is None else "RegMAPE uses the vertical one"
            warnings.append(Note("no_depth", outcome=outcome).at(system))
        if depth is not None and row["kind"] == "reaction":
            depth = -abs(depth)  # A set may list dissociation energies.
        own, counts = set(row.get("warnings", ())), [row.get("d_electrons"), beside and beside.get("d_electrons")]
        if None not in counts and np.ptp(np.array(counts)) > OTHER_D_POPULATION:
            # Covalency alone can do this: the reference's population is Hartree–Fock's, whose bonds are the most ionic.
            own.add(str(Note("d_population_of_point")))
            warnings.append(Note("d_population", methods=row["method"]).at(system))
        compared: ErrorRow = {
            **row,
            "reference": reference,
            "uncertainty": _uncertainty_of_errors(beside) if beside else None,
            "error": None if reference is None or row["energy"] is None else row["energy"] - reference,
            "regularizer": None if depth is None else regularizer(depth, blend),
            "band": None if depth is None else band(depth),
            "warnings": sorted({*own, *(beside.get("warnings", ()) if beside else ())}),
        }
        rows.append(compared)
    return rows, warnings


def by_method(rows: Iterable[ErrorRow]) -> dict[str, list[ErrorRow]]:
    """Group the rows that can be scored by method. A method with no such row gets an empty list."""
    grouped: dict[str, list[ErrorRow]] = defaultdict(list)
    for row in rows:
        grouped[row["method"]] += [row] if row["error"] is not None and row["regularizer"] is not None else []
    return grouped


def summands(rows: Sequence[ErrorRow], metric: str, errors: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's value and weight, such that their weighted mean is the metric; for the RMSE it is the square.

    :param errors: errors to use in place of the rows' own, with the rows along the last axis.
    """
    own, regularizers = np.array([[row["error"] for row in rows], [row["regularizer"] for row in rows]], dtype=float)
    errors = own if errors is None else errors
    if metric == "wregmape":
        return np.abs(errors) / regularizers, np.array([_POINT_WEIGHTS.get(x["scale"], _OTHER_WEIGHT) for x in rows])
    values = {"regmape": np.abs(errors) / regularizers, "rmse": errors**2, "mse": errors, "mae": np.abs(errors)}
    return values[metric], np.ones(len(rows))


def mean_of_errors(rows: Sequence[ErrorRow], errors: np.ndarray, metric: str) -> np.ndarray:
    """The metric for each set of `errors`, whose last axis goes with `rows`. For the RMSE it is the square."""
    values, weights = summands(rows, metric, errors)
    return np.average(values, weights=weights, axis=-1)


def score(rows: Sequence[ErrorRow], metric: str) -> float:
    values, weights = summands(rows, metric)
    mean = float(np.average(values, weights=weights))
    return mean**0.5 if metric == "rmse" else mean


def scores(rows: Sequence[ErrorRow]) -> Scores:
    found: dict[str, float | None] = {"n": len(rows), **dict.fromkeys(METRICS)}
    if rows:
        found |= {metric: score(rows, metric) for metric in METRIC_NAMES}
        found["max_regularized_error"], found["max_error"] = (
            float(summands(rows, x)[0].max()) for x in ("regmape", "mae")
        )
    return cast(Scores, found)
