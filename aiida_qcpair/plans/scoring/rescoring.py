"""Score a benchmark's stored energies again: by another metric, on some of its systems, or by today's rules."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

from ase.formula import Formula

from aiida_qcpair.model.notes import Note, has_note, read_note
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.plans.scoring.metrics import Row
from aiida_qcpair.plans.scoring.ranking import benchmark_results

# The kinds of note that describe one ranking, and not the energies.
_OF_THE_RANKING = ("incomplete", "common_points", "without_doubtful", "published_coverage", "customary_coverage")


def binding_energies(references: Iterable[Row]) -> dict[str, float]:
    """By system, the adiabatic reference at r_eq, or else its last vertical one. A reaction's counts as negative."""
    known = [row for row in references if row["scale"] == 1 and row["energy"] is not None]
    known.sort(key=lambda row: row["kind"] == "adiabatic")
    return {row["system"]: -abs(row["energy"]) if row["kind"] == "reaction" else row["energy"] for row in known}


def candidates_of(results: Mapping[str, Any]) -> list[Candidate]:
    """What the filters ask about each of a ranking's `systems`, in their order."""
    energies, found = binding_energies(results["references"]), []
    for each in results["systems"]:
        name, formula = each["name"], Formula(each["formula"])
        symbols = each.get("elements") or sorted(formula.count())  # A reaction's formula is its largest molecule's.
        found.append(Candidate(name, each["category"], len(formula), symbols, each["multiplicity"], energies.get(name)))
    return found


def rescored(
    results: Mapping[str, Any], settings: RankingSettings, selection: Selection, without_doubtful: bool = False
) -> dict[str, Any]:
    systems = list(compress(results["systems"], selection.kept(candidates_of(results))))
    names, everything = ({each["name"] for each in some} for some in (systems, results["systems"]))
    notes = {
        key: [
            note.text
            for note in (read_note(text, everything) for text in results[key])
            if (note.system is None or note.system in names) and note.code not in _OF_THE_RANKING
        ]
        for key in ("warnings", "failures")
    }
    without_doubtful |= has_note(results["warnings"], "without_doubtful")
    if names != everything:
        notes["warnings"].insert(0, str(Note("subset", count=len(names), total=len(everything))))
    references, sweep = (
        {"rows": [row for row in results[key] if row["system"] in names], **notes} for key in ("references", "rows")
    )
    scan = {"systems": systems, **{key: results[key] for key in results.keys() & {"versions", "data_set"}}, **notes}
    # The references' own steps are among the rows already.
    return dict(benchmark_results(scan, references, sweep, settings.replace(rank_hf_and_mp2=False), without_doubtful))


def by_todays_rules(results: Mapping[str, Any], settings: RankingSettings) -> dict[str, Any]:
    """The results of a release that made no recommendation, and that ranked each method on the points that it had."""
    found = rescored(results, settings, Selection())
    if [each["method"] for each in found["ranking"]] != [each["method"] for each in results["ranking"]]:
        found["warnings"].append(str(Note("ranked_again")))
    if any((row["components"] or {}).get("relativistic") for row in results["references"]):
        found["warnings"].append(str(Note("unlike_relativity")))  # Those releases gave no functional X2C.
    return found
