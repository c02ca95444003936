"""How strongly a cluster binds: PolBE, and the schemes that it is compared with."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from aiida import orm
from aiida.engine import CalcJob, ExitCode

from aiida_qcpair.calculations.polbe import PolbeCalculation
from aiida_qcpair.calculations.waiting import runs_here
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, term_label
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.requests import cost, is_final
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.fan_out import FragmentsWorkChain


@dataclass(frozen=True)
class Progress:
    """What the database holds of one series."""

    key: str
    series: plans.Series
    environment: Any  # The ArrayData, once there is one.
    results: list[orm.Dict]

    @classmethod
    def of(cls, key: str, series: plans.Series, nodes: Sequence[Any]) -> "Progress":
        """Terms count only within one environment, since two may differ, as in the direction of an open shell."""
        made = [node for node in nodes if "environment" in node.creator.outputs]
        environment = made[0].creator.outputs.environment if made else None
        if environment is not None:
            nodes = [made[0], *(node for node in nodes if node["environment"] == environment.uuid)]
        elif series.task.has_environment:
            nodes = [node for node in nodes if ENVIRONMENT in node["terms"]]
        wanted = {ENVIRONMENT, *map(term_label, series.terms)}
        return cls(key, series, environment, [node for node in nodes if wanted & node["terms"].keys()])

    @property
    def records(self) -> plans.Records:
        return plans.term_records(node.get_dict() for node in self.results)

    @property
    def needs_environment(self) -> bool:
        return self.series.task.has_environment and not is_final(self.records.get(ENVIRONMENT, {}))


def progress_of(
    complex_: Complex, settings: Settings, has_database: bool = True, since: datetime | None = None
) -> dict[str, Progress]:
    series = plans.series_of(complex_, settings)
    keys = {label: result_key(complex_.molecule, each.task) for label, each in series.items()}
    known = finished.results_by_key(keys.values(), since) if has_database else {}
    return {label: Progress.of(key, series[label], known.get(key, [])) for label, key in keys.items()}


def lanes_of(computer: orm.Computer | None) -> int:
    """How many jobs run side by side, where that is known. No computer means this one."""
    return (os.cpu_count() or 1) if computer is None or runs_here(computer) else 4


class ManyBodyWorkChain(FragmentsWorkChain):
    """A cluster's interaction energy by order and by term. The environments come first, and then the terms."""

    workflow = "mbe"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        steps: Any = cls  # AiiDA's annotations take no method of a subclass as a step.
        spec.outline(*cls.stage(cls.plan_environments), *cls.stage(cls.plan_terms), steps.assemble)

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        super().check(inputs, settings)
        for label, structure in inputs["structures"].items():
            plans.series_of(functions.complex_of(structure, inputs["systems"][label]), settings)

    def _systems(self) -> Iterator[tuple[str, Complex, dict[str, Progress]]]:
        for system, structure in functions.in_order(self.inputs.structures).items():
            complex_ = functions.complex_of(structure, self.inputs.systems[system])
            yield system, complex_, progress_of(complex_, self.settings, since=self.since)

    def _distinct_series(self) -> Iterator[tuple[dict[str, Any], Complex, Progress]]:
        """Each with what its jobs have in common."""
        seen = set()
        for system, complex_, of_series in self._systems():
            for label, progress in of_series.items():
                if progress.key not in seen:
                    seen.add(progress.key)
                    yield {"label": f"{system}_{label}", "system": system, "series": label}, complex_, progress

    def plan_environments(self) -> None:
        self.queue_jobs(
            [
                {**job, "label": f"{job['label']}_environment", "terms": [], "cost": cost(complex_.molecule.symbols)}
                for job, complex_, progress in self._distinct_series()
                if progress.needs_environment
            ]
        )

    def plan_terms(self) -> None:
        jobs, lanes = [], lanes_of(self.inputs.code.computer)
        for job, complex_, progress in self._distinct_series():
            if progress.environment is not None:
                job["environment"] = progress.environment.pk
            elif progress.series.task.has_environment:
                continue
            batches = plans.batches(complex_, progress.series.missing(progress.records), lanes)
            for number, (terms, largest) in enumerate(batches, 1):
                jobs.append({**job, "label": f"{job['label']}_batch_{number}", "terms": terms, "cost": largest})
        self.report(f"{sum(len(job['terms']) for job in jobs)} terms are new, in {len(jobs)} jobs")
        self.queue_jobs(jobs)

    def job_inputs(self, job: Mapping[str, Any]) -> tuple[type[CalcJob], dict[str, Any]]:
        structure = self.inputs.structures[job["system"]]
        complex_ = functions.complex_of(structure, self.inputs.systems[job["system"]])
        task = plans.series_of(complex_, self.settings)[job["series"]].task.replace(terms=job["terms"])
        within = {"environment": orm.load_node(job["environment"])} if "environment" in job else {}
        return PolbeCalculation, {
            "structure": structure,
            "parameters": orm.Dict(self.parameters(task.to_dict())),
            **within,
        }

    def assemble(self) -> ExitCode | None:
        rows = {}
        for system, _, of_series in self._systems():
            links: dict[str, Any] = {
                f"{label}_{count}": node
                for label, progress in of_series.items()
                for count, node in enumerate(progress.results, 1)
            }
            given = self.inputs.structures[system], self.inputs.systems[system], self.inputs.settings
            rows[system] = functions.many_body_sums(*given, **links)
        return self.finish(functions.join_rows(**rows) if len(rows) > 1 else next(iter(rows.values())))
