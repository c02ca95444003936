"""Why a complex binds: the energy decomposition, at one geometry or along a scan."""

from collections.abc import Iterator, Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, ExitCode

from aiida_qcpair.calculations.eda import EdaCalculation
from aiida_qcpair.calculations.optimize import OptimizeCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.eda import decomposition as eda
from aiida_qcpair.plans.requests import cost
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FragmentsWorkChain


def keyed_jobs(curve: Curve, settings: Settings) -> Iterator[tuple[str, str, eda.Job]]:
    """Each job, after its label and its key."""
    for label, job in eda.jobs_of(curve, settings).items():
        yield label, result_key(curve.species[job.species], job.task), job


class EdaWorkChain(FragmentsWorkChain):
    """Frozen, polarization and charge-transfer terms, and who gives how much charge and energy to whom."""

    workflow = "eda"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        spec.outline(steps.prepare, *cls.stage(cls.plan), steps.assemble)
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

    def _curves(self) -> Iterator[tuple[str, Any, Curve]]:
        for system, pk in functions.in_order(self.ctx.curves).items():
            node: Any = orm.load_node(pk)
            yield system, node, Curve.parse(node.get_dict())

    def prepare(self) -> None:
        self.ctx.curves = {
            label: functions.make_rigid_scan(structure, self.inputs.systems[label], self.inputs.settings)["curve"].pk
            for label, structure in self.inputs.structures.items()
        }

    def plan(self) -> None:
        jobs: dict[str, dict[str, Any]] = {}
        for system, node, curve in self._curves():
            for label, key, job in keyed_jobs(curve, self.settings):
                entry = {
                    "label": f"{system}_{label}",
                    "decomposes": isinstance(job.task, EdaTask),
                    "structure": node.creator.outputs[job.species].pk,
                    "task": job.task.to_dict(),
                    "cost": cost(curve.species[job.species].symbols),
                }
                jobs.setdefault(key, entry)
        known = finished.results_by_key(jobs, self.since)
        for key, entry in jobs.items():
            reached = [node["lowest_positions"] for node in known[key] if node.get("lowest_positions")]
            if reached and entry["task"]["fragments"]:
                entry["task"]["resume_from"] = reached[-1]
        self.queue_jobs([job for key, job in jobs.items() if not any(map(finished.is_whole, known[key]))])

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        inputs = {"structure": orm.load_node(job["structure"]), "parameters": orm.Dict(self.parameters(job["task"]))}
        return EdaCalculation if job["decomposes"] else OptimizeCalculation, inputs

    def assemble(self) -> ExitCode | None:
        rows = {}
        for system, node, curve in self._curves():
            keys = {label: key for label, key, _ in keyed_jobs(curve, self.settings)}
            known = finished.results_by_key(keys.values(), self.since)
            links: dict[str, Any] = {label: finished.best(known[key]) for label, key in keys.items() if known[key]}
            minima = {
                f"{label}_minimum": result.creator.outputs.structure
                for label, result in links.items()
                if self.settings.adiabatic and "structure" in result.creator.outputs
            }
            rows[system] = functions.decomposition_terms(node, self.inputs.settings, **links, **minima)
            for label, result in links.items():
                if "orbitals" in result.creator.outputs:
                    self.out(f"orbitals.{system}.{label}", result.creator.outputs.orbitals)
        return self.finish(functions.join_rows(**rows) if len(rows) > 1 else next(iter(rows.values())))
