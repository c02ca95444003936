"""A benchmark's answer for a terminal: the recommendation and the leading methods, or all its tables."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import click

from aiida_qcpair.cli.printing.tables import kind_of, print_references, print_table, wrapped
from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.plans.scoring.customary import SCORE_NAMES
from aiida_qcpair.plans.scoring.metrics import METRIC_NAMES
from aiida_qcpair.plans.scoring.recommendation import RUNGS_OF_PICKS
from aiida_qcpair.plans.scoring.resolution import TIED, tied_names

Entry = Mapping[str, Any]
Columns = dict[str, Callable[[Entry], Any]]

_LEADERS = 10
_FEW_REFERENCES = 10  # So many are shown without --all.


def print_ranking(results: Entry, scale_label: str, show_all: bool = False, named: Collection[str] = ()) -> None:
    """:param named: methods to show beside the leaders, and beside those that the run itself names."""
    click.echo("\n".join(map(wrapped, results["recommendation"]["text"].splitlines())) + "\n")
    shown = results["ranking"] if show_all else _leading(results, named)
    _print_scores(results, shown, show_all)
    _print_following(results, shown)
    computed = [x for x in results["references"] if "data_set" not in results and (x["components"] or not x["energy"])]
    if show_all:
        _print_ties(shown)
        _print_categories(results)
        if computed:
            print_references(computed, scale_label)
    elif 0 < len(at_minima := [row for row in computed if row["scale"] == 1]) <= _FEW_REFERENCES:
        print_references([{**row, "components": None} for row in at_minima], scale_label)
    if results.get("capacities"):
        names = {each["method"] for each in shown}
        _print_capacities([each for each in results["capacities"] if each["method"] in names])


def _leading(results: Entry, named: Collection[str]) -> list[Entry]:
    """The best ten, the recommended ones, those that the user named, and the first of those that are not ranked."""
    ranking, usual = results["ranking"], {each.name for each in benchmark_functionals()}
    methods = {each["method"] for each in ranking}
    wanted = {*named, *results.get("data_set", {}).get("computed", ())}
    wanted |= methods - usual if usual <= methods else methods
    for pick in filter(None, (results["recommendation"][key] for key in ("best", *RUNGS_OF_PICKS))):
        wanted |= {pick["method"], pick["cheapest_tied"]}
    for is_ranked in (True, False):
        wanted.update([each["method"] for each in ranking if bool(each["rank"]) == is_ranked][:_LEADERS])
    return [each for each in ranking if each["method"] in wanted]


def _span(ends: Sequence[float] | None, form: str) -> str | None:
    return None if ends is None else f"{ends[0]:{form}} to {ends[1]:{form}}"


def _customary(score: str, entry: Entry) -> float | None:
    return entry.get("customary", {}).get(score)


def _scores(metric: str) -> Columns:
    return {
        METRIC_NAMES[metric]: lambda each: each[metric],
        **{name: partial(_customary, score) for score, name in SCORE_NAMES.items()},
        "RMSE": lambda each: each["rmse"],
        "MAE": lambda each: each["mae"],
        "MSE": lambda each: each["mse"],
        "max": lambda each: each["max_error"],
    }


def _print(title: str, first: Columns, columns: Columns, entries: Sequence[Entry]) -> None:
    """Of `columns`, those with no value are left out."""
    columns = first | {name: of for name, of in columns.items() if any(of(each) is not None for each in entries)}
    print_table(title, list(columns), ([of(each) for of in columns.values()] for each in entries), len(first))


def _print_scores(results: Entry, shown: Sequence[Entry], show_all: bool) -> None:
    if not (ranked := [each for each in shown if each["rank"]]):
        return
    metric, best = results["rank_by"], results["recommendation"]["best"]
    columns = _scores(metric) | {
        "ranks": lambda each: _span(each["rank_interval"], "d"),
        "tied": lambda each: "with 1" if each["method"] in best["tied"] else "" if best["tied"] else None,
        "core s": lambda each: each["core_seconds"],
    }
    if show_all:
        columns |= {
            "95 % interval": lambda each: _span(each["interval"], ".2f"),
            "published": lambda each: (each["published"] or {}).get(metric),
            "with warnings": lambda each: each["n_warned"] or None,
        }
    total = sum(bool(each["rank"]) for each in results["ranking"])
    part = f": {len(ranked)} of {total} methods" * (len(ranked) < total)
    title = f"Ranking{part} (method minus reference; RMSE, MAE, MSE and max in kJ/mol)"
    _print(title, {"rank": lambda each: each["rank"], "method": lambda each: each["method"]}, columns, ranked)
    if new := results.get("data_set", {}).get("computed"):
        places = "; ".join(f"{x['method']} is {x['rank'] or 'not ranked'}" for x in shown if x["method"] in new)
        click.echo(wrapped(f"Computed here, among {len(results['ranking'])} methods: {places}.") + "\n")


def _print_following(results: Entry, shown: Sequence[Entry]) -> None:
    if following := [each for each in shown if not each["rank"]]:
        columns: Columns = {"points": lambda each: each["n"], "place on them": lambda each: each["place_on_own_points"]}
        title = f"Not ranked, since they lack some of the {results['recommendation']['n_points']} points"
        _print(title, {"method": lambda each: each["method"]}, columns | _scores(results["rank_by"]), following)


def _print_ties(ranking: Sequence[Entry]) -> None:
    if lines := [f"{each['method']} is tied with {tied_names(each)}." for each in ranking if each["unresolved"]]:
        click.echo("\n".join([TIED, *(wrapped(line, "  ") for line in lines), ""]))


def _print_categories(results: Entry) -> None:
    metric = results["rank_by"]
    groups = [each for each in results["breakdowns"] if each["by"] == "category" and each["complete"]]
    scores = {(each["method"], each["group"]): each[metric] for each in groups}
    if len(categories := list(dict.fromkeys(group for _, group in scores))) > 1:
        table = ([x["method"], *(scores.get((x["method"], each)) for each in categories)] for x in results["ranking"])
        title = (
            f"{METRIC_NAMES[metric]} by category, where a method has all its points (--json has the other breakdowns)"
        )
        print_table(title, ["method", *categories], table)


def _print_capacities(entries: Sequence[Entry]) -> None:
    table = (
        [x["system"], x["method"], kind_of(x), *(100 * x[key] for key in ("capacity", "reference", "error"))]
        for x in entries
    )
    print_table(
        "Usable capacity (% of sites)", ["system", "method", "kind", "capacity", "reference", "error"], table, 3
    )
