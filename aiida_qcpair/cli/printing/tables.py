"""Results as tables for people. Results go to standard output, and everything else to standard error."""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

WIDTH = 100  # columns
_WIDEST_CELL, _GAP = 44, 2


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> str:
    """Broken at spaces only, since names hold hyphens. `indent` is for the lines after the first."""
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def job_summary(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count or state == "done")


def print_json(data: Mapping[str, Any]) -> None:
    click.echo(json.dumps(data, indent=1))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    """Print a table under its title. A float gets two decimals, and a missing value a dash.

    The first `text_columns` columns are aligned left, and the rest right. A table that is too wide for the terminal
    gets headers of several lines, and if need be comes in parts, each with the text columns.
    """
    from tabulate import tabulate  # Late, since a run imports this module before its first job.

    cells = [["–" if x is None else f"{x:.2f}" if isinstance(x, float) else str(x) for x in row] for row in rows]

    def drawn(columns: Sequence[int]) -> str:
        alignment = ["left" if each < text_columns else "right" for each in columns] if cells else None
        part = [[row[each] for each in columns] for row in cells]
        return tabulate(part, [headers[each] for each in columns], disable_numparse=True, colalign=alignment)

    def fits(columns: Sequence[int]) -> bool:
        return sum(widths[each] + _GAP for each in columns) - _GAP <= WIDTH

    widths, everything = _widths(headers, cells), range(len(headers))
    if not fits(everything):
        cells = [[wrapped(x, width=_WIDEST_CELL) if len(x) > _WIDEST_CELL else x for x in row] for row in cells]
        narrow = _widths([max(each.split(), key=len, default="") for each in headers], cells)
        headers = [wrapped(each, width=width - _GAP) for each, width in zip(headers, narrow, strict=True)]
        widths = _widths(headers, cells)
    parts, repeated = [list[int]()], list(range(min(text_columns, 3) if text_columns < len(headers) else 1))
    for column in everything:
        if len(parts[-1]) > len(repeated) and not fits([*parts[-1], column]):
            parts.append(list(repeated))
        parts[-1].append(column)
    click.echo(f"{wrapped(title)}\n" + "\n\n".join(map(drawn, parts)) + "\n")


def _widths(headers: Sequence[str], cells: Sequence[Sequence[str]]) -> list[int]:
    """As `tabulate` makes them: it leaves a header two columns to spare."""

    def width(text: str) -> int:
        return max(map(len, text.split("\n")))

    return [max([width(name) + _GAP, *(width(row[n]) for row in cells)]) for n, name in enumerate(headers)]


def kind_of(row: Mapping[str, Any]) -> str:
    return f"{row['kind']}, guest {row['guest']}" if row.get("guest") else row["kind"]


def _points(rows: Sequence[Mapping[str, Any]], scale_label: str) -> tuple[list[str], list[list[str]]]:
    """Headers and cells that say where each row is. The scale is left out where it is 1 throughout."""
    has_scale = any(row["scale"] != 1 for row in rows)
    cells = [
        [x["system"], kind_of(x), *[f"{x['scale']:g}"] * has_scale, f"{x['distance']:.3f}" if x["distance"] else ""]
        for x in rows
    ]
    return ["system", "kind", *[scale_label] * has_scale, "r/Å"], cells


def print_results(workflow: str, results: Mapping[str, Any], scale_label: str) -> None:
    if workflow == "energy":
        rows = [(name, None if value is None else f"{value:.10f}") for name, value in results["energies"].items()]
        print_table("Total energies (hartree)", ["method", "energy"], rows)
    elif workflow == "scan":
        print_table("Points", *_points(results["points"], scale_label), 2)
    elif workflow == "sweep":
        headers, places = _points(results["rows"], scale_label)
        table = ([row["method"], *place, row["energy"]] for row, place in zip(results["rows"], places, strict=True))
        print_table("Interaction energies (kJ/mol)", ["method", *headers, "energy"], table, 3)
    else:
        print_references(results["rows"], scale_label)


def print_references(rows: Sequence[Mapping[str, Any]], scale_label: str = "r/r_eq") -> None:
    """Print each reference energy with its uncertainty, and a column for each term of its recipe."""
    from aiida_qcpair.plans.binding.reference.ladder import COMPONENT_NAMES

    names = {key: name for key, name in COMPONENT_NAMES.items() if any(key in (x["components"] or ()) for x in rows)}
    recipes = list(dict.fromkeys(row["recipe"] for row in rows if row.get("recipe")))
    extra = {"uncertainty": "±"} | ({"recipe": "recipe"} if len(recipes) > 1 else {}) if recipes else {}
    headers, places = _points(rows, scale_label)
    headers += ["energy", *extra.values(), *names.values()]
    table = [
        [*place, x["energy"], *map(x.get, extra), *map((x["components"] or {}).get, names)]
        for x, place in zip(rows, places, strict=True)
    ]
    for level in sorted(
        {row["higher_order_level"] for row in rows if "higher_order_level" in row and row["components"]}
    ):
        headers.append(f"{level} − CCSD(T)")
        for cells, row in zip(table, rows, strict=True):
            cells.append(
                (row["components"] or {}).get("higher_order") if row.get("higher_order_level") == level else ""
            )
    recipe = f", by the recipe {recipes[0]}" if len(recipes) == 1 else ""
    names_of_rows = 3 if scale_label in headers else 2
    print_table(f"CCSD(T)/CBS interaction energies (kJ/mol){recipe}", headers, table, names_of_rows)
