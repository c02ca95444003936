"""Total energies of one molecule."""

from typing import Any

from aiida.engine import ExitCode

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.requests import method_requests
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import SWEEP, energy_jobs, linked_results
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand


def _molecule(inputs: Any, label: str) -> Molecule:
    return System.parse(inputs["systems"][label].get_dict()).molecule(*atoms_of(inputs["structures"][label]))


class SinglePointWorkChain(FanOutWorkChain):
    """Compute the total energy of one structure with one or more methods. Energies in the database are reused.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has the ``energies`` by method, in
        hartree.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of a neutral closed-shell molecule::

        builder = WorkflowFactory("qcpair.single_point").get_builder_from_protocol(
            "qcpair@localhost", structure, overrides={"methods": ["PBE", "MP2"], "basis": "def2-TZVPP"}
        )
        print(engine.run(builder)["results"]["energies"])
    """

    workflow = "energy"
    has_fragments = False

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        labels = list(inputs.get("structures", {}))
        if len(labels) != 1 or labels != list(inputs.get("systems", {})):
            raise InputError("give one structure, and its system under the same label")
        settings.check_elements(_molecule(inputs, labels[0]).symbols, cls.workflow)

    def strand(self, system: str) -> Strand[None]:
        molecule, structure = _molecule(self.inputs, system), self.inputs.structures[system]
        requests = method_requests("molecule", molecule, molecule.symbols, self.settings)
        yield list(energy_jobs(SWEEP, {system: requests}, self.stored, lambda *_: structure.pk))
        given = structure, self.inputs.systems[system], self.inputs.settings
        self.once("energies", functions.total_energies, *given, **linked_results(requests, self.since))

    def assemble(self) -> ExitCode | None:
        return self.finish(self.made("energies"))
