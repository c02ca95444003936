"""The means and spreads of a decomposition or an expansion over several clusters, for each molecule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.model.results.common import Average

Row = Mapping[str, Any]


def _quantities(row: Row) -> Iterator[tuple[str, float | None]]:
    if "scheme" in row:
        yield from ((key, row[key]) for key in ("interaction", "error"))
        yield from ((f"order {order}", row["increments"][order]) for order in sorted(row["increments"], key=int))
        return
    yield from sorted(row["terms"].items())
    for bodies, terms in sorted((row.get("many_body") or {}).items()):
        yield from (
            (f"{name}, {bodies}-body" if bodies.isdecimal() else f"{name}, {bodies}", terms[name])
            for name in sorted(terms)
        )


def per_molecule(rows: Sequence[Row]) -> list[Average]:
    """Each cluster counts once, whatever its size. One that lacks a number is left out of that number's `n`."""
    values = defaultdict(list)
    for row in rows:
        for quantity, value in _quantities(row):
            if value is not None:
                values[row["method"], row.get("scheme"), row.get("scale"), quantity].append(
                    value / len(row["fragments"])
                )
    return [
        {
            "method": method,
            "scheme": scheme,
            "scale": scale,
            "quantity": quantity,
            "n": len(own),
            "mean": float(np.mean(own)),
            "spread": float(np.std(own, ddof=1)) if len(own) > 1 else None,
        }
        for (method, scheme, scale, quantity), own in values.items()
    ]


def with_averages(results: Mapping[str, Any]) -> dict[str, Any]:
    """Where there is more than one cluster."""
    several = len({row["system"] for row in results["rows"]}) > 1
    return {**results, **({"per_molecule": per_molecule(results["rows"])} if several else {})}
