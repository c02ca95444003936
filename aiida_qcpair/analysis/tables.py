"""Stored benchmarks as DataFrames. Each table costs one query."""

from typing import Any

import pandas as pd
from aiida import orm

from aiida_qcpair.model.errors import InputError

Run = orm.WorkChainNode | int | str  # A node, its pk or its UUID.

_BENCHMARK = "aiida.workflows:qcpair.benchmark"
_RUN_COLUMNS = ["pk", "uuid", "protocol", "basis"]


def _table(run: Run | None, key: str, columns: list[str]) -> pd.DataFrame:
    filters: dict[str, Any] = {"process_type": _BENCHMARK}
    if run is not None:
        filters["id"] = (run if isinstance(run, orm.Node) else orm.load_node(run)).pk
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters, project=["id", "uuid"], tag="run")
    settings = ["attributes.protocol", "attributes.basis"]
    query.append(orm.Dict, with_outgoing="run", edge_filters={"label": "settings"}, project=settings)
    query.append(orm.Dict, with_incoming="run", edge_filters={"label": "results"}, project=f"attributes.{key}")
    found = query.order_by({"run": {"id": "asc"}}).all()
    if run is not None and not found:
        raise InputError(f"node {filters['id']} is not a benchmark with results")
    records = [dict(zip(_RUN_COLUMNS, about, strict=True)) | entry for *about, entries in found for entry in entries]
    return pd.DataFrame(records, columns=[*columns, *_RUN_COLUMNS])


def interaction_energies(run: Run | None = None) -> pd.DataFrame:
    """One row for each method and point, of one benchmark or of all in the profile.

    `energy`, `reference` and `error` are in kJ/mol, and NaN where missing; `distance` is in Å.
    """
    numbers = ["distance", "energy", "reference", "error"]
    return _table(run, "rows", ["system", "scale", "kind", "method", *numbers]).astype(dict.fromkeys(numbers, float))


def ranking(run: Run | None = None) -> pd.DataFrame:
    """One row for each method, best first, of one benchmark or of each in the profile. Errors are in kJ/mol."""
    numbers = ["regmape", "rmse", "mse", "mae", "max_error"]
    return _table(run, "ranking", ["method", "n", *numbers]).astype(dict.fromkeys(numbers, float))
