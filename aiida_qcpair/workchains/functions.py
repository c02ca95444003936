"""The calcfunctions: thin covers of `plans` that put each step's inputs and outputs into the graph."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_qcpair.calculations.structures import atoms_of, structure_of
from aiida_qcpair.model.left_out import LeftOut, warnings_of
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.averages import with_averages
from aiida_qcpair.plans.binding import curve as curves
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.relaxation import relaxed_curve
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.plans.ledger import Results
from aiida_qcpair.plans.many_body.pair_references import pair_curve
from aiida_qcpair.plans.many_body.sums import many_body_rows
from aiida_qcpair.plans.scoring.ranking import benchmark_results


def complex_of(structure: orm.StructureData, system: orm.Dict, geometry: orm.StructureData | None = None) -> Complex:
    """The fragments are found in `structure`, and stay the same if it has been moved to another `geometry`."""
    given = Complex.of(System.parse(system.get_dict()), *atoms_of(structure))
    return given if geometry is None else Complex.of(given.system, *atoms_of(geometry))


def in_order(namespace: Mapping[str, Any]) -> dict[str, Any]:
    """By label, with system_2 before system_10."""
    return {label: namespace[label] for label in sorted(namespace, key=lambda label: (len(label), label))}


def _settings(node: orm.Dict) -> Settings:
    return Settings.parse(node.get_dict())


def _curve_outputs(curve: Curve) -> dict[str, orm.Data]:
    return {"curve": orm.Dict(curve.to_dict()), **{label: structure_of(each) for label, each in curve.species.items()}}


def _by_step(results: Mapping[str, orm.Dict]) -> Results:
    """The link labels are species, step and a count, joined by underscores."""
    grouped = defaultdict(list)
    for label, node in in_order(results).items():
        species, step, _ = label.rsplit("_", 2)
        grouped[species, step].append(node.get_dict())
    return grouped


@calcfunction
def split_complex(structure: orm.StructureData, system: orm.Dict, geometry: orm.StructureData) -> dict:
    """The starting structures of the host and the guest."""
    parts = curves.starting_parts(complex_of(structure, system, geometry))
    return {name: structure_of(part) for name, part in parts.items()}


@calcfunction
def make_vertical_point(structure: orm.StructureData, system: orm.Dict, settings: orm.Dict) -> dict:
    """The complex and its two parts, as they are in it."""
    chosen = _settings(settings)
    return _curve_outputs(curves.vertical_curve(complex_of(structure, system), chosen.counterpoise, chosen.each_guest))


@calcfunction
def make_curve(structure: orm.StructureData, system: orm.Dict, settings: orm.Dict, **relaxed: orm.Data) -> dict:
    """The geometries of a curve, from the minima `complex`, `host` and `guest` and their `_report`s."""
    positions = {name: atoms_of(node)[1] for name, node in relaxed.items() if isinstance(node, orm.StructureData)}
    reports = {name.removesuffix("_report"): x.get_dict() for name, x in relaxed.items() if isinstance(x, orm.Dict)}
    return _curve_outputs(relaxed_curve(complex_of(structure, system), positions, reports, _settings(settings)))


@calcfunction
def summarize_curves(**of_systems: orm.Dict) -> orm.Dict:
    """Each system with its r_eq, and each point."""
    parts = [interactions.scan_summary(Curve.parse(node.get_dict())) for node in in_order(of_systems).values()]
    return orm.Dict(interactions.joined(parts, ["systems", "points"]))


@calcfunction
def total_energies(structure: orm.StructureData, system: orm.Dict, settings: orm.Dict, **results: orm.Dict) -> orm.Dict:
    """The energies that were asked for, in hartree, out of one or more jobs' results."""
    described = System.parse(system.get_dict())
    molecule = described.molecule(*atoms_of(structure))
    name = described.name or molecule.formula
    return orm.Dict(interactions.total_energies(name, molecule, _settings(settings), _by_step(results)))


@calcfunction
def interaction_energies(curve: orm.Dict, settings: orm.Dict, **results: orm.Dict) -> orm.Dict:
    """Each method's interaction energy at each point of one curve, in kJ/mol."""
    return orm.Dict(interactions.sweep_rows(Curve.parse(curve.get_dict()), _settings(settings), _by_step(results)))


@calcfunction
def focal_point(curve: orm.Dict, settings: orm.Dict, **results: orm.Dict) -> orm.Dict:
    """The extrapolated CCSD(T) interaction energy at each point of one curve, with its components, in kJ/mol."""
    return orm.Dict(interactions.reference_rows(Curve.parse(curve.get_dict()), _settings(settings), _by_step(results)))


