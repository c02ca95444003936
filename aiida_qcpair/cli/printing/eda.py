"""An energy decomposition as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida_qcpair.cli.printing.tables import print_table
from aiida_qcpair.plans.eda.adiabatic import surface_table
from aiida_qcpair.plans.eda.decomposition import TERM_NAMES

_LEADING_COVPS = 5
_SMALLEST_PAIR = 0.005  # kJ/mol; among many fragments, less than this is left to --json


def print_decompositions(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print one decomposition in detail, or several with a line for each. Any relaxed surfaces follow."""
    fixed = [{**row, "terms": row.get("vertical_terms", row["terms"])} for row in rows]
    if len(rows) == 1:
        _print_one(fixed[0])
    else:
        _print_several(fixed)
    for row in rows:
        if row.get("forward_backward") and row["transfer"]:
            _print_one_way(row)
        if "many_body" in row:
            _print_bodies(row)
        if "surfaces" in row:
            _print_surfaces(row)


def _print_several(rows: Sequence[Mapping[str, Any]]) -> None:
    names = [name for name in TERM_NAMES if name in rows[0]["terms"]]
    headers = ["system", "method", "r/r_given", "r/Å"]
    places = [[row["system"], row["method"], f"{row['scale']:g}", f"{row['distance']:.3f}"] for row in rows]
    for place, row in zip(places, rows, strict=True):
        place[1] += "" if row["complete"] else ", INCOMPLETE"
    table = ([*place, *map(row["terms"].get, names)] for place, row in zip(places, rows, strict=True))
    print_table(
        "Energy decomposition (kJ/mol)", [*headers, *(TERM_NAMES[name].strip("· ") for name in names)], table, 2
    )
    pairs = ([*place, *pair] for place, row in zip(places, rows, strict=True) for pair in _pairs(row))
    print_table("Charge transfer", [*headers, *_PAIR_HEADERS], pairs, 6)


_PAIR_HEADERS = ["donor", "acceptor", "kJ/mol", "me", "perturbative kJ/mol", "perturbative me"]


def _fragment(row: Mapping[str, Any], index: int) -> str:
    return f"{row['fragments'][index]} #{index + 1}"


def _pairs(row: Mapping[str, Any]) -> list[list[Any]]:
    """A line of the charge-transfer table for each donor and acceptor."""
    count, table = len(row["fragments"]), []
    for donor, acceptor in (divmod(place, count) for place in range(count**2 if row["transfer"] else 0)):
        if count < 4 or abs(row["transfer"]["energy"][donor][acceptor]) >= _SMALLEST_PAIR:
            values = [
                row[analysis] and row[analysis][key][donor][acceptor]
                for analysis in ("transfer", "perturbative")
                for key in ("energy", "charge")
            ]
            table.append([_fragment(row, donor), _fragment(row, acceptor), *values])
    return table


def _print_one(row: Mapping[str, Any]) -> None:
    title = (
        f"{row['system']}, {row['method']}: energy decomposition (kJ/mol){'' if row['complete'] else ', INCOMPLETE'}"
    )
    terms = (
        [text, row["terms"][name], row["classical"].get(name, "")]
        for name, text in TERM_NAMES.items()
        if name in row["terms"]
    )
    print_table(title, ["term", "energy", "classical split"], terms)
    if row["transfer"] is None:
        return
    rest = [["residual", "", f"{row['transfer']['residual']:.3f}", "", "", ""]]
    if row["perturbative"]:
        rest.append(["higher order", "", "", "", row["perturbative"]["higher_order"], ""])
    print_table("Charge transfer (me is millielectrons)", _PAIR_HEADERS, _pairs(row) + rest, 2)
    covps = (
        [
            _fragment(row, each["donor"] - 1),
            _fragment(row, each["acceptor"] - 1),
            each["spin"],
            each["energy"],
            each["charge"],
        ]
        for each in row["covps"][:_LEADING_COVPS]
    )
    print_table("Leading orbital pairs (COVPs)", ["donor", "acceptor", "spin", "kJ/mol", "me"], covps, 3)


def _print_bodies(row: Mapping[str, Any]) -> None:
    parts = dict(sorted(row["many_body"].items()))
    table = ([text, *(x[name] for x in parts.values())] for name, text in TERM_NAMES.items() if name in parts["rest"])
    title = f"{row['system']}, {row['method']}, r = {row['distance']:.3f} Å: by the number of bodies (kJ/mol)"
    print_table(title, ["term", *parts], table)


def _print_one_way(row: Mapping[str, Any]) -> None:
    states, pairs = row["forward_backward"], row["transfer"]["energy"]
    table = [
        [f"{_fragment(row, 0)} → {_fragment(row, 1)}", states["forward"], pairs[0][1]],
        [f"{_fragment(row, 1)} → {_fragment(row, 0)}", states["backward"], pairs[1][0]],
        ["the rest", states["higher_order"], sum(map(sum, pairs)) - pairs[0][1] - pairs[1][0]],
    ]
    title = f"{row['system']}, {row['method']}, r = {row['distance']:.3f} Å: one way at a time (kJ/mol)"
    print_table(title, ["direction", "variational, in the ao space", "pairwise, as above"], table)


def _print_surfaces(row: Mapping[str, Any]) -> None:
    headers, table = surface_table(row)
    print_table(f"{row['system']}, {row['method']}: relaxed on each surface", headers, table)
