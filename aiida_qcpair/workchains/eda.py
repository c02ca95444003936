"""Why a complex binds: the energy decomposition, at one geometry or along a scan."""

from collections.abc import Iterator
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.calculations.eda import EdaCalculation
from aiida_qcpair.calculations.optimize import OptimizeCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FragmentsWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import Job, Piece


def keyed_jobs(curve: Curve, settings: Settings) -> Iterator[tuple[str, str, eda.Job]]:
    """Yield the label, the result's key and the job, for each job of a decomposition."""
    for label, job in eda.jobs_of(curve, settings).items():
        yield label, result_key(curve.species[job.species], job.task), job


class EdaWorkChain(FragmentsWorkChain):
    """Explain why a complex binds, by the ALMO energy decomposition and pairwise charge transfer.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has an entry in ``rows`` for each
        system, method and distance. Its ``terms`` are the frozen, polarization and charge-transfer energies in kJ/mol.
        Its ``transfer`` has the ``energy`` in kJ/mol and the ``charge`` in millielectrons that each fragment gives to
        each other one. The output ``orbitals`` has the donor and acceptor orbitals.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.eda").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"distortion": True}
        )
        print(engine.run(builder)["results"]["rows"][0]["terms"])
    """

    workflow = "eda"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.output_namespace(
            "orbitals",
            valid_type=orm.ArrayData,
            dynamic=True,
            required=False,
            help="The COVPs' orbitals, under the system's label and then the row's.",
        )

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        super().check(inputs, settings)
        for label, structure in inputs["structures"].items():
            eda.jobs_of(eda.rigid_scan(functions.complex_of(structure, inputs["systems"][label]), settings), settings)

    def strand(self, system: str) -> Strand[None]:
        given = self.inputs.structures[system], self.inputs.systems[system], self.inputs.settings
        scan = self.once(f"{system}_curve", functions.make_rigid_scan, *given)
        curve, jobs = Curve.parse(scan.curve.get_dict()), {}
        for label, job in eda.jobs_of(curve, self.settings).items():
            process = EdaCalculation if isinstance(job.task, EdaTask) else OptimizeCalculation
            piece = Piece(curve.species[job.species], job.task, scan[job.species].pk)
            jobs[label] = Job(process, system, f"{system}_{label}", (piece,))
        keys = {label: job.keys[0] for label, job in jobs.items()}
        known = self.stored(keys.values())
        yield [job for job in jobs.values() if not job.answered(known)]
        known = self.stored(keys.values())
        found = {label: finished.serving(known[key], jobs[label].pieces[0].task) for label, key in keys.items()}
        links: dict[str, Any] = {label: finished.best(nodes) for label, nodes in found.items() if nodes}
        minima = {
            f"{label}_minimum": result.creator.outputs.structure
            for label, result in links.items()
            if self.settings.adiabatic and "structure" in result.creator.outputs
        }
        self.once(f"{system}_terms", functions.decomposition_terms, scan.curve, self.inputs.settings, **links, **minima)
        for label, result in links.items():
            if "orbitals" in result.creator.outputs and not label.startswith("part"):
                self.out(f"orbitals.{system}.{label}", result.creator.outputs.orbitals)

    def assemble(self) -> ExitCode | None:
        return self.finish(self.averaged_rows("terms"))
