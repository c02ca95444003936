"""From the energies of a curve's molecules to its interaction energies. A missing energy costs only its own points."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.outcomes import FORMAT_VERSION, ComputeError
from aiida_qcpair.model.settings import Settings
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.curve import Curve, Point
from aiida_qcpair.plans.focal_point import COMPONENTS, Ladder
from aiida_qcpair.plans.ledger import Ledger, Results
from aiida_qcpair.plans.requests import Request, method_request


def sweep_requests(curve: Curve, settings: Settings) -> list[Request]:
    return [method_request(label, each, curve.elements, settings) for label, each in _in_order(curve)]


def reference_requests(curve: Curve, settings: Settings) -> list[Request]:
    ladder = Ladder(curve.elements, settings)
    return [request for label, each in _in_order(curve) for request in ladder.requests(label, each)]


def _in_order(curve: Curve) -> list[tuple[str, Molecule]]:
    """The complexes along the curve, and then the parts. A database does not keep the order of keys."""
    terms = [term for point in curve.points for term in sorted(point.terms.items())]
    labels = dict.fromkeys(label for label, _ in sorted(terms, key=lambda term: -term[1]))
    return [(label, curve.species[label]) for label in labels]


def _row(curve: Curve, point: Point) -> dict[str, Any]:
    distance = None if curve.r_eq is None else point.scale * curve.r_eq
    return {"system": curve.system.name, "scale": point.scale, "kind": point.kind, "distance": distance}


def _interaction(point: Point, energies: Mapping[str, float]) -> float | None:
    if not set(point.terms) <= set(energies):
        return None
    return KJ_PER_MOL_PER_HARTREE * sum(weight * energies[label] for label, weight in sorted(point.terms.items()))


def total_energies(name: str, settings: Settings, results: Results) -> dict[str, Any]:
    ledger = Ledger(name, results)
    records = {method.name: ledger.record("molecule", "methods", method) for method in settings.methods}
    return ledger.summary(
        methods=list(records),
        energies={method: record["energy"] if record else None for method, record in records.items()},
    )


def sweep_rows(curve: Curve, settings: Settings, results: Results) -> dict[str, Any]:
    ledger, rows = Ledger(str(curve.system.name), results), []
    for method in settings.methods:
        records = {label: found for label, _ in _in_order(curve) if (found := ledger.record(label, "methods", method))}
        energies = {label: record["energy"] for label, record in records.items()}
        ledger.check_state(curve, records, method.name)
        rows += [
            {**_row(curve, point), "method": method.name, "energy": _interaction(point, energies)}
            for point in curve.points
        ]
    return ledger.summary(rows=rows)


def reference_rows(curve: Curve, settings: Settings, results: Results) -> dict[str, Any]:
    ledger, ladder = Ledger(str(curve.system.name), results), Ladder(curve.elements, settings)
    for warning in ladder.warnings:
        ledger.note("warnings", warning)
    terms, determinants = {}, {}
    for label, molecule in _in_order(curve):
        wanted = [(each.step, method) for each in ladder.requests(label, molecule) for method in each.task.methods]
        records = {(step, each.name): record for step, each in wanted if (record := ledger.record(label, step, each))}
        if len(records) == len(wanted):
            try:
                terms[label], determinants[label] = ladder.components(records), records["large", "MP2"]
            except ComputeError as error:
                ledger.note("failures", f"{label}: {error}")
    ledger.check_state(curve, determinants, "the reference")
    rows = []
    for point in curve.points:
        energy = _interaction(point, {label: sum(each.values()) for label, each in terms.items()})
        parts = {name: _interaction(point, {label: each[name] for label, each in terms.items()}) for name in COMPONENTS}
        rows.append({**_row(curve, point), "energy": energy, "components": None if energy is None else parts})
    return ledger.summary(rows=rows)


def joined(parts: Iterable[Mapping[str, Any]], keys: Sequence[str]) -> dict[str, Any]:
    """Several results as one. A note that two of them share is kept once."""
    parts = list(parts)
    notes = {key: list(dict.fromkeys(x for part in parts for x in part[key])) for key in ("warnings", "failures")}
    lists = {key: [entry for part in parts for entry in part[key]] for key in keys}
    return {"format_version": FORMAT_VERSION, **lists, **notes}


def with_headline(results: Mapping[str, Any]) -> dict[str, Any]:
    """Where there is just one row, its keys stand at the top as well."""
    return {**(results["rows"][0] if len(results["rows"]) == 1 else {}), **results}


def scan_summary(curve: Curve) -> dict[str, Any]:
    system = {**curve.system.to_dict(), "formula": curve.formula, "r_eq": curve.r_eq}
    notes = {key: [f"{curve.system.name}: {text}" for text in getattr(curve, key)] for key in ("warnings", "failures")}
    return {"systems": [system], "points": [_row(curve, point) for point in curve.points], **notes}
