"""Errors of methods against the references, and the ranking. Energies are in kJ/mol.

RegMAPE is from Veccham and Head-Gordon, J. Chem. Theory Comput. 16, 4963 (2020): the mean of |error|/R, where R is
small for the binding energies that matter in hydrogen storage.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Row = Mapping[str, Any]

_STRONG_EDGE, _WEAK_EDGE = -25.0, -15.0
_STRONG_R, _WEAK_R = 1.0, 0.12
_STRONG_WINDOW, _WEAK_WINDOW = 5.0, 3.0


def regularizer(energy: float, blend: bool = True) -> float:
    """R for a binding energy. The papers join the bands smoothly and give no formula; the smoothstep is ours."""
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


def _place(row: Row) -> tuple[str, float, str]:
    return row["system"], row["scale"], row["kind"]


def compare(
    sweep: Iterable[Row], references: Sequence[Row], blend: bool = True
) -> tuple[list[dict[str, Any]], list[str]]:
    """The sweep's rows with their `reference`, `error` and `regularizer`, and any warnings."""
    reference_at = {_place(row): row["energy"] for row in references}
    rows = []
    warnings: dict[str, None] = {}
    for row in sweep:
        reference, system = reference_at.get(_place(row)), row["system"]
        depth = reference_at.get((system, 1.0, row["kind"]))
        if depth is None and reference is not None:
            depth = reference_at.get((system, 1.0, "vertical"))
            outcome = "its points are left out of the ranking" if depth is None else "RegMAPE uses the vertical one"
            warnings[f"{system}: the adiabatic reference at r_eq is missing, so {outcome}"] = None
        error = None if reference is None or row["energy"] is None else row["energy"] - reference
        weight = None if depth is None else regularizer(depth, blend)
        rows.append({**row, "reference": reference, "error": error, "regularizer": weight})
    return rows, list(warnings)


def rank(rows: Iterable[Row]) -> list[dict[str, Any]]:
    """Each method's metrics, the lowest RegMAPE first. A method with no point comes last, with none."""
    by_method: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        usable = row["error"] is not None and row["regularizer"] is not None
        by_method[row["method"]] += [(row["error"], row["regularizer"])] if usable else []
    ranking = [{"method": method, "n": len(pairs), **_metrics(pairs)} for method, pairs in by_method.items()]
    return sorted(ranking, key=lambda entry: (entry["n"] == 0, entry["regmape"], entry["method"]))


def _metrics(pairs: list[tuple[float, float]]) -> dict[str, Any]:
    if not pairs:
        return dict.fromkeys(("regmape", "rmse", "mse", "mae", "max_error"))
    errors, regularizers = np.array(pairs).T
    return {
        "regmape": float(np.mean(np.abs(errors) / regularizers)),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mse": float(np.mean(errors)),
        "mae": float(np.mean(np.abs(errors))),
        "max_error": float(np.max(np.abs(errors))),
    }
