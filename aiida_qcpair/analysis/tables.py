"""Stored runs as DataFrames. Each table costs one query."""

from typing import Any

import pandas as pd
from aiida import orm

from aiida_qcpair.model.errors import InputError

Run = orm.WorkChainNode | int | str  # A node, its pk or its UUID.

_RUN_COLUMNS = ["pk", "uuid", "protocol", "basis"]


def _entries(run: Run | None, workflow: str, key: str) -> list[dict[str, Any]]:
    """The list under this key of each run's results, with the run's own columns."""
    filters: dict[str, Any] = {"process_type": f"aiida.workflows:qcpair.{workflow}"}
    if run is not None:
        filters["id"] = (run if isinstance(run, orm.Node) else orm.load_node(run)).pk
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters=filters, project=["id", "uuid"], tag="run")
    settings = ["attributes.protocol", "attributes.basis"]
    query.append(orm.Dict, with_outgoing="run", edge_filters={"label": "settings"}, project=settings)
    query.append(orm.Dict, with_incoming="run", edge_filters={"label": "results"}, project=f"attributes.{key}")
    found = query.order_by({"run": {"id": "asc"}}).all()
    if run is not None and not found:
        raise InputError(f"node {filters['id']} is not a {workflow} run with results")
    return [dict(zip(_RUN_COLUMNS, about, strict=True)) | entry for *about, entries in found for entry in entries]


def _table(records: list[dict[str, Any]], columns: list[str], numbers: list[str]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=[*columns, *numbers, *_RUN_COLUMNS]).astype(dict.fromkeys(numbers, float))


def interaction_energies(run: Run | None = None) -> pd.DataFrame:
    """One row for each method and point, of one benchmark or of all in the profile.

    `energy`, `reference` and `error` are in kJ/mol, and NaN where missing; `distance` is in Å.
    """
    numbers = ["distance", "energy", "reference", "error"]
    return _table(_entries(run, "benchmark", "rows"), ["system", "scale", "kind", "method"], numbers)


def ranking(run: Run | None = None) -> pd.DataFrame:
    """One row for each method, best first, of one benchmark or of each in the profile. Errors are in kJ/mol."""
    numbers = ["regmape", "rmse", "mse", "mae", "max_error"]
    return _table(_entries(run, "benchmark", "ranking"), ["method", "n"], numbers)


def many_body_terms(run: Run | None = None) -> pd.DataFrame:
    """One row for each computed term, of one many-body run or of all in the profile.

    `fragments` are numbered from 1, `distance` is in Å, and `energy` is the term's increment in kJ/mol.
    """
    records = [
        {**row, **term, "fragments": tuple(term["fragments"]), "order": len(term["fragments"])}
        for row in _entries(run, "many_body", "rows")
        for term in row["terms"]
    ]
    return _table(records, ["system", "method", "scheme", "order", "fragments"], ["distance", "energy"])
