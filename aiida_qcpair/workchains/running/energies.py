"""The WorkChains that turn a list of energies into jobs, leave out the finished ones, and assemble the results."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

from aiida import orm
from aiida.engine import CalcJob, ExitCode

from aiida_qcpair.calculations.energy import EnergyCalculation
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans import requests as plans
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.requests import Request
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain
from aiida_qcpair.workchains.species import structure_for


def with_keys(requests: Sequence[Request]) -> list[tuple[str, Request]]:
    return [(result_key(each.molecule, each.task), each) for each in requests]


class EnergiesWorkChain(FanOutWorkChain):
    job_class: ClassVar[type[CalcJob]] = EnergyCalculation

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        spec.outline(steps.prepare, *cls.stage(cls.plan), steps.assemble)

    def prepare(self) -> None:
        """Make the structures that the requests need, if they are not inputs."""

    def requests(self) -> dict[str, list[Request]]:
        """By the label of their system."""
        raise NotImplementedError

    def structure(self, system: str, species: str) -> orm.StructureData:
        raise NotImplementedError

    def assemble(self) -> ExitCode | None:
        raise NotImplementedError

    def plan(self) -> None:
        by_system = self.requests()
        systems = [system for system, requests in by_system.items() for _ in requests]
        keyed = with_keys([request for requests in by_system.values() for request in requests])
        known = finished.results_by_key([key for key, _ in keyed], self.since)
        tasks = plans.missing(keyed, {key: [node.get_dict() for node in nodes] for key, nodes in known.items()})
        jobs = []
        for number, members in enumerate(plans.pack({index: keyed[index][1].molecule for index in tasks}), 1):
            job: dict[str, Any] = {"label": f"job_{number}", "structures": {}, "tasks": {}, "cost": 0.0}
            for place, index in enumerate(members):
                system, request = systems[index], keyed[index][1]
                name = f"{system}_{request.species}"
                if name not in job["structures"]:
                    job["structures"][name] = self.structure(system, request.species).pk
                    job["cost"] += plans.cost(request.molecule.symbols)
                job["tasks"][f"task{place:04}_{request.step}"] = self.parameters(
                    tasks[index].replace(structure=name).to_dict()
                )
            jobs.append(job)
        self.report(f"{len(tasks)} of {len(keyed)} tasks are new, in {len(jobs)} jobs")
        self.queue_jobs(jobs)

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        structures = {name: orm.load_node(pk) for name, pk in job["structures"].items()}
        return self.job_class, {"structures": structures, "tasks": orm.Dict(job["tasks"])}

    def linked_results(self) -> Iterator[tuple[str, dict[str, orm.Dict]]]:
        """For each system, the stored results that it needs, old and new, under their link labels."""
        for system, requests in self.requests().items():
            keyed = with_keys(requests)
            known = finished.results_by_key([key for key, _ in keyed], self.since)
            links = {
                f"{request.species}_{request.step}_{count}": node
                for key, request in keyed
                for count, node in enumerate(finished.covering(known[key], request.task.methods), 1)
            }
            yield system, links


class CurvesWorkChain(EnergiesWorkChain):
    """Works on the `curves` of a scan, or else on the vertical point of each of the `structures`."""

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input_namespace(
            "curves",
            valid_type=orm.Dict,
            dynamic=True,
            required=False,
            help="The `curves` of a scan, in place of `structures` and `systems`.",
        )

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        if not inputs.get("curves"):
            super().check(inputs, settings)
            return
        if inputs.get("structures") or any(node.creator is None for node in inputs["curves"].values()):
            raise InputError("`curves` must be the outputs of a scan, and go in place of `structures`")
        for node in inputs["curves"].values():
            curve = Curve.parse(node.get_dict())
            settings.check_elements(curve.elements, cls.workflow)
            if curve.points and curve.counterpoise != settings.counterpoise:
                raise InputError("`counterpoise` must be as it was in the scan, which made the ghost atoms")

    @staticmethod
    def requests_of(curve: Curve, settings: Settings) -> list[Request]:
        raise NotImplementedError

    def rows_of(self, **inputs: Any) -> orm.Dict:
        raise NotImplementedError

    def prepare(self) -> None:
        curves, settings = dict(self.inputs.get("curves", {})), self.inputs.settings
        for label, structure in self.inputs.get("structures", {}).items():
            curves[label] = functions.make_vertical_point(structure, self.inputs.systems[label], settings)["curve"]
        self.ctx.curves = {label: node.pk for label, node in curves.items()}

    def curve(self, system: str) -> Any:
        return orm.load_node(self.ctx.curves[system])

    def requests(self) -> dict[str, list[Request]]:
        settings, labels = self.settings, functions.in_order(self.ctx.curves)
        return {label: self.requests_of(Curve.parse(self.curve(label).get_dict()), settings) for label in labels}

    def structure(self, system: str, species: str) -> orm.StructureData:
        return structure_for(self.curve(system), species)

    def assemble(self) -> ExitCode | None:
        rows = {
            system: self.rows_of(curve=self.curve(system), settings=self.inputs.settings, **links)
            for system, links in self.linked_results()
        }
        return self.finish(functions.join_rows(**rows) if len(rows) > 1 else next(iter(rows.values())))
