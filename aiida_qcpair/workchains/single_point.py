"""Total energies of one molecule."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.requests import Request, method_request
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import EnergiesWorkChain


def _molecule(inputs: Any, label: str) -> Molecule:
    return System.parse(inputs["systems"][label].get_dict()).molecule(*atoms_of(inputs["structures"][label]))


class SinglePointWorkChain(EnergiesWorkChain):
    """Total energies of one structure. Only those that the database lacks are computed."""

    workflow = "energy"
    has_fragments = False

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        labels = list(inputs.get("structures", {}))
        if len(labels) != 1 or labels != list(inputs.get("systems", {})):
            raise InputError("give one structure, and its system under the same label")
        settings.check_elements(_molecule(inputs, labels[0]).symbols, cls.workflow)

    def requests(self) -> dict[str, list[Request]]:
        (label,) = self.inputs.structures
        molecule = _molecule(self.inputs, label)
        return {label: [method_request("molecule", molecule, molecule.symbols, self.settings)]}

    def structure(self, system: str, species: str) -> orm.StructureData:
        return self.inputs.structures[system]

    def assemble(self) -> ExitCode | None:
        ((label, links),) = self.linked_results()
        structure, system = self.inputs.structures[label], self.inputs.systems[label]
        return self.finish(functions.total_energies(structure, system, self.inputs.settings, **links))
