"""Tables that fit a terminal. Results go to standard output, and everything else to standard error."""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

WIDTH = 100  # columns
_CELL_WIDTHS = 44, 30  # Longer texts are wrapped at the first, and if that is not enough at the second.
_WIDEST_LABELS, _GAP = 70, 2


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> str:
    """Broken at spaces only, since names hold hyphens. `indent` is for the lines after the first."""
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def job_summary(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in counts.items() if count or state == "done")


def print_json(data: Mapping[str, Any]) -> None:
    click.echo(json.dumps(data, indent=1))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    """Print a table under its title. A float gets two decimals, and a missing value a dash.

    The first `text_columns` columns are aligned left, and the rest right.
    """
    cells = [["–" if x is None else f"{x:.2f}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    labels = min(text_columns, 3) if text_columns < len(headers) else 1
    print_parts(title, fitted(headers, cells, text_columns, labels))


def print_parts(title: str, parts: Sequence[str]) -> None:
    click.echo(f"{wrapped(title)}\n" + "\n\n".join(parts) + "\n")


def fitted(headers: Sequence[str], cells: Sequence[Sequence[str]], text_columns: int, labels: int) -> list[str]:
    """Draw a table, with headers of several lines if it is too wide, and if need be in several parts.

    Each part repeats the first `labels` columns.
    """
    from tabulate import tabulate  # Late, since a run imports this module before its first job.

    def drawn(columns: Sequence[int]) -> str:
        alignment = ["left" if each < text_columns else "right" for each in columns] if cells else None
        part = [[row[each] for each in columns] for row in cells]
        return tabulate(part, [headers[each] for each in columns], disable_numparse=True, colalign=alignment)

    def fits(columns: Sequence[int], width: int = WIDTH) -> bool:
        return sum(widths[each] + _GAP for each in columns) - _GAP <= width

    widths, everything = _widths(headers, cells), range(len(headers))
    for widest in (each for each in _CELL_WIDTHS if not fits(everything)):
        cells = [[wrapped(x, width=widest) if len(x) > widest else x for x in row] for row in cells]
        narrow = _widths([max(each.split(), key=len, default="")[:widest] for each in headers], cells)
        headers = [wrapped(each, width=width - _GAP) for each, width in zip(headers, narrow, strict=True)]
        widths = _widths(headers, cells)
    parts, repeated = [list[int]()], [n for n in range(labels) if fits(range(n + 1), _WIDEST_LABELS)]
    for column in everything:
        if len(parts[-1]) > len(repeated) and not fits([*parts[-1], column]):
            parts.append(list(repeated))
        parts[-1].append(column)
    return list(map(drawn, parts))


def _widths(headers: Sequence[str], cells: Sequence[Sequence[str]]) -> list[int]:
    """As `tabulate` makes them: it leaves a header two columns to spare."""

    def width(text: str) -> int:
        return max(map(len, text.split("\n")))

    return [max([width(name) + _GAP, *(width(row[n]) for row in cells)]) for n, name in enumerate(headers)]
