"""Rank methods on the same points.

A mean over other points is another quantity: a method that fails on the hard systems would gain by it. So only methods
with the same points are ranked, and the others follow them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from aiida_qcpair.model.notes import read_note
from aiida_qcpair.model.results.ranking import ErrorRow
from aiida_qcpair.plans.scoring.metrics import Point, by_method, place_of, score, scores


@dataclass(frozen=True)
class Field:
    """The methods of a ranking, each with the rows that it is scored on."""

    ranked: Mapping[str, Sequence[ErrorRow]]  # All on `points`.
    following: Mapping[str, Sequence[ErrorRow]]  # Each on the points that it has.
    points: frozenset[Point]
    all_points: frozenset[Point]  # Those that have a reference.
    own: Mapping[str, Mapping[Point, ErrorRow]]  # Every row of each method that can be scored.

    @property
    def scored(self) -> dict[str, Sequence[ErrorRow]]:
        return {method: self.ranked.get(method) or self.following[method] for method in self.own}

    def ranking(self, metric: str) -> list[dict[str, Any]]:
        """Each method's scores: the ranked ones with the best first, then those that lack points."""
        ranked = [self._entry(method, rows) for method, rows in self.ranked.items()]
        ranked.sort(key=lambda entry: (entry[metric], entry["method"]))
        following: list[dict[str, Any]] = [
            self._entry(method, rows) | {"place_on_own_points": self._place(method, metric)}
            for method, rows in self.following.items()
        ]
        following.sort(key=lambda x: (x["n"] == 0, x["place_on_own_points"] or inf, -x["n"], x["method"]))
        return [entry | {"rank": rank} for rank, entry in enumerate(ranked, 1)] + following

    def _entry(self, method: str, rows: Sequence[ErrorRow]) -> dict[str, Any]:
        complete = bool(rows) and self.own[method].keys() == self.all_points
        return {"method": method, "rank": None, "complete": complete, "place_on_own_points": None, **scores(rows)}

    def _place(self, method: str, metric: str) -> int | None:
        """Its rank on its own points, among the methods that have them all. None if no other has."""
        points = self.own[method].keys()
        rivals = {name: rows for name, rows in self.own.items() if points and points <= rows.keys()}
        found = {name: score([rows[each] for each in points], metric) for name, rows in rivals.items()}
        return 1 + sum(each < found[method] for each in found.values()) if len(found) > 1 else None


def field_of(rows: Sequence[ErrorRow]) -> Field:
    """Choose the points of a ranking, and so the methods that are ranked, from the rows of `metrics.compare`."""
    own = {method: {place_of(row): row for row in each} for method, each in by_method(rows).items()}
    points = _ranked_points({method: set(each) for method, each in own.items() if each})
    ranked = {
        method: [row for place, row in each.items() if place in points]
        for method, each in own.items()
        if each and points <= each.keys()
    }
    following = {method: list(each.values()) for method, each in own.items() if method not in ranked}
    possible = frozenset(place_of(x) for x in rows if x["reference"] is not None and x["regularizer"] is not None)
    return Field(ranked, following, frozenset(points), possible, own)


def _ranked_points(points: Mapping[str, set[Point]]) -> set[Point]:
    """All that any method has, if one method has them all; or else the common ones.

    If none is common to all, the methods with the fewest points give way until one is.
    """
    everything: set[Point] = set().union(*points.values())
    if not points or everything in points.values():
        return everything
    common = everything
    for method in sorted(points, key=lambda method: (-len(points[method]), method)):
        if not common & points[method]:
            break
        common = common & points[method]
    return common


def doubtful_points(rows: Iterable[ErrorRow]) -> set[Point]:
    """The points at which the reference or any method has a note that its energy may be wrong."""
    return {place_of(row) for row in rows if any(read_note(text).severity == "doubt" for text in row["warnings"])}
