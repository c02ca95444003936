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
from aiida_qcpair.model.methods.basis_names import title_of
from aiida_qcpair.model.results.many_body import ExpansionResults
from aiida_qcpair.model.settings.clusters import Level
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.ledger import NO_RESULT
from aiida_qcpair.plans.libraries import basis_conflict, conflict_record, versions_of, with_version_warnings
from aiida_qcpair.plans.many_body import dropped_pairs
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.expansion import Records, Term
from aiida_qcpair.plans.many_body.pair_references import reference_pairs
from aiida_qcpair.plans.requests import Result

_SERIES_NAMES = {"polbe": "PolBE", "ee": "among charges", "scf_mi": "SCF-MI", "alone": "in vacuum"}
_SCHEME_NAMES = {"polbe": "PolBE", "vacuum": "vacuum MBE", "ee": "EE-MBE", "scf_mi": "SCF-MI", "scf": "SCF"}
_NAMED_TERMS = 3


def scheme_name(row: Mapping[str, Any]) -> str:
    """A row's scheme as it is shown, such as "PolBE(2)" or "SCF, counterpoise"."""
    order = f"({row['order']})" if row["order"] else ""
    levels = ", with levels" if row.get("levels") else ""
    return _SCHEME_NAMES[row["scheme"]] + order + (", counterpoise" if row["counterpoise"] else "") + levels


def level_name(level: Level, settings: Settings) -> str:
    basis = level.basis or settings.basis
    names = [basis] if isinstance(basis, str) else dict.fromkeys(basis.values())
    return f"{level.method.name}/{'+'.join(map(title_of, names))}"


def _in_kj(hartree: float) -> float | None:
    """Convert to kJ/mol. NaN, which marks a missing energy in the sums, becomes None."""
    return None if np.isnan(hartree) else float(KJ_PER_MOL_PER_HARTREE * hartree)


