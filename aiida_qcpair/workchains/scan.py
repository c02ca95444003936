"""From a guess of a complex to the geometries of its binding curve."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, ExitCode

from aiida_qcpair.calculations.optimize import OptimizeCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.binding.curve import starting_parts
from aiida_qcpair.plans.requests import cost, optimize_task
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain

Start = tuple[str, str, orm.StructureData, Molecule]  # The system, "complex", "host" or "guest", and that molecule.


class ScanWorkChain(FanOutWorkChain):
    """Optimise each complex and its two parts, and move the last fragment in and out."""

    workflow = "scan"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        spec.outline(*cls.stage(cls.plan_complexes), *cls.stage(cls.plan_parts), steps.assemble)
        spec.output_namespace("curves", valid_type=orm.Dict, dynamic=True, help="By system: its points and molecules.")

    def _given(self, label: str) -> tuple[orm.StructureData, orm.Dict]:
        return self.inputs.structures[label], self.inputs.systems[label]

    def plan_complexes(self) -> None:
        # By system and part: the keys of the optimisations, and the pks of the structures that need none.
        self.ctx.result_keys = {label: {} for label in self.inputs.structures}
        self.ctx.fixed = {label: {} for label in self.inputs.structures}
        starts = []
        for label, structure in functions.in_order(self.inputs.structures).items():
            if self.settings.optimize:
                starts.append((label, "complex", structure, functions.complex_of(*self._given(label)).molecule))
            else:
                self.ctx.fixed[label]["complex"] = structure.pk
        self._plan(starts)

    def plan_parts(self) -> None:
        starts = []
        for label in functions.in_order(self.inputs.structures):
            minimum = self._relaxed(label).get("complex")
            if minimum is None or not functions.complex_of(*self._given(label)).system.adiabatic:
                continue
            structures = functions.split_complex(*self._given(label), minimum)
            for name, part in starting_parts(functions.complex_of(*self._given(label), minimum)).items():
                if len(part.symbols) == 1:
                    self.ctx.fixed[label][name] = structures[name].pk
                else:
                    starts.append((label, name, structures[name], part))
        self._plan(starts)

    def _plan(self, starts: Iterable[Start]) -> None:
        jobs: dict[str, dict[str, Any]] = {}
        for label, name, structure, molecule in starts:
            task = optimize_task(molecule, self.settings)
            key = self.ctx.result_keys[label][name] = result_key(molecule, task)
            job = {"label": f"{label}_{name}", "structure": structure.pk, "task": task.to_dict()}
            jobs.setdefault(key, job | {"cost": cost(molecule.symbols)})
        known = finished.results_by_key(jobs, self.since)
        self.queue_jobs([job for key, job in jobs.items() if finished.optimization(known[key])[1] is None])

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        return OptimizeCalculation, {
            "structure": orm.load_node(job["structure"]),
            "parameters": orm.Dict(self.parameters(job["task"])),
        }

    def _relaxed(self, label: str) -> dict[str, Any]:
        """The minima that there are so far, and the reports of their optimisations."""
        nodes: dict[str, Any] = {name: orm.load_node(pk) for name, pk in self.ctx.fixed[label].items()}
        known = finished.results_by_key(self.ctx.result_keys[label].values(), self.since)
        for name, key in self.ctx.result_keys[label].items():
            nodes[f"{name}_report"], nodes[name] = finished.optimization(known[key])
        return {name: node for name, node in nodes.items() if node is not None}

    def assemble(self) -> ExitCode | None:
        curves = {
            label: functions.make_curve(*self._given(label), self.inputs.settings, **self._relaxed(label))["curve"]
            for label in functions.in_order(self.inputs.structures)
        }
        self.out("curves", curves)
        return self.finish(functions.summarize_curves(**curves))
