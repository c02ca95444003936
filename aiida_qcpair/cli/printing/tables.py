"""Results as tables for people. Results go to standard output, and everything else to standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click


def job_summary(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count or state == "done")


def print_json(data: Mapping[str, Any]) -> None:
    click.echo(json.dumps(data, indent=1))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    """Print a table under its title. A float gets two decimals, and a missing value a dash.

    The first `text_columns` columns are aligned left, and the rest right.
    """
    from tabulate import tabulate  # Late, since a run imports this module before its first job.

    cells = [["–" if x is None else f"{x:.2f}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    alignment = ["left" if column < text_columns else "right" for column in range(len(headers))] if cells else None
    click.echo(f"{title}\n{tabulate(cells, headers, disable_numparse=True, colalign=alignment)}\n")


def kind_of(row: Mapping[str, Any]) -> str:
    return f"{row['kind']}, guest {row['guest']}" if row.get("guest") else row["kind"]


def _point(row: Mapping[str, Any]) -> list[str]:
    return [
        row["system"],
        kind_of(row),
        *(["", ""] if row["distance"] is None else [f"{row['scale']:g}", f"{row['distance']:.3f}"]),
    ]


_POINT = ["system", "kind", "r/r_eq", "r/Å"]


def print_results(workflow: str, results: Mapping[str, Any]) -> None:
    if workflow == "energy":
        rows = [(name, None if value is None else f"{value:.10f}") for name, value in results["energies"].items()]
        print_table("Total energies (hartree)", ["method", "energy"], rows)
    elif workflow == "scan":
        print_table("Points", _POINT, map(_point, results["points"]), 2)
    elif workflow == "sweep":
        table = ([row["method"], *_point(row), row["energy"]] for row in results["rows"])
        print_table("Interaction energies (kJ/mol)", ["method", *_POINT, "energy"], table, 3)
    else:
        print_references(results["rows"])


def print_references(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print each reference energy with its uncertainty, and a column for each term of its recipe."""
    from aiida_qcpair.plans.binding.reference.ladder import COMPONENT_NAMES

    names = {key: name for key, name in COMPONENT_NAMES.items() if any(key in (x["components"] or ()) for x in rows)}
    recipes = list(dict.fromkeys(row["recipe"] for row in rows if row.get("recipe")))
    extra = {"uncertainty": "±"} | ({"recipe": "recipe"} if len(recipes) > 1 else {}) if recipes else {}
    headers = [*_POINT, "energy", *extra.values(), *names.values()]
    table = [[*_point(x), x["energy"], *map(x.get, extra), *map((x["components"] or {}).get, names)] for x in rows]
    for level in sorted({row["higher_order_level"] for row in rows if "higher_order_level" in row}):
        headers.append(f"{level} − CCSD(T)")
        for cells, row in zip(table, rows, strict=True):
            cells.append(
                (row["components"] or {}).get("higher_order") if row.get("higher_order_level") == level else ""
            )
    recipe = f", by the recipe {recipes[0]}" if len(recipes) == 1 else ""
    print_table(f"CCSD(T)/CBS interaction energies (kJ/mol){recipe}", headers, table, 2)
