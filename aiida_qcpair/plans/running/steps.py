"""The steps that several workflows share. A WorkChain records each as a calcfunction of the same name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from aiida_qcpair.model.results.binding import ReferenceResults, SweepResults
from aiida_qcpair.model.results.ranking import BenchmarkResults
from aiida_qcpair.model.settings.groups import RankingSettings, ReferenceSettings, SweepSettings
from aiida_qcpair.plans.averages import with_averages
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.ledger import Results
from aiida_qcpair.plans.requests import Result
from aiida_qcpair.plans.running.run import Outputs, Run, Step
from aiida_qcpair.plans.running.values import Value, in_order
from aiida_qcpair.plans.scoring.ranking import benchmark_results


def with_structures(curve: Curve) -> Outputs:
    """A step's outputs: the `curve`, and the structure of each of its molecules."""
    return Outputs(curve=curve, **curve.species)


def by_species_and_step(results: Mapping[str, Result]) -> Results:
    """The labels of the results are a species, a step and a count, joined by underscores."""
    grouped = defaultdict(list)
    for label, result in in_order(results).items():
        species, step, _ = label.rsplit("_", 2)
        grouped[species, step].append(result)
    return grouped


def interaction_energies(curve: Curve, settings: SweepSettings, **results: Result) -> SweepResults:
    """Each method's interaction energy at each point of one curve, in kJ/mol."""
    return interactions.sweep_rows(curve, settings, by_species_and_step(results))


def focal_point(curve: Curve, settings: ReferenceSettings, **results: Result) -> ReferenceResults:
    """The extrapolated CCSD(T) interaction energy at each point of one curve, with its components, in kJ/mol."""
    return interactions.reference_rows(curve, settings, by_species_and_step(results))


def summarize_curves(**of_systems: Curve) -> Result:
    """Each system with its r_eq, and each point."""
    return interactions.joined(map(interactions.scan_summary, in_order(of_systems).values()), ["systems", "points"])


def join_rows(**of_systems: Result) -> Result:
    """The rows of all systems."""
    return interactions.joined(in_order(of_systems).values(), ["rows"])


def average_clusters(**of_systems: Result) -> Result:
    """The rows of all clusters, and their means and spreads for each molecule."""
    return with_averages(join_rows(**of_systems))


def rank_methods(scan: Result, reference: Result, sweep: Result, settings: RankingSettings) -> BenchmarkResults:
    """Each method's errors against the references, their breakdowns, and the ranking."""
    return benchmark_results(scan, reference, sweep, settings)


def joined_rows(run: Run[Any], systems: Sequence[str], name: str, join: Step = join_rows) -> Value:
    """The results of the steps `<system>_<name>`, as one."""
    rows = {system: run.made(f"{system}_{name}") for system in systems}
    return run.step(name, join, **rows)["result"] if len(rows) > 1 else rows[systems[0]]


def summary_of_curves(run: Run[Any], systems: Sequence[str], label: str = "scan") -> Value:
    """Of the steps `<system>_curve`."""
    return run.step(label, summarize_curves, lambda: {x: run.made(f"{x}_curve", "curve") for x in systems})["result"]
