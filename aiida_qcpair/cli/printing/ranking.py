"""A benchmark's ranking as tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import click

from aiida_qcpair.cli.printing.tables import kind_of, print_references, print_table
from aiida_qcpair.plans.scoring.customary import SCORE_NAMES
from aiida_qcpair.plans.scoring.metrics import METRIC_NAMES
from aiida_qcpair.plans.scoring.resolution import TIED, tied_ranks

Entry = Mapping[str, Any]


def _span(ends: Sequence[float] | None, form: str) -> str | None:
    return None if ends is None else f"{ends[0]:{form}} to {ends[1]:{form}}"


def _customary(score: str, entry: Entry) -> float | None:
    return entry.get("customary", {}).get(score)


def print_ranking(results: Entry) -> None:
    """Print the computed references and the ranking, and then any scores by category and usable capacities."""
    computed = [row for row in results["references"] if row["components"] or row["energy"] is None]
    if computed and "data_set" not in results:
        print_references(computed)
    metric, ranking = results["rank_by"], results["ranking"]
    columns: dict[str, Callable[[Entry], Any]] = {
        METRIC_NAMES[metric]: lambda each: each[metric],
        "95 % interval": lambda each: _span(each["interval"], ".2f"),
        "its ranks": lambda each: _span(each["rank_interval"], "d"),
        "tied with": lambda each: tied_ranks(each, ranking),
        "published": lambda each: (each["published"] or {}).get(metric),
        **{name: partial(_customary, score) for score, name in SCORE_NAMES.items()},
        "RMSE": lambda each: each["rmse"],
        "MSE": lambda each: each["mse"],
        "n": lambda each: each["n"],
        "with warnings": lambda each: each["n_warned"] or None,
        "core s a point": lambda each: each["core_seconds"],
    }
    columns = {name: of for name, of in columns.items() if any(of(each) is not None for each in ranking)}
    table = (
        [place if each["n"] else None, each["method"], *(of(each) for of in columns.values())]
        for place, each in enumerate(ranking, 1)
    )
    print_table("Ranking (RMSE and MSE in kJ/mol, method minus reference)", ["rank", "method", *columns], table, 2)
    if "tied with" in columns:
        click.echo(f"{TIED}\n")
    if new := results.get("data_set", {}).get("computed"):
        places = (f"{x['method']} is {n}" for n, x in enumerate(ranking, 1) if x["method"] in new and x["n"])
        click.echo(f"Computed here, among {len(ranking)} methods: {'; '.join(places) or 'none has a point'}.\n")
    scores = {(x["method"], x["group"]): x[metric] for x in results["breakdowns"] if x["by"] == "category"}
    if len(categories := list(dict.fromkeys(group for _, group in scores))) > 1:
        table = ([x["method"], *(scores.get((x["method"], each)) for each in categories)] for x in ranking)
        print_table(
            f"{METRIC_NAMES[metric]} by category (--json has the other breakdowns)", ["method", *categories], table
        )
    if results.get("capacities"):
        print_capacities(results["capacities"])


def print_capacities(entries: Sequence[Entry]) -> None:
    table = (
        [x["system"], x["method"], kind_of(x), *(100 * x[key] for key in ("capacity", "reference", "error"))]
        for x in entries
    )
    print_table(
        "Usable capacity (% of sites)", ["system", "method", "kind", "capacity", "reference", "error"], table, 3
    )
