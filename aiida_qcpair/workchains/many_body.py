"""How strongly a cluster binds: PolBE, and the schemes that it is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_qcpair.calculations import schedulers
from aiida_qcpair.calculations.polbe import PolbeCalculation
from aiida_qcpair.calculations.waiting import runs_here
from aiida_qcpair.model.contract import machine
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, term_label
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.pair_references import reference_pairs
from aiida_qcpair.plans.requests import is_final
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running import finished
from aiida_qcpair.workchains.running.energies import REFERENCE, interaction_rows
from aiida_qcpair.workchains.running.fan_out import FragmentsWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import Job, Piece, TermsJob


@dataclass(frozen=True)
class Progress:
    """The environment and the terms that the database already holds, for one series of a many-body expansion."""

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
        return plans.term_records((node.get_dict() for node in self.results), self.series.task)

    @property
    def missing(self) -> list[plans.Term]:
        return self.series.missing(self.records)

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


def lanes_of(computer: orm.Computer | None, chosen: JobOptions) -> plans.Lanes:
    """No computer means this one."""
    if computer is None or runs_here(computer):
        return plans.Lanes(min(machine.cores(), chosen.max_jobs))
    if schedulers.is_queued(computer):
        return plans.Lanes(chosen.max_jobs, is_queued=True)
    return plans.Lanes(min(schedulers.cores_of_a_node(computer) or 1, chosen.max_jobs))


class ManyBodyWorkChain(FragmentsWorkChain):
    """Compute a cluster's interaction energy from its fragments, pairs and larger sets, by PolBE or another scheme.

    One job polarizes the whole cluster at a low level. The terms are then computed in that environment, side by side.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has an entry in ``rows`` for each
        system, method and scheme, with the ``interaction`` energy, its convergence ``by_order`` and the single
        ``terms``. Energies are in kJ/mol and distances in Å.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of Li⁺ among water molecules::

        builder = WorkflowFactory("qcpair.many_body").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"methods": ["B3LYP"], "order": 2}
        )
        print(engine.run(builder)["results"]["rows"][0]["by_order"])
    """

    workflow = "mbe"

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        super().check(inputs, settings)
        for label, structure in inputs["structures"].items():
            complex_ = functions.complex_of(structure, inputs["systems"][label])
            plans.series_of(complex_, settings), reference_pairs(complex_, settings)

    def strand(self, system: str) -> Strand[None]:
        given = self.inputs.structures[system], self.inputs.systems[system]
        complex_ = functions.complex_of(*given)

        def progress() -> dict[str, Progress]:
            return progress_of(complex_, self.settings, since=self.since)

        def job(label: str, of_series: Progress, terms: Sequence[plans.Term]) -> Job:
            piece = Piece(complex_.molecule, of_series.series.task.replace(terms=terms), given[0].pk)
            environment = of_series.environment.uuid if terms and of_series.environment is not None else None
            return TermsJob(PolbeCalculation, system, f"{system}_{label}", (piece,), not terms, environment)

        pairs = reference_pairs(complex_, self.settings)
        curves = {
            f"{system}_{label}": self.once(f"{system}_{label}", functions.make_pair, *given, orm.List(list(pair))).curve
            for label, pair in pairs.items()
        }
        if curves:  # Their jobs start now, beside the environment's.
            self.dispatcher.agenda.add_strands([interaction_rows(self, {REFERENCE: curves})])
        self.dispatcher.expected[system] = lambda: [
            job("", each, each.missing) for each in progress().values() if each.missing
        ]
        yield [job(f"{label}_environment", each, []) for label, each in progress().items() if each.needs_environment]
        del self.dispatcher.expected[system]
        lanes = lanes_of(self.inputs.code.computer, self.job_options)
        yield [
            job(f"{label}_batch_{number}", each, terms)
            for label, each in progress().items()
            if each.environment is not None or not each.series.task.has_environment
            for number, terms in enumerate(plans.batches(complex_, each.series.task, each.missing, lanes), 1)
        ]
        links = {f"{label}_{n}": node for label, each in progress().items() for n, node in enumerate(each.results, 1)}
        if curves:
            yield from interaction_rows(self, {REFERENCE: curves})
            links |= {label: self.made(f"{system}_{label}_reference") for label in pairs}
        self.once(f"{system}_sums", functions.many_body_sums, *given, self.inputs.settings, **links)

    def assemble(self) -> ExitCode | None:
        return self.finish(self.averaged_rows("sums"))
