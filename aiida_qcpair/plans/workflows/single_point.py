"""Total energies of one molecule."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from aiida_qcpair.model.results.binding import TotalEnergies
from aiida_qcpair.model.settings.groups import MethodSettings
from aiida_qcpair.model.settings.protocols import Keys
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.requests import Result, method_requests
from aiida_qcpair.plans.running.energies import SWEEP, energy_jobs, linked_results
from aiida_qcpair.plans.running.run import Run, Strand
from aiida_qcpair.plans.running.steps import by_species_and_step
from aiida_qcpair.plans.running.values import Structure, Value, molecule_of
from aiida_qcpair.plans.views.binding import TotalEnergyView
from aiida_qcpair.plans.workflows.base import Subject, Workflow


class EnergySettings(MethodSettings):
    takes_differences = False
    protocol_changes = {"fast": {"basis": "def2-TZVPP"}}  # A ranking keeps the large basis, or it would be reordered.

    @classmethod
    def defaults(cls, protocol: str, overrides: Keys) -> Keys:
        values = super().defaults(protocol, overrides)
        # In a total energy, errors have nothing to cancel against.
        return {**values, "integrals": "auto", "scf_tolerance": 1e-7} if values["integrals"] == "corrected" else values


def total_energies(structure: Structure, system: System, settings: EnergySettings, **results: Result) -> TotalEnergies:
    """The energies that were asked for, in hartree, out of one or more jobs' results."""
    molecule = molecule_of(structure, system)
    name = system.name or molecule.formula
    return interactions.total_energies(name, molecule, settings, by_species_and_step(results))


class SinglePoint(Workflow[EnergySettings]):
    name = "energy"
    settings = EnergySettings
    shape = TotalEnergies
    view = TotalEnergyView
    subject = Subject.MOLECULE

    def strand(self, run: Run[EnergySettings], system: str) -> Strand[None]:
        molecule, given = run.inputs.molecule(system), run.inputs.of(system)
        requests = method_requests("molecule", molecule, molecule.symbols, run.settings)
        jobs = energy_jobs(SWEEP, {system: requests}, run.stored, lambda *_: given["structure"])
        yield [replace(job, stage="energy") for job in jobs]
        results = partial(linked_results, run, requests)
        run.step("energies", total_energies, results, **given, settings=run.inputs.single["settings"])

    def assemble(self, run: Run[EnergySettings], systems: Sequence[str]) -> Value:
        return run.made("energies")

    def stages(self, run: Run[EnergySettings]) -> Sequence[str]:
        return ["energy"]
