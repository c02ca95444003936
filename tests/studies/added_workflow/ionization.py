"""A whole workflow, as another package would write it: the vertical ionisation energy of a closed-shell molecule."""

from functools import partial

from aiida_qcpair.model.results.common import KjPerMol, Notes, Shape
from aiida_qcpair.model.settings.groups import MethodSettings
from aiida_qcpair.model.system import System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.ledger import Ledger
from aiida_qcpair.plans.requests import method_requests, step_of
from aiida_qcpair.plans.running.energies import SWEEP, energy_jobs, linked_results
from aiida_qcpair.plans.running.steps import by_species_and_step
from aiida_qcpair.plans.workflows.base import Subject, Workflow


class IonizationSettings(MethodSettings):
    cation_multiplicity: int = 2


class IonizationRow(Shape):
    system: str
    method: str
    ionization: KjPerMol | None


class IonizationResults(Notes):
    rows: list[IonizationRow]


def ionization_energies(system: System, settings: IonizationSettings, **results):
    """The cation's energy less the molecule's, for each method."""
    ledger, rows = Ledger(system.name, by_species_and_step(results)), []
    for method in settings.methods:
        before, after = (ledger.record(each, step_of(method), method) for each in ("molecule", "cation"))
        energy = KJ_PER_MOL_PER_HARTREE * (after["energy"] - before["energy"]) if before and after else None
        rows.append({"system": system.name, "method": method.name, "ionization": energy})
    return {**ledger.notes(), "rows": rows}


class Ionization(Workflow):
    """Compute the energy that it takes to remove an electron, with the atoms in place."""

    name = "ionization"
    settings = IonizationSettings
    shape = IonizationResults
    subject = Subject.MOLECULE

    def strand(self, run, system):
        given, molecule, settings = run.inputs.of(system), run.inputs.molecule(system), run.settings
        cation = molecule.replace(charge=molecule.charge + 1, multiplicity=settings.cation_multiplicity)
        requests = [
            *method_requests("molecule", molecule, molecule.symbols, settings),
            *method_requests("cation", cation, molecule.symbols, settings),
        ]
        yield list(energy_jobs(SWEEP, {system: requests}, run.stored, lambda *_: given["structure"]))
        results = partial(linked_results, run, requests)
        run.step("rows", ionization_energies, results, system=given["system"], settings=run.inputs.single["settings"])

    def assemble(self, run, systems):
        return run.made("rows")
