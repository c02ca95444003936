"""From the energies of a cluster's terms to its interaction energy, by order and by term.

A term's increment is Δ_A = Σ_{B ⊆ A} (−1)^{|A| − |B|} E_B, with energies that are measured from the environment's.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, cast

import numpy as np

from aiida_qcpair.model import connectivity
from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION, Cause
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, term_label
from aiida_qcpair.model.results.many_body import ExpansionResults
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.ledger import NO_RESULT
from aiida_qcpair.plans.libraries import basis_conflict, conflict_record, versions_of, with_version_warnings
from aiida_qcpair.plans.many_body import dropped_pairs
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.expansion import Records, Term
from aiida_qcpair.plans.requests import Result

_SERIES_NAMES = {"polbe": "PolBE", "ee": "among charges", "scf_mi": "SCF-MI", "alone": "in vacuum"}
_SCHEME_NAMES = {"polbe": "PolBE", "vacuum": "vacuum MBE", "ee": "EE-MBE", "scf_mi": "SCF-MI", "scf": "SCF"}
_NAMED_TERMS = 3


def scheme_name(row: Mapping[str, Any]) -> str:
    """A row's scheme as it is shown, such as "PolBE(2)" or "SCF, counterpoise"."""
    order = f"({row['order']})" if row["order"] else ""
    return _SCHEME_NAMES[row["scheme"]] + order + (", counterpoise" if row["counterpoise"] else "")


def _in_kj(hartree: float) -> float | None:
    """Convert to kJ/mol. NaN, which marks a missing energy in the sums, becomes None."""
    return None if np.isnan(hartree) else float(KJ_PER_MOL_PER_HARTREE * hartree)


def many_body_rows(complex_: Complex, settings: Settings, results: Mapping[str, Sequence[Result]]) -> ExpansionResults:
    """Sum the terms into a row for each method and scheme. `results` are under the labels of `series_of`."""
    series, rows = plans.series_of(complex_, settings), []
    records = {label: plans.term_records(results.get(label, ())) for label in series}
    warnings = connectivity.cut_bonds(complex_.molecule, [each.atoms for each in complex_.fragments])
    warnings += plans.cutoff_warnings(complex_, settings)
    notes = {"warnings": warnings, "failures": []}
    for number, method in enumerate(settings.methods, 1):
        suffix, prefix = f"_method_{number}", f"{method.name}: " if len(settings.methods) > 1 else ""
        own = {label.removesuffix(suffix): label for label in series if label.endswith(suffix)}
        if conflict := basis_conflict(x for label in own.values() for x in results.get(label, ())):
            records |= {label: dict.fromkeys(records[label], conflict_record(conflict)) for label in own.values()}
        for name, label in own.items():
            for kind, text in _notes(name, series[label], records[label]):
                notes[kind].append(prefix + text)
        sums = _Sums(complex_, settings, {name: records[label] for name, label in own.items()})
        rows += [{"system": complex_.name, "method": method.name, **sums.row(each)} for each in settings.schemes]
    named = {kind: [f"{complex_.name}: {text}" for text in texts] for kind, texts in notes.items()}
    versions = versions_of(x for each in results.values() for x in each)
    named["warnings"] = with_version_warnings(named["warnings"], versions)
    return cast(ExpansionResults, {"format_version": FORMAT_VERSION, "rows": rows, "versions": versions, **named})


def _notes(name: str, series: plans.Series, records: Records) -> Iterable[tuple[str, str]]:
    """Each warning and failure once, with the terms that it concerns."""
    terms, places = series.terms, defaultdict(list)
    if series.task.has_environment:
        terms = [(), *terms] if "energy" in records.get(ENVIRONMENT, {}) else [()]
    for term in terms:
        record = records.get(term_label(term), NO_RESULT)
        texts = [("warnings", text) for text in record.get("warnings", ())]
        if "cause" in record:
            texts.append(("warnings" if record["cause"] == Cause.UNDEFINED else "failures", record["message"]))
        for text in texts:
            places[text].append("term " + "+".join(str(each + 1) for each in term) if term else "the environment")
    for (kind, message), names in places.items():
        more = f" and {len(names) - _NAMED_TERMS} more" if len(names) > _NAMED_TERMS else ""
        yield kind, f"{_SERIES_NAMES.get(name, 'with ghost atoms')}, {', '.join(names[:_NAMED_TERMS])}{more}: {message}"


