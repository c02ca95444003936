"""Find the methods whose order in a ranking is within the references' uncertainty.

The references are moved at random by their uncertainties, and the methods are scored again. The points of one curve
move together, since they share their basis sets and their approximations.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from aiida_qcpair.model.results.ranking import ErrorRow
from aiida_qcpair.plans.scoring.metrics import Row, mean_of_errors

TIED = "Tied methods differ by less than the references can resolve."
_DRAWS = 2000
_RARE = 0.025  # Two methods are told apart if they change places in no more than this share of the draws.


def unresolved(rows: Mapping[str, Sequence[ErrorRow]], metric: str) -> dict[str, list[str]]:
    """For each method, the others that it could change places with. `rows` are the scored rows, by method."""
    rows = {method: own for method, own in rows.items() if own}
    systems = {name: n for n, name in enumerate(sorted({row["system"] for own in rows.values() for row in own}))}
    if not any(row.get("uncertainty") for own in rows.values() for row in own):
        return {}
    # Box and Muller's normal numbers, from uniform ones that the report's page can repeat. The first draw is zero.
    u, v = np.random.default_rng(0).random((2, _DRAWS, len(systems)))
    draws = np.vstack([np.zeros(len(systems)), np.sqrt(-2 * np.log(1 - u)) * np.cos(2 * np.pi * v)])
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


def listed(names: Sequence[str], most: int | None = None) -> str:
    """As in "A, B and C", or with `most` = 2, "A, B and 3 more"."""
    shown = list(names) if most is None or len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def tied_names(entry: Row, most: int | None = None) -> str | None:
    """The methods that one entry of a ranking is not told apart from, with the best first."""
    return listed(entry.get("unresolved", ()), most) or None
