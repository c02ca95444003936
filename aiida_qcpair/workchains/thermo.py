"""From a guess of a complex to its binding enthalpy, entropy and free energy."""

from functools import partial
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_qcpair.calculations.structures import atoms_of
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.binding import interactions
from aiida_qcpair.plans.binding.curve import Curve, vertical_curve
from aiida_qcpair.plans.thermo.binding import SPECIES, check_system, frequency_tasks, thermo_rows
from aiida_qcpair.workchains import functions
from aiida_qcpair.workchains.running.energies import REFERENCE, SWEEP, Step, energy_jobs, interaction_rows
from aiida_qcpair.workchains.running.fan_out import FanOutWorkChain, Strand
from aiida_qcpair.workchains.running.jobs import Job
from aiida_qcpair.workchains.scan import relaxed_by_jobs, scanned


@calcfunction
def thermochemistry(curve: orm.Dict, settings: orm.Dict, energies: orm.Dict, **minima: orm.Data) -> orm.Dict:
    """The thermal terms of one system, from the minima `complex`, `host` and `guest` and their `_report`s."""
    reports = {name.removesuffix("_report"): x.get_dict() for name, x in minima.items() if isinstance(x, orm.Dict)}
    for name, node in minima.items():
        if isinstance(node, orm.StructureData):
            reports[name]["positions"] = atoms_of(node)[1]
    parsed = Curve.parse(curve.get_dict()), Settings.parse(settings.get_dict())
    return orm.Dict(thermo_rows(*parsed, energies.get_dict(), reports))


@calcfunction
def join_thermochemistries(**of_systems: orm.Dict) -> orm.Dict:
    """The rows of all systems."""
    parts = (node.get_dict() for node in functions.in_order(of_systems).values())
    return orm.Dict(interactions.joined(parts, ["rows", "systems"]))


class ThermoWorkChain(FanOutWorkChain):
    """Compute what experiments measure: the binding energy at 0 K, and the enthalpy, entropy and free energy.

    Each complex, its host and its guest are optimised, and their harmonic frequencies give the zero-point and thermal
    terms. The electronic energy is the CCSD(T)/CBS reference, or that of each method that you name.

    :meth:`get_builder_from_protocol` fills in the inputs. The output ``results`` has an entry in ``rows`` for each
        system and method, with ``electronic``, ``zero_point`` and their sum ``binding_0k`` in kJ/mol, and the
        ``frequencies`` in cm⁻¹. Each of its ``temperatures`` has the ``enthalpy`` and ``free_energy`` in kJ/mol, and
        the ``entropy`` in J/(mol K). The output ``curves`` has each system's geometries.

    Example, with the daemon running, where ``structure`` is a ``StructureData`` of H2 on Li⁺::

        builder = WorkflowFactory("qcpair.thermo").get_builder_from_protocol(
            "qcpair@localhost", structure, system={"charge": 1}, overrides={"temperatures": [77, 298.15]}
        )
        print(engine.run(builder)["results"]["rows"][0]["temperatures"])
    """

    workflow = "thermo"

    @classmethod
    def define(cls, spec: Any) -> None:
        super().define(spec)
        spec.output_namespace("curves", valid_type=orm.Dict, dynamic=True, help="By system: its points and molecules.")

    @classmethod
    def check(cls, inputs: Any, settings: Settings) -> None:
        super().check(inputs, settings)
        for label, structure in inputs["structures"].items():
            check_system(functions.complex_of(structure, inputs["systems"][label]), settings)

    def strand(self, system: str) -> Strand[None]:
        step = REFERENCE if self.settings.energy_from == "reference" else SWEEP
        self.dispatcher.expected[system] = partial(self._jobs_at_the_guess, system, step)
        curve: Any = yield from scanned(self, system, frequencies=True)
        self.out(f"curves.{system}", curve)
        parsed, relaxed = Curve.parse(curve.get_dict()), curve.creator.inputs
        minima, lacking = {}, {}
        for name, task in frequency_tasks(parsed, self.settings).items():
            if "frequencies" in relaxed[f"{name}_report"].get_dict():
                minima[f"{name}_report"] = relaxed[f"{name}_report"]
            else:  # An earlier scan found this minimum, and checked only its lowest mode.
                lacking[name] = parsed.species[SPECIES[name]], task
        minima |= yield from relaxed_by_jobs(self, system, lacking, lambda x: curve.creator.outputs[SPECIES[x]])
        del self.dispatcher.expected[system]
        yield from interaction_rows(self, {step: {system: curve}})
        energies = self.made(f"{system}_{step.name}")
        self.once(f"{system}_thermo", thermochemistry, curve, self.inputs.settings, energies, **minima)

    def _jobs_at_the_guess(self, system: str, step: Step) -> list[Job]:
        """To forecast the time, while the geometries are not known."""
        guess = functions.complex_of(self.inputs.structures[system], self.inputs.systems[system])
        try:
            requests = step.requests(vertical_curve(guess, counterpoise=False), self.settings)
        except InputError:  # It costs only its part of the forecast.
            return []
        return list(energy_jobs(step, {system: requests}, self.stored))

    def assemble(self) -> ExitCode | None:
        return self.finish(join_thermochemistries(**{x: self.made(f"{x}_thermo") for x in self.inputs.structures}))
