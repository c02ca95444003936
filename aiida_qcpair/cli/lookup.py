"""Show runs that are in the database."""

from collections.abc import Collection
from typing import Any

from aiida_qcpair.analysis.runs import WORKFLOWS, StoredRun, all_runs, job_counts, state_of
from aiida_qcpair.cli.printing import tables as printing
from aiida_qcpair.cli.printing.eda import print_decompositions
from aiida_qcpair.cli.printing.mbe import print_averages, print_expansions
from aiida_qcpair.cli.printing.notes import print_notes
from aiida_qcpair.cli.printing.ranking import print_ranking
from aiida_qcpair.cli.printing.sites import print_comparisons, print_thermochemistry
from aiida_qcpair.plans.binding.interactions import with_headline
from aiida_qcpair.studies.messages import say

_ROW_PRINTERS = {"eda": print_decompositions, "mbe": print_expansions, "thermo": print_thermochemistry}


def _content(workflow: str, results: dict[str, Any]) -> dict[str, Any]:
    if workflow == "energy":
        results["energies"] = {name: results["energies"][name] for name in results.pop("methods")}
    if workflow == "reference" and len(results["rows"]) == 1:
        (row,) = results["rows"]
        results |= {"interaction": row["energy"], **{x: row.get(x) for x in ("components", "uncertainty", "recipe")}}
    return with_headline(results) if workflow in _ROW_PRINTERS else results


def show(run: StoredRun, as_json: bool, show_all: bool = False, methods: Collection[str] = ()) -> int:
    """Print a run's results, and return the exit status that goes with them.

    :param methods: those that a ranking is to show beside its leaders.
    """
    node, workflow, has_results = run.node, run.workflow, bool(run.results)
    results = _content(workflow, dict(run.results)) if has_results else {}
    if as_json:
        header = {"pk": node.pk, "uuid": node.uuid, "workflow": workflow, "state": state_of(node)}
        whole = {"recommendation": results["recommendation"], **run.as_stored} if run.as_stored else results
        printing.print_json(header | ({"progress": run.progress} if run.progress else {}) | whole)
    elif has_results and workflow in _ROW_PRINTERS:
        _ROW_PRINTERS[workflow](results["rows"])
        if "per_molecule" in results:
            print_averages(results["per_molecule"])
    elif has_results and "ranking" in results:
        print_ranking(results, run.scale_label, show_all, methods)
    elif has_results:
        printing.print_results(workflow, results, run.scale_label)
    if not as_json and (show_all or "data_set" not in results):
        print_comparisons(results.get("systems", ()))
    print_notes(results, show_all)
    advice = "" if has_results else f" It has no results; see `verdi process report {node.pk}`."
    if "ranking" in results and not (show_all or as_json):
        advice = f" `aiida-qcpair results {node.pk} --all` has every method, table and note."
    if not node.is_terminated:
        from aiida_qcpair.workchains.inspection.standings import time_left  # It loads AiiDA's engine.

        parts = printing.job_summary(job_counts([node.pk])[node.pk]), time_left(node)
        advice = f" Jobs: {'; '.join(filter(None, parts))}."
    say(f"Process {node.pk}: {state_of(node)}.{advice}")
    return 0 if node.is_finished_ok else 1


def list_runs(as_json: bool) -> None:
    nodes = all_runs()
    jobs = job_counts([node.pk or 0 for node in nodes])
    runs = [
        {
            "pk": node.pk,
            "created": node.ctime.astimezone().isoformat(" ", "minutes"),
            "workflow": WORKFLOWS[str(node.process_type)],
            "state": state_of(node),
            "jobs": counts,
            "label": node.label,
        }
        for node, counts in zip(nodes, jobs.values(), strict=True)
    ]
    if as_json:
        printing.print_json({"runs": runs})
    else:
        table = [
            [*{**run, "jobs": printing.job_summary(counts)}.values()]
            for run, counts in zip(runs, jobs.values(), strict=True)
        ]
        printing.print_table("Runs", ["pk", "created", "workflow", "state", "jobs", "label"], table, 6)
