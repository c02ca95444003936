"""From the energies of a curve's molecules to its interaction energies. A missing energy costs only its own points."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION, ComputeError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.binding.curve import Curve, Point
from aiida_qcpair.plans.binding.focal_point import Ladder
from aiida_qcpair.plans.ledger import Ledger, Results
from aiida_qcpair.plans.libraries import versions_of, with_version_warnings
from aiida_qcpair.plans.requests import Request, method_request


def sweep_requests(curve: Curve, settings: Settings) -> list[Request]:
    return [_in_state(curve, method_request(label, x, curve.elements, settings)) for label, x in _in_order(curve)]


def reference_requests(curve: Curve, settings: Settings) -> list[Request]:
    ladder = Ladder.of(curve.species.values(), settings)
    return [_in_state(curve, request) for label, each in _in_order(curve) for request in ladder.requests(label, each)]


def _in_state(curve: Curve, request: Request) -> Request:
    """An open shell takes its state from r_eq at every other point."""
    if (
        request.molecule.multiplicity == 1
        or not request.species.startswith("complex_")
        or request.species == "complex_1"
    ):
        return request
    shifts = np.round(curve.species["complex_1"].coordinates - request.molecule.coordinates, 7) + 0.0
    return dataclasses.replace(request, task=request.task.replace(state_from=shifts.tolist()))


def _in_order(curve: Curve) -> list[tuple[str, Molecule]]:
    """The complexes along the curve, and then the parts. A database does not keep the order of keys."""
    terms = [term for point in curve.points for term in sorted(point.terms.items())]
    labels = dict.fromkeys(label for label, _ in sorted(terms, key=lambda term: -term[1]))
    return [(label, curve.species[label]) for label in labels]


def _row(curve: Curve, point: Point) -> dict[str, Any]:
    distance = None if curve.r_eq is None else point.scale * curve.r_eq
    return {
        "system": curve.system.name,
        "scale": point.scale,
        "kind": point.kind,
        "guest": point.guest,
        "distance": distance,
    }


def _interaction(point: Point, energies: Mapping[str, float]) -> float | None:
    if not set(point.terms) <= set(energies):
        return None
    return KJ_PER_MOL_PER_HARTREE * sum(weight * energies[label] for label, weight in sorted(point.terms.items()))


def _d_electrons(point: Point, records: Mapping[str, Mapping[str, Any]]) -> float | None:
    """Of the point's complex, or of a reaction's first product."""
    return records.get(max(sorted(point.terms), key=point.terms.__getitem__), {}).get("d_electrons")


def total_energies(name: str, settings: Settings, results: Results) -> dict[str, Any]:
    ledger = Ledger(name, results)
    records = {method.name: ledger.record("molecule", "methods", method) for method in settings.methods}
    return ledger.summary(
        methods=list(records),
        energies={method: record["energy"] if record else None for method, record in records.items()},
    )


def sweep_rows(curve: Curve, settings: Settings, results: Results) -> dict[str, Any]:
    ledger, rows = Ledger(str(curve.system.name), results, curve.names), []
    for method in settings.methods:
        records = {label: found for label, _ in _in_order(curve) if (found := ledger.record(label, "methods", method))}
        energies = {label: record["energy"] for label, record in records.items()}
        warnings = ledger.point_warnings(curve, {label: [each] for label, each in records.items()}, method.name)
        for point, own in zip(curve.points, warnings, strict=True):
            cost = sum(records.get(label, {}).get("core_seconds", 0.0) for label in point.terms)
            usable = ledger.can_combine((records.get(label, {}) for label in point.terms), method.name)
            found = {"energy": _interaction(point, energies) if usable else None, "core_seconds": cost, "warnings": own}
            found["d_electrons"] = _d_electrons(point, records)
            rows.append({**_row(curve, point), "method": method.name, **found})
    return ledger.summary(rows=rows)


def reference_rows(curve: Curve, settings: Settings, results: Results) -> dict[str, Any]:
    ledger, ladder = Ledger(str(curve.system.name), results, curve.names), Ladder.of(curve.species.values(), settings)
    for warning in ladder.warnings:
        ledger.note("warnings", warning)
    terms, steps, used = {}, {}, {}
    for label, molecule in _in_order(curve):
        wanted = [(each.step, method) for each in ladder.requests(label, molecule) for method in each.task.methods]
        records = {(step, each.name): record for step, each in wanted if (record := ledger.record(label, step, each))}
        if len(records) == len(wanted):
            try:
                terms[label] = ladder.components(records)
                used[label] = [records[key] for key in sorted(records, key=lambda key: key[0] == "large")]
                steps[label] = records["large", "MP2"]["energy"]
            except ComputeError as error:
                ledger.note("failures", f"{curve.names.get(label, label)}: {error}")
    rows, names = [], next(iter(terms.values()), ())
    for point, warnings in zip(curve.points, ledger.point_warnings(curve, used, "the reference"), strict=True):
        energy = _interaction(point, {label: sum(each.values()) for label, each in terms.items()})
        if not ledger.can_combine((x for label in point.terms for x in used.get(label, ())), "the reference"):
            energy = None
        parts = {name: _interaction(point, {label: each[name] for label, each in terms.items()}) for name in names}
        found: dict[str, Any] = {"energy": energy, "components": None if energy is None else parts}
        found["mp2"] = _interaction(point, steps)
        found |= {"cardinal": ladder.large, "d_electrons": _d_electrons(point, {x: y[-1] for x, y in used.items()})}
        found |= {"higher_order_level": ladder.higher_order} if ladder.higher_order else {}
        rows.append({**_row(curve, point), **found, "warnings": warnings})
    return ledger.summary(rows=rows)


def given_reference(reaction: Reaction) -> dict[str, Any]:
    """In the form of a computed one's row."""
    place = {"system": reaction.name, "scale": 1.0, "kind": "reaction", "guest": None, "distance": None}
    return {
        **place,
        "energy": reaction.reference,
        **dict.fromkeys(("components", "mp2", "cardinal", "d_electrons")),
        "warnings": [],
    }


def joined(parts: Iterable[Mapping[str, Any]], keys: Sequence[str]) -> dict[str, Any]:
    """Several results as one. A note that two of them share is kept once."""
    parts = list(parts)
    notes = {key: list(dict.fromkeys(x for part in parts for x in part[key])) for key in ("warnings", "failures")}
    lists = {key: [entry for part in parts for entry in part[key]] for key in keys}
    versions = versions_of(parts)
    notes["warnings"] = with_version_warnings(notes["warnings"], versions)
    return {"format_version": FORMAT_VERSION, **lists, "versions": versions, **notes}


def with_headline(results: Mapping[str, Any]) -> dict[str, Any]:
    """Where there is just one row, its keys stand at the top as well."""
    return {**(results["rows"][0] if len(results["rows"]) == 1 else {}), **results}


def scan_summary(curve: Curve) -> dict[str, Any]:
    system = {**curve.system.to_dict(), "formula": curve.formula, "r_eq": curve.r_eq}
    notes = {key: [f"{curve.system.name}: {text}" for text in getattr(curve, key)] for key in ("warnings", "failures")}
    return {
        "systems": [system],
        "points": [_row(curve, point) for point in curve.points],
        "versions": curve.versions,
        **notes,
    }
