"""Find the methods whose order in a ranking is within the references' uncertainty.

The references are moved at random by their uncertainties, and the methods are scored again. The points of one curve
move together, since they share their basis sets and their approximations.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from aiida_qcpair.plans.scoring.metrics import Row, mean_of_errors

TIED = "A method is tied with the ranks from which it differs by less than the references can resolve."
_DRAWS = 2000
_RARE = 0.025  # Two methods are told apart if they change places in no more than this share of the draws.


def unresolved(rows: Mapping[str, Sequence[Row]], metric: str) -> dict[str, list[str]]:
    """For each method, the others that it could change places with. `rows` are the scored rows, by method."""
    rows = {method: own for method, own in rows.items() if own}
    systems = {name: n for n, name in enumerate(sorted({row["system"] for own in rows.values() for row in own}))}
    if not any(row.get("uncertainty") for own in rows.values() for row in own):
        return {}
    # The first draw moves nothing.
    draws = np.vstack([np.zeros(len(systems)), np.random.default_rng(0).standard_normal((_DRAWS, len(systems)))])
    scores = {}
    for method, own in rows.items():
        shifts = draws[:, [systems[row["system"]] for row in own]] * [row.get("uncertainty") or 0.0 for row in own]
        scores[method] = mean_of_errors(own, np.array([row["error"] for row in own]) - shifts, metric)

    def changes_places(first: str, second: str) -> bool:
        order = np.sign(scores[first] - scores[second])
        return bool(order[0] == 0 or np.mean(order[1:] != order[0]) > _RARE)

    ranked = sorted(scores, key=lambda method: (scores[method][0], method))
    return {
        method: [other for other in ranked if other != method and changes_places(method, other)] for method in ranked
    }


def tied_ranks(entry: Row, ranking: Sequence[Row]) -> str | None:
    """The ranks of the methods that one entry of a ranking is not told apart from, as in "2–4, 7"."""
    ranks = [rank for rank, other in enumerate(ranking, 1) if other["method"] in entry.get("unresolved", ())]
    runs = [[rank for _, rank in run] for _, run in groupby(enumerate(ranks), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or None
