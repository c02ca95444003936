"""A stored benchmark, ranked by another metric or over some of its systems."""

from dataclasses import replace
from itertools import compress

from ase.formula import Formula

from aiida_qcpair.analysis.runs import StoredRun, with_results
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.plans.scoring import customary
from aiida_qcpair.plans.scoring.published import COVERAGE
from aiida_qcpair.plans.scoring.ranking import UNEQUAL_POINTS, benchmark_results


def reranked(run: StoredRun, rank_by: str | None, selection: Selection) -> StoredRun:
    """A copy of the run with its scores computed again, by this metric and on the selected systems."""
    results = run.results
    if "ranking" not in with_results(run).results:
        raise InputError(f"process {run.node.pk} has no ranking; only a benchmark or a set of reactions has one")
    candidates = [Candidate(x["name"], x["category"], len(Formula(x["formula"]))) for x in results["systems"]]
    systems = list(compress(results["systems"], selection.kept(candidates)))
    names, settings = {each["name"] for each in systems}, run.settings.replace(rank_by=rank_by or run.settings.rank_by)
    dropped = tuple(f"{each.name}: " for each in candidates if each.name not in names)
    notes = {key: [text for text in results[key] if not text.startswith(dropped)] for key in ("warnings", "failures")}
    notes["warnings"] = [
        text for text in notes["warnings"] if not text.startswith((COVERAGE, customary.COVERAGE, UNEQUAL_POINTS))
    ]
    if dropped:
        notes["warnings"].insert(0, f"this ranking is over {len(systems)} of the run's {len(candidates)} systems")
    references, sweep = (
        {"rows": [row for row in results[key] if row["system"] in names], **notes} for key in ("references", "rows")
    )
    # The references' own steps are among the rows already.
    found = benchmark_results(
        {"systems": systems, **{key: results[key] for key in results.keys() & {"versions", "data_set"}}, **notes},
        references,
        sweep,
        settings.replace(rank_hf_and_mp2=False),
    )
    return replace(run, settings=settings, results={**found, "warnings": list(dict.fromkeys(found["warnings"]))})
