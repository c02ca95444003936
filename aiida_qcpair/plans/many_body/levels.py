"""Replace the terms of each order by those of a better level."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_qcpair.model.methods.basis_names import title_of
from aiida_qcpair.model.settings.clusters import Level
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.expansion import Term
from aiida_qcpair.plans.many_body.increments import Sums, in_kj
from aiida_qcpair.plans.many_body.settings import ExpansionSettings
from aiida_qcpair.plans.requests import Result


def level_name(level: Level, settings: ExpansionSettings) -> str:
    basis = level.basis or settings.basis
    names = [basis] if isinstance(basis, str) else dict.fromkeys(basis.values())
    return f"{level.method.name}/{'+'.join(map(title_of, names))}"


def with_levels(
    sums: Sums, row: dict[str, Any], better: Mapping[int, Sums], pairs: Mapping[Term, Result]
) -> dict[str, Any]:
    """The row with each order's terms replaced by those of its level. `pairs` has their references' results."""
    settings, series, entries = sums.settings, plans.replaced_series(sums.settings, row["scheme"]), []
    terms = plans.expansion_terms(sums.complex, settings, settings.levels[-1].order)
    total, error = np.array([row["interaction"], row["error"]], float) / KJ_PER_MOL_PER_HARTREE
    for order in range(2, min(settings.levels[-1].order, len(sums.complex.fragments)) + 1):
        level, own = next(x for x in settings.levels if x.order >= order), [x for x in terms if len(x) == order]
        entry: dict[str, Any] = {"order": order, "level": level_name(level, settings), "terms": len(own)}
        if level.is_reference:
            found: list[Result] = [next(iter(pairs[term].get("rows", ())), {}) for term in own]
            energies, bars = (np.array([x.get(key) for x in found], float) for key in ("energy", "uncertainty"))
            # The pairs share their basis sets, so their errors add up and do not average out.
            energy, entry["uncertainty"] = (
                energies.sum() / KJ_PER_MOL_PER_HARTREE,
                in_kj(bars.sum() / KJ_PER_MOL_PER_HARTREE),
            )
        else:
            energy = sum(better[level.order].increment(series, term) for term in own)
        replaced = sum(sums.increment(series, term) for term in own)
        if row["scheme"] == "vacuum" and order > settings.order:
            # It lacked this order, and the whole cluster did not.
            error, replaced = error + replaced, 0.0
        total += energy - replaced
        entries.append(entry | {"energy": in_kj(energy), "replaces": in_kj(replaced)})
    found_row = {"levels": entries, "without_levels": row["interaction"], "interaction": in_kj(total)}
    return row | found_row | {"complete": not np.isnan(total), "error": in_kj(error)}
