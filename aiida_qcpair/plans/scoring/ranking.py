"""Assemble a benchmark's result from its geometries, its references and the methods' energies."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from aiida_qcpair.model.notes import Note, in_words
from aiida_qcpair.model.results.binding import Place, ReferenceRow, SweepRow
from aiida_qcpair.model.results.ranking import BenchmarkResults, ErrorRow
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.model.settings.reference import LETTERS
from aiida_qcpair.plans.binding.interactions import joined
from aiida_qcpair.plans.scoring import customary, metrics, minima
from aiida_qcpair.plans.scoring.bootstrap import Bootstrap
from aiida_qcpair.plans.scoring.breakdowns import breakdowns, comparisons
from aiida_qcpair.plans.scoring.capacity import capacities
from aiida_qcpair.plans.scoring.metrics import Row, place_of
from aiida_qcpair.plans.scoring.published import coverage, published_scores
from aiida_qcpair.plans.scoring.recommendation import recommendation
from aiida_qcpair.plans.scoring.resolution import unresolved
from aiida_qcpair.plans.scoring.same_points import Field, doubtful_points, field_of


def _largest_basis(references: Sequence[ReferenceRow], settings: RankingSettings) -> int:
    """The cardinal number in names such as HF/5Z: the one asked of h2bind, or the largest that another recipe used."""
    asked = settings.reference.extrapolation[1]
    used = [asked if x.get("recipe", "h2bind") == "h2bind" else n for x in references if (n := x.get("cardinal"))]
    return max(used, default=asked)


def _steps_of_references(references: Sequence[ReferenceRow], settings: RankingSettings) -> Iterator[SweepRow]:
    """Rows for HF, MP2 and MP2/CBS, whose energies a computed reference already contains.

    Each has its own level's relativistic term, or the reference's where that is all that was stored.
    """
    large = f"{LETTERS[_largest_basis(references, settings)]}Z"
    for row in references:
        if (parts := row["components"]) and "mp2_limit" in parts and row["mp2"] is not None:
            place = cast(Place, {key: value for key, value in row.items() if key in Place.__required_keys__})
            limit = parts["hartree_fock"] + parts["mp2_limit"]
            for name, energy in {
                f"HF/{large}": parts["hartree_fock"],
                f"MP2/{large}": row["mp2"],
                "MP2/CBS": limit,
            }.items():
                x2c = row.get("relativistic_by_level", {}).get(name.partition("/")[0], parts.get("relativistic", 0.0))
                yield {
                    **place,
                    "method": name,
                    "energy": energy + x2c,
                    "core_seconds": None,
                    "d_electrons": None,
                    "warnings": [],
                }


def benchmark_results(
    scan: Row, reference: Row, sweep: Row, settings: RankingSettings, without_doubtful: bool = False
) -> BenchmarkResults:
    """:param without_doubtful: score no method on a point where any energy is in doubt. The `rows` keep them."""
    free = _steps_of_references(reference["rows"], settings) if settings.rank_hf_and_mp2 else ()
    rows, warnings = metrics.compare([*sweep["rows"], *free], reference["rows"], settings.blend_bands)
    left_out = doubtful_points(rows) if without_doubtful else set()
    field = field_of([{**row, "reference": None, "error": None} if place_of(row) in left_out else row for row in rows])
    lowest = minima.minima_of(rows, len(settings.scales))
    ranking = _ranking(rows, field, lowest, settings)
    warnings += minima.missing_minima(lowest)
    cardinals = {row["system"]: row.get("cardinal") for row in reference["rows"]} if settings.rank_hf_and_mp2 else {}
    largest = _largest_basis(reference["rows"], settings)
    if lower := [name for name, each in cardinals.items() if each not in (None, largest)]:
        names, smaller = "HF/{0}Z and MP2/{0}Z".format(LETTERS[largest]), LETTERS[cardinals[lower[0]]]
        warnings.append(Note("ladder_ends", names=names, size=f"{smaller}Z", systems=", ".join(lower)))
    warnings += [Note("without_doubtful", count=len(left_out))] * bool(left_out) + _unequal_points(field)
    if settings.published:
        known = [row["system"] for row in reference["rows"] if row["energy"] is not None]
        warnings.append(coverage(settings.published, len(set(known)), len(known)))
    if settings.customary:
        ranked = [row for row in reference["rows"] if place_of(row) in field.points]
        subsets, scored = customary.subsets_of(ranked, scan["systems"]), field.scored
        for entry in ranking:
            entry["customary"] = customary.customary_scores(scored[entry["method"]], subsets, settings.customary)
        warnings.append(customary.coverage(subsets, settings.customary))
    notes = joined((scan, reference, sweep), [])
    # A computed set brings along the warnings of the ranking that it was taken from, and each is kept once.
    notes["warnings"] = in_words([*notes["warnings"], *warnings])
    results = {
        "recommendation": recommendation(ranking, field, reference["rows"], settings),
        "systems": scan["systems"],
        "references": reference["rows"],
        "rows": rows,
        "rank_by": settings.rank_by,
        "ranking": ranking,
        "minima": lowest,
        "breakdowns": breakdowns(field, scan["systems"], settings.methods, settings.published),
        "comparisons": comparisons(field, settings.methods, settings.rank_by),
        **({"capacities": capacities(rows, settings.capacity)} if settings.capacity else {}),
        **({"data_set": scan["data_set"]} if "data_set" in scan else {}),
        **notes,
    }
    return cast(BenchmarkResults, results)


def _unequal_points(field: Field) -> list[Note]:
    is_cut = 0 < len(field.points) < len(field.all_points)
    common = Note("common_points", count=len(field.points), total=len(field.all_points))
    following = Note("incomplete", methods=", ".join(field.following))
    return [common] * is_cut + [following] * bool(field.ranked and field.following)


def _ranking(
    rows: Sequence[ErrorRow], field: Field, lowest: Sequence[Row], settings: RankingSettings
) -> list[dict[str, Any]]:
    bootstrap, ranking = Bootstrap(field.ranked, settings.rank_by), field.ranking(settings.rank_by)
    ranks, ties = bootstrap.rank_intervals(), unresolved(field.ranked, settings.rank_by)
    bases, counted = {row["method"]: {"basis": row["basis"]} for row in rows if "basis" in row}, field.scored
    for entry in ranking:
        method = entry["method"]
        points = Counter(row["system"] for row in counted[method] if row["kind"] == "adiabatic")
        curves = (x for x in lowest if x["method"] == method and points[x["system"]] == len(settings.scales))
        costs = [seconds for row in counted[method] if (seconds := row.get("core_seconds"))]
        entry |= minima.scores(curves) | {
            "n_warned": sum(bool(row["warnings"]) for row in counted[method]),
            "interval": bootstrap.interval(method),
            "rank_interval": ranks.get(method),
            "unresolved": ties.get(method, []),
            "core_seconds": float(np.mean(costs)) if costs else None,
            "published": published_scores(settings.published, method),
            **bases.get(method, {}),
        }
    return ranking
