"""From the stored terms of a cluster to its results: a row for each method and scheme, and the notes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from aiida_qcpair.model import connectivity
from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION, Cause
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, term_label
from aiida_qcpair.model.results.many_body import ExpansionResults
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.ledger import NO_RESULT
from aiida_qcpair.plans.libraries import basis_conflict, conflict_record, versions_of, with_version_warnings
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.expansion import Records
from aiida_qcpair.plans.many_body.increments import Sums
from aiida_qcpair.plans.many_body.levels import level_name, with_levels
from aiida_qcpair.plans.many_body.pair_references import reference_pairs
from aiida_qcpair.plans.many_body.settings import ExpansionSettings
from aiida_qcpair.plans.requests import Result

_SERIES_NAMES = {"polbe": "PolBE", "ee": "among charges", "scf_mi": "SCF-MI", "alone": "in vacuum"}
_SCHEME_NAMES = {"polbe": "PolBE", "vacuum": "vacuum MBE", "ee": "EE-MBE", "scf_mi": "SCF-MI", "scf": "SCF"}
_NAMED_TERMS = 3


def scheme_name(row: Mapping[str, Any]) -> str:
    """A row's scheme as it is shown, such as "PolBE(2)" or "SCF, counterpoise"."""
    order = f"({row['order']})" if row["order"] else ""
    levels = ", with levels" if row.get("levels") else ""
    return _SCHEME_NAMES[row["scheme"]] + order + (", counterpoise" if row["counterpoise"] else "") + levels


def many_body_rows(
    complex_: Complex,
    settings: ExpansionSettings,
    results: Mapping[str, Sequence[Result]],
    references: Mapping[str, Result] | None = None,
) -> ExpansionResults:
    """Sum the terms into a row for each method and scheme.

    `results` are under the labels of `series_of`, and `references` under those of `reference_pairs`.
    """
    series, rows, references = plans.series_of(complex_, settings), [], references or {}
    records = {label: plans.term_records(results.get(label, ()), series[label].task) for label in series}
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
        x.order: Sums(complex_, settings, checked(f"_level_{x.order}", f"{level_name(x, settings)}: "))
        for x in settings.levels
    }
    pairs = {term: references.get(label, {}) for label, term in reference_pairs(complex_, settings).items()}
    for number, method in enumerate(settings.methods, 1):
        sums = Sums(complex_, settings, checked(f"_method_{number}", f"{method.name}: " * (len(settings.methods) > 1)))
        for scheme in settings.schemes:
            row = {"system": complex_.name, "method": method.name, **sums.row(scheme)}
            rows.append(with_levels(sums, row, better, pairs) if settings.levels else row)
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
