"""Stored runs as DataFrames. Each table costs one query."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from aiida import orm

from aiida_qcpair.analysis.reranking import reranked
from aiida_qcpair.analysis.runs import Run, find_run, with_results
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.protocols import Storage
from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.plans.scoring import capacity

_RUN_COLUMNS = ["pk", "uuid", "protocol", "basis", "counterpoise"]
_RANKED = ("benchmark", "reactions")
_POINT = ["system", "scale", "kind", "guest", "method"]
_SCORES = ["regmape", "wregmape", "max_regularized_error", "rmse", "mse", "mae", "max_error"]


def _entries(run: Run | None, workflows: Sequence[str], key: str) -> list[dict[str, Any]]:
    """The list under this key of each run's results, with the run's own columns."""
    filters: dict[str, Any] = {"process_type": {"in": [f"aiida.workflows:qcpair.{each}" for each in workflows]}}
    if run is not None:
        filters["id"] = find_run(run).pk
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters, project=["id", "uuid"], tag="run")
    settings = ["attributes.protocol", "attributes.basis", "attributes.counterpoise"]
    query.append(orm.Dict, with_outgoing="run", edge_filters={"label": "settings"}, project=settings)
    query.append(orm.Dict, with_incoming="run", edge_filters={"label": "results"}, project=f"attributes.{key}")
    found = query.order_by({"run": {"id": "asc"}}).all()
    if run is not None and not found:
        raise InputError(f"node {filters['id']} is not a {workflows[0]} run with results")
    return [dict(zip(_RUN_COLUMNS, about, strict=True)) | entry for *about, entries in found for entry in entries]


def _table(records: list[dict[str, Any]], columns: list[str], numbers: list[str]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=[*columns, *numbers, *_RUN_COLUMNS]).astype(dict.fromkeys(numbers, float))


def interaction_energies(run: Run | None = None) -> pd.DataFrame:
    """One row for each method and point, of one benchmark or of all in the profile.

    `energy`, `reference` and `error` are in kJ/mol, and NaN where missing; `distance` is in Å.
    """
    numbers = ["distance", "energy", "reference", "error"]
    return _table(_entries(run, _RANKED, "rows"), [*_POINT, "band", "warnings"], numbers)


def ranking(run: Run | None = None) -> pd.DataFrame:
    """One row for each method, best first, of one benchmark or of each in the profile. Errors are in kJ/mol."""
    return _ranking_table(_entries(run, _RANKED, "ranking"))


def _ranking_table(entries: list[dict[str, Any]]) -> pd.DataFrame:
    numbers = [*_SCORES, "regmape_ad", "distance_wmse", "distance_wmae", "core_seconds"]
    return _table(entries, ["method", "n", "n_minima", "n_warned", "interval", "rank_interval", "published"], numbers)


def rerank(run: Run, rank_by: str | None = None, **select: Any) -> pd.DataFrame:
    """As `ranking`, by another metric or over some `names`, `categories` or `max_atoms`. Nothing is computed."""
    stored = reranked(with_results(run), rank_by, Selection.parse(select))
    about = {"pk": stored.node.pk, "uuid": stored.node.uuid, **stored.settings.model_dump(include={*_RUN_COLUMNS})}
    return _ranking_table([about | entry for entry in stored.results["ranking"]])


def capacities(
    run: Run, entropy: float, temperature: float = 298.15, pressures: tuple[float, float] = (5, 100)
) -> pd.DataFrame:
    """The fraction of sites that deliver their H2, by each method and by the reference. In J/(mol K), K and bar."""
    storage = Storage.parse({"entropy": entropy, "temperature": temperature, "pressures": pressures})
    rows = _entries(run, _RANKED, "rows")
    about = {key: row[key] for row in rows[:1] for key in _RUN_COLUMNS}
    entries = [about | each for each in capacity.capacities(rows, storage)]
    return _table(entries, ["system", "method", "kind", "guest"], ["capacity", "reference", "error"])


def breakdowns(run: Run | None = None) -> pd.DataFrame:
    """The scores of each method in each `group`, `by` category, shell, band or point; and those of each rung."""
    return _table(_entries(run, _RANKED, "breakdowns"), ["by", "group", "method", "n", "published"], _SCORES)


def comparisons(run: Run | None = None) -> pd.DataFrame:
    """The `change` in the ranking's metric when dispersion or exact exchange is added to a functional."""
    columns = ["addition", "without", "with", "n", "interval"]
    return _table(_entries(run, _RANKED, "comparisons"), columns, ["change", "mse_change"])


def minima(run: Run | None = None) -> pd.DataFrame:
    """Each curve's interpolated minimum for each method, beside the reference's. In Å and kJ/mol; NaN for none."""
    numbers = ["distance", "depth", "reference_distance", "reference_depth"]
    return _table(_entries(run, _RANKED, "minima"), ["system", "method", "band"], numbers)


def basis_set_errors(limit: Run, *others: Run) -> pd.DataFrame:
    """Each method's vertical energies in the other runs, less its own in the run `limit`, in kJ/mol.

    Only the points at the same distance count, so the runs should share their geometries.
    """
    tables = [interaction_energies(each).query("kind != 'adiabatic'") for each in (limit, *others)]
    largest, *smaller = (
        each.assign(distance=each.distance.round(6), guest=each.guest.astype(float)) for each in tables
    )
    records = []
    for table in smaller:
        both = table.merge(largest, on=[*_POINT, "distance"], suffixes=("", "_limit"))
        both = both.dropna(subset=["energy", "energy_limit"])
        if both.empty:
            raise InputError("two of these runs have no method and geometry in common")
        for method, rows in both.groupby("method", sort=False):
            shifts = rows.energy - rows.energy_limit
            found = {
                "n": len(rows),
                "rmse": (shifts**2).mean() ** 0.5,
                "mse": shifts.mean(),
                "max_error": shifts.abs().max(),
            }
            records.append({"method": method, **found, **rows.iloc[0][_RUN_COLUMNS]})
    return _table(records, ["method", "n"], ["rmse", "mse", "max_error"])


def many_body_terms(run: Run | None = None) -> pd.DataFrame:
    """One row for each computed term, of one many-body run or of all in the profile.

    `fragments` are numbered from 1, `distance` is in Å, and `energy` is the term's increment in kJ/mol.
    """
    records = [
        {**row, **term, "fragments": tuple(term["fragments"]), "order": len(term["fragments"])}
        for row in _entries(run, ["many_body"], "rows")
        for term in row["terms"]
    ]
    return _table(records, ["system", "method", "scheme", "order", "fragments"], ["distance", "energy"])