def many_body_rows(
    complex_: Complex,
    settings: Settings,
    results: Mapping[str, Sequence[Result]],
    references: Mapping[str, Result] | None = None,
) -> ExpansionResults:
    """Sum the terms into a row for each method and scheme.

    `results` are under the labels of `series_of`, and `references` under those of `reference_pairs`.
    """
    series, rows, references = plans.series_of(complex_, settings), [], references or {}
    records = {label: plans.term_records(results.get(label, ())) for label in series}
    singles = [each for label in series if label.startswith("alone_method") for each in records[label].values()]
    has_induction = all("polarizability" in each for each in singles if "far_field" in each)
    warnings = connectivity.cut_bonds(complex_.molecule, [each.atoms for each in complex_.fragments])
    warnings += plans.cutoff_warnings(complex_, settings, has_induction)
    notes = {"warnings": warnings, "failures": []}

    def checked(suffix: str, prefix: str) -> dict[str, Records]:
        """The records of one method's or one level's series, by their names. Their notes are taken."""
        own = {label.removesuffix(suffix): label for label in series if label.endswith(suffix)}
        found = {name: records[label] for name, label in own.items()}
        if conflict := basis_conflict(x for label in own.values() for x in results.get(label, ())):
            found = {name: dict.fromkeys(each, conflict_record(conflict)) for name, each in found.items()}
        for name, label in own.items():
            for kind, text in _notes(name, series[label], found[name]):
                notes[kind].append(prefix + text)
        return found

    better = {
        x.order: _Sums(complex_, settings, checked(f"_level_{x.order}", f"{level_name(x, settings)}: "))
        for x in settings.levels
    }
    pairs = {term: references.get(label, {}) for label, term in reference_pairs(complex_, settings).items()}
    for number, method in enumerate(settings.methods, 1):
        sums = _Sums(complex_, settings, checked(f"_method_{number}", f"{method.name}: " * (len(settings.methods) > 1)))
        for scheme in settings.schemes:
            row = {"system": complex_.name, "method": method.name, **sums.row(scheme)}
            rows.append(sums.with_levels(row, better, pairs) if settings.levels else row)
    named = {kind: [f"{complex_.name}: {text}" for text in texts] for kind, texts in notes.items()}
    for kind in named:
        named[kind] += [text for each in pairs.values() for text in each.get(kind, ())]
    versions = versions_of([*(x for each in results.values() for x in each), *pairs.values()])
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
            **({"embedding": self._records[scheme].get(ENVIRONMENT, {}).get("embedding")} if scheme == "polbe" else {}),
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

    def _estimates(self, series: str) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, below the diagonal: its estimate, and the induction that is part of that."""
        fields = [self._records[series].get(term_label([each]), {}).get("far_field", {}) for each in self._everyone]
        if not all(fields):
            return (np.full(self._separations.shape, np.nan),) * 2
        alone = [self._records["alone"].get(term_label([each]), {}).get("polarizability") for each in self._everyone]
        induction = dropped_pairs.induction(fields, [each or {"sites": []} for each in alone])
        return dropped_pairs.coulomb_and_dispersion(fields) + induction, induction * (1 if all(alone) else np.nan)

    def _beyond_cutoff(self, series: str, far: np.ndarray, computed: Mapping[Term, float]) -> dict[str, float]:
        """:param computed: the increments of the pairs within the cutoff."""
        (estimates, induction), dropped = self._estimates(series), np.tril(far, -1)
        found = {"estimate": estimates[dropped].sum(), "induction": induction[dropped].sum(), "cutoff_error": np.nan}
        if computed:
            earlier, later = np.transpose(list(computed))
            misses = np.array(list(computed.values())) - estimates[later, earlier]
            distances = self._separations[later, earlier]
            found["cutoff_error"] = dropped_pairs.error_of_cutoff(distances, misses, self._separations[dropped])
        return found

    def with_levels(
        self, row: dict[str, Any], better: Mapping[int, "_Sums"], pairs: Mapping[Term, Result]
    ) -> dict[str, Any]:
        """The row with each order's terms replaced by those of its level. `pairs` has their references' results."""
        settings, series, entries = self._settings, plans.replaced_series(self._settings, row["scheme"]), []
        terms = plans.expansion_terms(self._complex, settings, settings.levels[-1].order)
        total, error = np.array([row["interaction"], row["error"]], float) / KJ_PER_MOL_PER_HARTREE
        for order in range(2, min(settings.levels[-1].order, len(self._everyone)) + 1):
            level, own = next(x for x in settings.levels if x.order >= order), [x for x in terms if len(x) == order]
            entry: dict[str, Any] = {"order": order, "level": level_name(level, settings), "terms": len(own)}
            if level.is_reference:
                found: list[Result] = [next(iter(pairs[term].get("rows", ())), {}) for term in own]
                energies, bars = (np.array([x.get(key) for x in found], float) for key in ("energy", "uncertainty"))
                # The pairs share their basis sets, so their errors add up and do not average out.
                energy, entry["uncertainty"] = (
                    energies.sum() / KJ_PER_MOL_PER_HARTREE,
                    _in_kj(bars.sum() / KJ_PER_MOL_PER_HARTREE),
                )
            else:
                energy = sum(better[level.order]._increment(series, term) for term in own)
            replaced = sum(self._increment(series, term) for term in own)
            if (
                row["scheme"] == "vacuum" and order > settings.order
            ):  # It lacked this order, and the whole cluster did not.
                error, replaced = error + replaced, 0.0
            total += energy - replaced
            entries.append(entry | {"energy": _in_kj(energy), "replaces": _in_kj(replaced)})
        found_row = {"levels": entries, "without_levels": row["interaction"], "interaction": _in_kj(total)}
        return row | found_row | {"complete": not np.isnan(total), "error": _in_kj(error)}

    def _expansion(self, scheme: str) -> tuple[float, dict[str, Any]]:
        settings = self._settings
        series = plans.vacuum_series(settings) if scheme == "vacuum" else scheme
        order, (start, origins) = min(settings.order, len(self._everyone)), self._start(scheme, series)
        increments, terms, pairs = [start, *[0.0] * order], [], dict[Term, float]()
        for term in plans.expansion_terms(self._complex, settings):
            energy = self._increment(series, term) - (origins[term[0]] if len(term) == 1 else 0.0)
            increments[len(term)] += energy
            pairs |= {term: energy} if len(term) == 2 else {}
            distance = float(self._separations[np.ix_(term, term)].max()) if len(term) > 1 else None
            terms.append({"fragments": [each + 1 for each in term], "distance": distance, "energy": _in_kj(energy)})
        cutoff, beyond = plans.cutoff_of(self._complex, settings), {"estimate": 0.0}
        if (far := self._separations > (cutoff if cutoff and order > 1 else np.inf)).any():
            beyond = self._beyond_cutoff("alone" if scheme == "vacuum" else series, far, pairs)
            increments[2] += beyond["estimate"]
        totals = np.cumsum(increments)
        return totals[-1], {
            "order": order,
            "cutoff": cutoff,
            "by_order": {str(size): _in_kj(totals[size]) for size in range(1, order + 1)},
            "increments": {str(size): _in_kj(each) for size, each in enumerate(increments)},
            "terms": terms,
            "dropped_pairs": int(far.sum()) // 2,
            **{key: _in_kj(value) for key, value in beyond.items()},
        }
