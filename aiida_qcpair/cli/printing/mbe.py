"""A many-body expansion as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida_qcpair.cli.printing.tables import print_table
from aiida_qcpair.plans.many_body.sums import scheme_name

_LEADING_TERMS = 10
_OF_LEVEL = ("order", "terms", "energy", "uncertainty", "replaces")


def print_expansions(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print each scheme's interaction energy. A single expansion also gets its orders and its largest terms."""
    compared = any(row["error"] is not None for row in rows)
    table = [
        [row["system"], row["method"], scheme_name(row), row["interaction"], *[row["error"]] * compared] for row in rows
    ]
    # With counterpoise, the schemes that have none are compared with an SCF that has no row of its own.
    if any(row["counterpoise"] for row in rows):
        plain = [row for row in rows if not row["counterpoise"] and row["error"] is not None]
        whole = {(row["system"], row["method"]): row["interaction"] - row["error"] for row in plain}
        table += [[*place, "SCF", energy, None] for place, energy in whole.items()]
    headers = ["system", "method", "scheme", "interaction", *["less the SCF's"] * compared]
    print_table("Interaction energies (kJ/mol)", headers, table, 3)
    levels = [
        [row["system"], row["method"], scheme_name(row), x["level"], *map(x.get, _OF_LEVEL)]
        for row in rows
        for x in row.get("levels", ())
    ]
    if levels:
        print_table("Levels (kJ/mol)", ["system", "method", "scheme", "level", *_OF_LEVEL], levels, 4)
    if len(rows) == 1 and rows[0]["order"]:
        _print_orders(rows[0])
        _print_leading_terms(rows[0])


def _print_orders(row: Mapping[str, Any]) -> None:
    table = []
    for order in range(row["scheme"] == "vacuum", row["order"] + 1):
        count, increment = sum(len(each["fragments"]) == order for each in row["terms"]), row["increments"][str(order)]
        table.append([order or "environment", count or "", increment, row["by_order"].get(str(order), increment)])
        if order == 2 and row["dropped_pairs"]:
            table.append([f"· estimated, beyond {row['cutoff']:g} Å", row["dropped_pairs"], row["estimate"], ""])
            table += [["· what that may miss", "", row["cutoff_error"], ""]] if row.get("cutoff_error") else []
    print_table("By order (kJ/mol)", ["order", "terms", "increment", "sum"], table)


def _print_leading_terms(row: Mapping[str, Any]) -> None:
    terms = [each for each in row["terms"] if len(each["fragments"]) > 1 and each["energy"] is not None]
    table = [
        [" + ".join(f"{row['fragments'][n - 1]} #{n}" for n in each["fragments"]), each["distance"], each["energy"]]
        for each in sorted(terms, key=lambda each: -abs(each["energy"]))[:_LEADING_TERMS]
    ]
    if table:
        print_table("Largest terms (--json has them all)", ["fragments", "distance/Å", "kJ/mol"], table)


def print_averages(entries: Sequence[Mapping[str, Any]]) -> None:
    """Of a decomposition or an expansion."""
    table = (
        [
            x["method"],
            x["scheme"] or f"{x['scale']:g} r_given",
            x["quantity"].replace("_", " "),
            x["n"],
            x["mean"],
            x["spread"],
        ]
        for x in entries
    )
    print_table("Over the clusters (kJ/mol for each molecule)", ["method", "", "", "n", "mean", "spread"], table, 3)
