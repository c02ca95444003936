"""The scores by kind of system, point and method, and what dispersion or exact exchange does to a functional."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.results.ranking import Addition, Breakdown, Comparison, ErrorRow, Grouping
from aiida_qcpair.plans.scoring.bootstrap import Bootstrap
from aiida_qcpair.plans.scoring.metrics import Row, score, scores
from aiida_qcpair.plans.scoring.published import published_scores
from aiida_qcpair.plans.scoring.same_points import Field

_HYBRIDS_OF = {
    "PBE": ("PBE0", "HSE-HJS"),
    "BLYP": ("B3LYP",),
    "TPSS": ("TPSSh",),
    "TPSS-D3(BJ)": ("TPSSh-D3(BJ)",),
    "SCAN": ("SCAN0",),
    "M06-L": ("M06", "M06-2X"),
    "MN15-L": ("MN15",),
    "B97M-V": ("wB97M-V",),
}


def breakdowns(
    field: Field, systems: Sequence[Row], methods: Sequence[Method], study: str | None = None
) -> list[Breakdown]:
    """Score each method on each group of the ranked points: by category, open or closed shell, band and place.

    An entry is `complete` if its method has all the group's points; only those can be compared. The entries by rung
    pool the ranked methods of that rung, and so name no method. Those by category have `study`'s published scores.
    """
    about, rungs = {each["name"]: each for each in systems}, {each.name: each.rung for each in methods}
    groupings: dict[Grouping, Callable[[ErrorRow], str | None]] = {
        "category": lambda row: about[row["system"]]["category"],
        "shell": lambda row: "closed" if about[row["system"]]["multiplicity"] == 1 else "open",
        "band": lambda row: row["band"],
        "point": lambda row: f"{row['scale']:g}" if row["kind"] == "adiabatic" else row["kind"],
    }
    groups: dict[tuple[Grouping, str, str | None], list[ErrorRow]] = defaultdict(list)
    sizes: dict[tuple[str, str], int] = defaultdict(int)
    for by, group_of in groupings.items():
        for method, own in field.own.items():
            for place, row in own.items():
                if place in field.points and (group := group_of(row)) is not None:
                    groups[by, group, method].append(row)
                    sizes[by, group] = max(sizes[by, group], len(groups[by, group, method]))
    for method, rows in field.ranked.items():
        groups["rung", rungs.get(method, "wavefunction"), None] += rows
    return [
        {
            "by": by,
            "group": group,
            "method": name,
            "complete": len(rows) >= sizes[by, group],
            **scores(rows),
            "published": published_scores(study, name, group) if name and by == "category" else None,
        }
        for (by, group, name), rows in groups.items()
    ]


def _pairs(methods: Sequence[Method]) -> Iterator[tuple[Addition, str, str]]:
    """Yield what was added, the functional without it, and the functional with it."""
    bare = {each.name: each.replace(dispersion=None, dispersion_parameters=None).fingerprint for each in methods}
    for parent, child in permutations(methods, 2):
        if child.dispersion and not parent.dispersion and bare[parent.name] == bare[child.name]:
            yield "dispersion", parent.name, child.name
        if child.name in _HYBRIDS_OF.get(parent.name, ()):
            yield "exact exchange", parent.name, child.name


def comparisons(field: Field, methods: Sequence[Method], metric: str) -> list[Comparison]:
    """How the score changes when dispersion or exact exchange is added, on the points that both functionals have."""
    entries: list[Comparison] = []
    for addition, parent, child in _pairs(methods):
        shared = [place for place in field.own.get(parent, ()) if place in field.own.get(child, ())]
        own = {name: [field.own[name][place] for place in shared] for name in (parent, child)}
        if shared:
            entries.append(
                {
                    "addition": addition,
                    "without": parent,
                    "with": child,
                    "n": len(shared),
                    "change": score(own[child], metric) - score(own[parent], metric),
                    "interval": Bootstrap(own, metric).difference(child, parent),
                    "mse_change": score(own[child], "mse") - score(own[parent], "mse"),
                }
            )
    return entries