@calcfunction
def join_rows(**of_systems: orm.Dict) -> orm.Dict:
    """The rows of all systems."""
    return orm.Dict(interactions.joined((node.get_dict() for node in in_order(of_systems).values()), ["rows"]))


@calcfunction
def rank_methods(scan: orm.Dict, reference: orm.Dict, sweep: orm.Dict, settings: orm.Dict) -> orm.Dict:
    """Each method's errors against the references, their breakdowns, and the ranking."""
    return orm.Dict(benchmark_results(scan.get_dict(), reference.get_dict(), sweep.get_dict(), _settings(settings)))


def molecules_of(structures: Mapping[str, Any], systems: Mapping[str, Any]) -> dict[str, Molecule]:
    """By name, from nodes under the same labels."""
    described = {label: System.parse(systems[label].get_dict()) for label in structures}
    return {str(each.name): each.molecule(*atoms_of(structures[label])) for label, each in described.items()}


@calcfunction
def make_reaction(reaction: orm.Dict, **nodes: orm.Data) -> dict:
    """A reaction as a curve of one point, from each of its molecules' `structure_<label>` and `system_<label>`."""
    structures, systems = (
        {label.removeprefix(prefix): node for label, node in nodes.items() if label.startswith(prefix)}
        for prefix in ("structure_", "system_")
    )
    parsed = Reaction.parse(reaction.get_dict())
    return _curve_outputs(curves.reaction_curve(parsed, molecules_of(structures, systems)))


@calcfunction
def gather_references(**nodes: Any) -> orm.Dict:
    """The references in the order of the reactions: the user's own, and else those in `computed`.

    The warnings name the reactions in `left_out`.
    """
    left_out = [LeftOut(**each) for each in nodes.pop("left_out", ())]
    computed = nodes.pop("computed").get_dict() if "computed" in nodes else {"rows": [], "warnings": [], "failures": []}
    rows = {row["system"]: row for row in computed["rows"]}
    reactions = [Reaction.parse(node.get_dict()) for node in in_order(nodes).values()]
    ordered = [rows[x.name] if x.reference is None else interactions.given_reference(x) for x in reactions]
    warnings = [*warnings_of(left_out, len(reactions)), *computed["warnings"]]
    return orm.Dict(interactions.joined([{**computed, "rows": ordered, "warnings": warnings}], ["rows"]))


@calcfunction
def make_rigid_scan(structure: orm.StructureData, system: orm.Dict, settings: orm.Dict) -> dict:
    """The complex with its last fragment at each scale, and the fragments that are to relax."""
    return _curve_outputs(eda.rigid_scan(complex_of(structure, system), _settings(settings)))


@calcfunction
def decomposition_terms(curve: orm.Dict, settings: orm.Dict, **results: orm.Data) -> orm.Dict:
    """The terms and the pairs at each point of one scan, in kJ/mol and millielectrons.

    An optimisation's structure has the label of its results, with `_minimum` after it.
    """
    contents = {label: node.get_dict() for label, node in results.items() if isinstance(node, orm.Dict)}
    for label, node in results.items():
        if isinstance(node, orm.StructureData):
            contents[label.removesuffix("_minimum")]["positions"] = atoms_of(node)[1]
    return orm.Dict(eda.decomposition_rows(Curve.parse(curve.get_dict()), _settings(settings), contents))


@calcfunction
def many_body_sums(structure: orm.StructureData, system: orm.Dict, settings: orm.Dict, **results: orm.Dict) -> orm.Dict:
    """Each scheme's interaction energy by order and by term, in kJ/mol.

    A link's label is its series and a count, or that of a pair with a reference.
    """
    by_series, references = defaultdict(list), {}
    for label, node in in_order(results).items():
        if label.startswith("pair_"):
            references[label] = node.get_dict()
        else:
            by_series[label.rsplit("_", 1)[0]].append(node.get_dict())
    return orm.Dict(many_body_rows(complex_of(structure, system), _settings(settings), by_series, references))


@calcfunction
def make_pair(structure: orm.StructureData, system: orm.Dict, fragments: orm.List) -> dict:
    """Two fragments of a cluster, counted from 0, as a complex with its vertical point."""
    return _curve_outputs(pair_curve(complex_of(structure, system), tuple(fragments.get_list())))


@calcfunction
def average_clusters(**of_systems: orm.Dict) -> orm.Dict:
    """The rows of all clusters, and their means and spreads for each molecule."""
    parts = (node.get_dict() for node in in_order(of_systems).values())
    return orm.Dict(with_averages(interactions.joined(parts, ["rows"])))
