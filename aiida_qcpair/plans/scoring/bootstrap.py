"""Bootstrap intervals: how far a score and a rank would move with other systems of the same kind.

Whole systems are resampled, since the errors along one curve are correlated. Every method gets the same samples.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from aiida_qcpair.model.results.ranking import ErrorRow
from aiida_qcpair.plans.scoring.metrics import summands

FEWEST_SYSTEMS = 5  # With fewer, the interval is little more than the range of the systems themselves.
_DRAWS = 2000
_ENDS = (2.5, 97.5)  # percent


class Bootstrap:
    """95 % intervals of the methods' scores, ranks and differences, from `rows` by method.

    A method with results for fewer than `FEWEST_SYSTEMS` systems has none.
    """

    def __init__(self, rows: Mapping[str, Sequence[ErrorRow]], metric: str) -> None:
        systems = {name: n for n, name in enumerate(sorted({x["system"] for own in rows.values() for x in own}))}
        count, self._scores = len(systems), {}
        if count < FEWEST_SYSTEMS:
            return
        # Only uniform numbers are drawn, since the report's page can repeat those.
        picks = (np.random.default_rng(0).random((_DRAWS, count)) * count).astype(int)
        draws = np.array([np.bincount(each, minlength=count) for each in picks])
        for method, own in rows.items():
            places = [systems[row["system"]] for row in own]
            if len(set(places)) >= FEWEST_SYSTEMS:
                values, weights = summands(own, metric)
                sums, totals = (draws @ np.bincount(places, each, count) for each in (values * weights, weights))
                # A draw with none of a method's systems says nothing about it, and keeps its score.
                means = np.where(totals > 0, sums / np.maximum(totals, 1e-9), np.average(values, weights=weights))
                self._scores[method] = np.sqrt(means) if metric == "rmse" else means

    def interval(self, method: str) -> list[float] | None:
        return np.percentile(self._scores[method], _ENDS).tolist() if method in self._scores else None

    def rank_intervals(self) -> dict[str, list[int]]:
        """These mean something only if all the methods have the same points."""
        if not self._scores:
            return {}
        scores = np.array(list(self._scores.values()))
        ranks = np.array([1 + (scores < own).sum(axis=0) for own in scores])  # Equal scores share the better rank.
        ends = np.percentile(ranks, _ENDS, axis=1, method="nearest").T
        return dict(zip(self._scores, ends.astype(int).tolist(), strict=True))

    def difference(self, first: str, second: str) -> list[float] | None:
        if not {first, second} <= self._scores.keys():
            return None
        return np.percentile(self._scores[first] - self._scores[second], _ENDS).tolist()
