"""Assemble a benchmark's result from its geometries, its references and the methods' energies."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from aiida_qcpair.model.results.ranking import BenchmarkResults
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.settings.reference import LETTERS
from aiida_qcpair.plans.binding.interactions import joined
from aiida_qcpair.plans.scoring import customary, metrics, minima
from aiida_qcpair.plans.scoring.bootstrap import Bootstrap
from aiida_qcpair.plans.scoring.breakdowns import breakdowns, comparisons
from aiida_qcpair.plans.scoring.capacity import capacities
from aiida_qcpair.plans.scoring.metrics import Row
from aiida_qcpair.plans.scoring.published import coverage, published_scores
from aiida_qcpair.plans.scoring.resolution import unresolved

UNEQUAL_POINTS = "the methods are ranked on different numbers of points; see n"


def _largest_basis(references: Sequence[Row], settings: Settings) -> int:
    """The cardinal number in names such as HF/5Z: the one asked of h2bind, or the largest that another recipe used."""
    asked = settings.reference.extrapolation[1]
    used = [asked if x.get("recipe", "h2bind") == "h2bind" else x["cardinal"] for x in references if x.get("cardinal")]
    return max(used, default=asked)


def _steps_of_references(references: Sequence[Row], settings: Settings) -> Iterator[dict[str, Any]]:
    """Rows for HF, MP2 and MP2/CBS, whose energies a computed reference already contains."""
    large = f"{LETTERS[_largest_basis(references, settings)]}Z"
    for row in references:
        if (parts := row["components"]) and "mp2_limit" in parts:
            place = {key: row[key] for key in ("system", "scale", "kind", "guest", "distance")}
            limit = parts["hartree_fock"] + parts["mp2_limit"]
            for name, energy in {
                f"HF/{large}": parts["hartree_fock"],
                f"MP2/{large}": row["mp2"],
                "MP2/CBS": limit,
            }.items():
                yield {**place, "method": name, "energy": energy, "core_seconds": None}


def _cost(rows: Sequence[Row]) -> float | None:
    known = [row["core_seconds"] for row in rows if row.get("core_seconds")]
    return float(np.mean(known)) if known else None


def benchmark_results(scan: Row, reference: Row, sweep: Row, settings: Settings) -> BenchmarkResults:
    free = _steps_of_references(reference["rows"], settings) if settings.rank_hf_and_mp2 else ()
    rows, warnings = metrics.compare([*sweep["rows"], *free], reference["rows"], settings.blend_bands)
    counted, lowest = metrics.by_method(rows), minima.minima_of(rows, len(settings.scales))
    ranking = _ranking(rows, counted, lowest, settings)
    groups = breakdowns(counted, scan["systems"], settings.methods)
    for each in groups:
        is_category = each["by"] == "category"
        each["published"] = published_scores(settings.published, each["method"], each["group"]) if is_category else None
    notes = joined((scan, reference, sweep), [])
    # A computed set brings along the warnings of the ranking that it was taken from.
    notes["warnings"] = list(dict.fromkeys([*notes["warnings"], *warnings, *minima.missing_minima(lowest)]))
    cardinals = {row["system"]: row.get("cardinal") for row in reference["rows"]} if settings.rank_hf_and_mp2 else {}
    largest = _largest_basis(reference["rows"], settings)
    if lower := [name for name, each in cardinals.items() if each not in (None, largest)]:
        names, smaller = "HF/{0}Z and MP2/{0}Z".format(LETTERS[largest]), LETTERS[cardinals[lower[0]]]
        notes["warnings"].append(f"{names} stand for {smaller}Z where the ladder ends there: {', '.join(lower)}")
    if len({entry["n"] for entry in ranking}) > 1:
        notes["warnings"].append(UNEQUAL_POINTS)
    if settings.published:
        known = [row["system"] for row in reference["rows"] if row["energy"] is not None]
        notes["warnings"].append(coverage(settings.published, len(set(known)), len(known)))
    if settings.customary:
        subsets = customary.subsets_of(reference["rows"], scan["systems"])
        for entry in ranking:
            entry["customary"] = customary.customary_scores(counted[entry["method"]], subsets, settings.customary)
        notes["warnings"].append(customary.coverage(subsets, settings.customary))
    results = {
        "systems": scan["systems"],
        "references": reference["rows"],
        "rows": rows,
        "rank_by": settings.rank_by,
        "ranking": ranking,
        "minima": lowest,
        "breakdowns": groups,
        "comparisons": comparisons(counted, settings.methods, settings.rank_by),
        **({"capacities": capacities(rows, settings.capacity)} if settings.capacity else {}),
        **({"data_set": scan["data_set"]} if "data_set" in scan else {}),
        **notes,
    }
    return cast(BenchmarkResults, results)


def _ranking(
    rows: Sequence[Row], counted: Mapping[str, Sequence[Row]], lowest: Sequence[Row], settings: Settings
) -> list[dict[str, Any]]:
    bootstrap, ranking = Bootstrap(counted, settings.rank_by), metrics.rank(rows, settings.rank_by)
    ranks, ties = bootstrap.rank_intervals(), unresolved(counted, settings.rank_by)
    bases = {row["method"]: {"basis": row["basis"]} for row in rows if "basis" in row}
    for entry in ranking:
        method = entry["method"]
        entry |= minima.scores(each for each in lowest if each["method"] == method) | {
            "n_warned": sum(bool(row["warnings"]) for row in counted[method]),
            "interval": bootstrap.interval(method),
            "rank_interval": ranks.get(method),
            "unresolved": ties.get(method, []),
            "core_seconds": _cost(counted[method]),
            "published": published_scores(settings.published, method),
            **bases.get(method, {}),
        }
    return ranking
