"""The main job: from structures to a ranking of methods against CCSD(T)/CBS."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import scanned_curve, starting_parts
from aiida_qcpair.plans.requests import Request, with_atoms_apart
from aiida_qcpair.plans.scoring.data_set import DataSet
from aiida_qcpair.plans.scoring.metrics import default_metric
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.data_sets import unpack_data_set
from aiida_qcpair.workchains.running.energies import REFERENCE, SWEEP, Step, energy_jobs, interaction_rows
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import Job
from aiida_qcpair.workchains.scan import guessed_part, scanned, summary_of_scans


class BenchmarkWorkChain(FanOutWorkChain):
    """Rank functionals by their errors against CCSD(T)/CBS along the binding curves of your complexes.

    Each complex is optimised, and its last fragment is moved in and out. Every point then gets a reference and each
    method's interaction energy.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has the ``ranking``, best first, the
        ``references``, and in ``rows`` each method's energy and error at each point. Energies are in kJ/mol and
        distances in Å. The output ``curves`` has each system's geometries.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.benchmark").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"methods": ["PBE", "B3LYP"]}
        )
        print(engine.run(builder)["results"]["ranking"][0]["method"])
    """

    workflow = "benchmark"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.input(
            "data_set",
            valid_type=orm.Dict,
            required=False,
            help="A set's geometries, references and energies, and its `digest`. The study key `set` gives it.",
        )
        spec.output_namespace("curves", valid_type=orm.Dict, dynamic=True, help="By system: its points and molecules.")

    @classmethod
    def get_builder_from_protocol(
        cls,
        code: orm.AbstractCode | str,
        structure: orm.StructureData | Sequence[orm.StructureData] = (),
        protocol: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        system: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    ) -> ProcessBuilder:
        builder: Any = super().get_builder_from_protocol(code, structure, protocol, overrides, options, system)
        if "rank_by" not in (overrides or {}):
            complexes = [functions.complex_of(builder.structures[x], builder.systems[x]) for x in builder.structures]
            builder.settings["rank_by"] = default_metric(each.formula_of(each.guest) for each in complexes)
        return builder

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        super().check(inputs, settings)
        if inputs.get("data_set") is not None:
            names = [each["name"] for each in functions.in_order(inputs["systems"]).values()]
            DataSet.parse(inputs["data_set"].get_dict()).check(settings, names)

    def strands(self) -> Iterable[Strand[Any]]:
        if "data_set" not in self.inputs:
            return super().strands()
        given = self.once("data_set", unpack_data_set, self.inputs.data_set, self.inputs.settings)
        curves = {x: given[f"curve_{n}"] for n, x in enumerate(functions.in_order(self.inputs.structures), 1)}
        for system, curve in curves.items():
            self.out(f"curves.{system}", curve)
        return [interaction_rows(self, {SWEEP: curves}, given.settings)] if "settings" in given else []

    def strand(self, system: str) -> Strand[None]:
        self.dispatcher.expected[system] = partial(self._jobs_at_the_guess, system)
        self.dispatcher.unhurried.append(self._atoms_meanwhile(system))
        curve = yield from scanned(self, system)
        del self.dispatcher.expected[system]
        self.out(f"curves.{system}", curve)
        self._summarize_once_all_are_scanned()
        steps = {REFERENCE: {system: curve}, SWEEP: {system: curve}}
        yield from interaction_rows(self, steps, atoms_apart=self.settings.optimize)

    def _guess(self, system: str) -> Complex:
        return functions.complex_of(self.inputs.structures[system], self.inputs.systems[system])

    def _requests_at_the_guess(self, system: str) -> dict[Step, list[Request]]:
        guess, chosen = self._guess(system), self.settings
        try:
            curve = scanned_curve(guess, starting_parts(guess), chosen.scales, chosen.counterpoise, chosen.each_guest)
            return {step: step.requests(curve, chosen) for step in (REFERENCE, SWEEP)}
        except InputError:  # A poor guess costs only its part of the forecast, and its head start.
            return {}

    def _jobs_at_the_guess(self, system: str) -> list[Job]:
        """The energy jobs at the unoptimised geometry, to forecast the time: those at the minimum cost as much."""
        requests = self._requests_at_the_guess(system)
        return [job for step, own in requests.items() for job in energy_jobs(step, {system: own}, self.stored)]

    def _atoms_meanwhile(self, system: str) -> Strand[None]:
        """A part that is one atom needs no geometry. Its jobs have the cores while AiiDA records the minimum."""
        guess = self._guess(system)
        has_atom = any(len(part.symbols) == 1 for part in starting_parts(guess).values())
        if not has_atom or guess.system.compare_spins or self.has_made(f"{system}_curve"):
            return

        def structure_pk(_: str, species: str) -> int | None:
            return guessed_part(self, system, species.removeprefix("relaxed_")).pk

        jobs: list[Job] = []
        for step, requests in self._requests_at_the_guess(system).items():
            atoms = [each for each in with_atoms_apart(requests)[0] if each.species.startswith("relaxed_")]
            jobs += energy_jobs(step, {system: atoms}, self.stored, structure_pk, "atoms")
        yield jobs

    def _summarize_once_all_are_scanned(self) -> None:
        """While the energies are being computed, and not after them."""

        def summarized() -> Strand[None]:
            yield []  # No job is needed.
            summary_of_scans(self)

        if all(self.has_made(f"{system}_curve") for system in self.inputs.structures):
            self.dispatcher.unhurried.append(summarized())

    def assemble(self) -> ExitCode | None:
        if "data_set" in self.inputs:
            given = self.made("data_set")
            scan, parts = given.scan, {"reference": given.reference, "sweep": given.sweep}
            if "settings" in given:
                rows = {system: self.made(f"{system}_sweep") for system in self.inputs.structures}
                parts["sweep"] = self.once("sweep", functions.join_rows, shipped=given.sweep, **rows)
        else:
            parts = {step.name: self.joined_rows(self.inputs.structures, step.name) for step in (REFERENCE, SWEEP)}
            scan = summary_of_scans(self)
        return self.finish(self.once("ranking", functions.rank_methods, scan, **parts, settings=self.inputs.settings))