class _Sums:
    """Adds up one method's term energies, in hartree, into the interaction energy of each scheme."""

    def __init__(self, complex_: Complex, settings: Settings, records: Mapping[str, Records]) -> None:
        self._complex, self._settings, self._records = complex_, settings, records
        self._everyone, self._separations = tuple(range(len(complex_.fragments))), plans.separations(complex_)

    def _value(self, series: str, term: Term, key: str = "energy") -> Any:
        return self._records[series].get(term_label(term), {}).get(key, np.nan)

    def _singles(self, series: str, key: str = "energy") -> np.ndarray:
        return np.array([self._value(series, (each,), key) for each in self._everyone])

    def _whole(self, series: str, counterpoise: bool = False) -> float:
        """The energy of the whole cluster in this series, less those of its isolated fragments."""
        return self._value(series, self._everyone) - self._singles("cluster_basis" if counterpoise else "alone").sum()

    def row(self, scheme: str) -> dict[str, Any]:
        settings = self._settings
        corrected = settings.counterpoise and scheme in ("vacuum", "scf")
        if scheme in plans.EXPANSIONS:
            energy, details = self._expansion(scheme)
        else:
            energy = self._whole("scf_mi" if scheme == "scf_mi" else "alone", corrected)
            details = {"order": None, "cutoff": None, "by_order": {}, "increments": {}, "terms": []}
            details |= {"dropped_pairs": 0, "estimate": 0.0}
        compared = "scf" in settings.schemes and scheme != "scf"
        return {
            "scheme": scheme,
            "counterpoise": corrected,
            "fragments": [self._complex.formula_of(each) for each in self._complex.fragments],
            "complete": not np.isnan(energy),
            "interaction": _in_kj(energy),
            "error": _in_kj(energy - self._whole("alone", corrected)) if compared else None,
            **details,
        }

    def _start(self, scheme: str, series: str) -> tuple[float, np.ndarray]:
        """The interaction energy at order zero, and what each one-body term's energy is measured from."""
        if scheme == "vacuum":
            return 0.0, self._singles(series)
        environment, isolated = self._value(series, ()), self._singles("alone")
        if scheme == "ee":
            return environment, isolated
        low = np.broadcast_to(self._value(series, (), "fragment_energies"), isolated.shape)
        own = self._singles("alone", "dispersion")
        return environment - low.sum() + self._value(series, (), "dispersion") - own.sum(), isolated - own - low

    def _increment(self, series: str, term: Term) -> float:
        """What a term adds to its subsets: Δ_A of the formula above."""
        ghosted = self._records[series].get(term_label(term), {}).get("in_its_basis", {})
        return sum(
            (-1) ** (len(term) - size) * ghosted.get(term_label(part), self._value(series, part))
            for size in range(1, len(term) + 1)
            for part in combinations(term, size)
        )

    def _estimate(self, series: str, far: np.ndarray) -> float:
        fields = [self._records[series].get(term_label([each]), {}).get("far_field", {}) for each in self._everyone]
        return dropped_pairs.estimate(fields, far) if all(fields) else np.nan

    def _expansion(self, scheme: str) -> tuple[float, dict[str, Any]]:
        settings = self._settings
        series = plans.vacuum_series(settings) if scheme == "vacuum" else scheme
        order, (start, origins) = min(settings.order, len(self._everyone)), self._start(scheme, series)
        increments, terms = [start, *[0.0] * order], []
        for term in plans.expansion_terms(self._complex, settings):
            energy = self._increment(series, term) - (origins[term[0]] if len(term) == 1 else 0.0)
            increments[len(term)] += energy
            distance = float(self._separations[np.ix_(term, term)].max()) if len(term) > 1 else None
            terms.append({"fragments": [each + 1 for each in term], "distance": distance, "energy": _in_kj(energy)})
        far, estimate = self._separations > (settings.cutoff if settings.cutoff and order > 1 else np.inf), 0.0
        if far.any():
            estimate = self._estimate("alone" if scheme == "vacuum" else series, far)
            increments[2] += estimate
        totals = np.cumsum(increments)
        return totals[-1], {
            "order": order,
            "cutoff": settings.cutoff,
            "by_order": {str(size): _in_kj(totals[size]) for size in range(1, order + 1)},
            "increments": {str(size): _in_kj(each) for size, each in enumerate(increments)},
            "terms": terms,
            "dropped_pairs": int(far.sum()) // 2,
            "estimate": _in_kj(estimate),
        }
