"""Those of a study's tasks that need the most memory. They are found in a moment, and without AiiDA."""

from collections.abc import Iterator
from typing import NamedTuple

from aiida_qcpair.model.contract.tasks import Task
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import Curve, reaction_curve, vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests
from aiida_qcpair.plans.binding.relaxation import relaxation_task
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.plans.many_body.expansion import series_of
from aiida_qcpair.plans.many_body.pair_references import pair_curve, reference_pairs
from aiida_qcpair.plans.requests import method_requests
from aiida_qcpair.studies.study import Study

Work = list[tuple[Molecule, Task]]


class Item(NamedTuple):
    """A system or a reaction."""

    name: str
    atoms: int  # As the filter `max_atoms` counts them.
    work: Work


def largest_tasks(study: Study) -> Iterator[Item]:
    """Those that are finished are among them."""
    settings, workflow, molecules = study.settings, study.workflow, study.molecules
    if study.data_set:
        if not (lacking := study.data_set.lacking(settings)):
            return
        settings, workflow = settings.replace(methods=lacking), "sweep"
    if workflow == "reactions":
        energies = {name: _energies(each, settings) for name, each in molecules.items()}
        for reaction in study.reaction_set.reactions:
            names = [name for _, name in reaction.terms]
            work = [each for name in names for each in energies[name]]
            work += _reference(reaction_curve(reaction, molecules), settings) if reaction.reference is None else []
            yield Item(reaction.name, max(len(molecules[name].symbols) for name in names), work)
        return
    for entry in study.entries:
        work = _of_complex(entry.complex, workflow, settings) if entry.complex else _energies(entry.molecule, settings)
        yield Item(str(entry.system.name), len(entry.molecule.symbols), work)


def _of_complex(complex_: Complex, workflow: str, settings: Settings) -> Work:
    molecule, used, work = complex_.molecule, settings.keys_in_use(workflow), Work()
    if workflow == "eda":
        whole = settings.replace(scales=[1.0], many_body=None, distortion=False, adiabatic=False, frequencies=False)
        return [(molecule, job.task) for job in eda.jobs_of(eda.rigid_scan(complex_, whole), whole).values()]
    if workflow == "mbe":
        return _expansions(complex_, settings)
    if "optimize" in used and settings.optimize:
        task = relaxation_task(complex_, "complex", molecule, settings.replace(starts=1))
        work += [(molecule, task)] if task else []
    work += _energies(molecule, settings) if "methods" in used else []
    return work + (_reference(vertical_curve(complex_, settings.counterpoise), settings) if "reference" in used else [])


def _energies(molecule: Molecule, settings: Settings) -> Work:
    return [(molecule, each.task) for each in method_requests("", molecule, molecule.symbols, settings)]


def _reference(curve: Curve, settings: Settings) -> Work:
    """A part needs less than its complex, unless only the part is an open shell."""
    whole, is_reaction = curve.species.get("complex_1"), "complex_1" not in curve.species
    return [
        (each.molecule, each.task)
        for each in reference_requests(curve, settings)
        if is_reaction or each.species == "complex_1" or (whole and each.molecule.multiplicity > whole.multiplicity)
    ]


def _expansions(complex_: Complex, settings: Settings) -> Work:
    work = Work()
    for series in series_of(complex_, settings).values():
        work += [(complex_.molecule, series.task)] * series.task.has_environment
        work += [(complex_.molecule, series.task.replace(terms=series.terms))] if series.terms else []
    kinds = [(complex_.formula_of(each), each.charge, each.multiplicity) for each in complex_.fragments]
    pairs = {(kinds[pair[0]], kinds[pair[1]]): pair for pair in reference_pairs(complex_, settings).values()}
    return work + [each for pair in pairs.values() for each in _reference(pair_curve(complex_, pair), settings)]
