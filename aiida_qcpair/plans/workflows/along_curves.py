"""What `reference` and `sweep` share: one kind of interaction energy, at geometries that are known."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.groups import PointSettings
from aiida_qcpair.model.system import System
from aiida_qcpair.plans.binding.curve import Curve, vertical_curve
from aiida_qcpair.plans.running.energies import Energies, interaction_rows
from aiida_qcpair.plans.running.run import Outputs, Run, Strand
from aiida_qcpair.plans.running.steps import joined_rows, with_structures
from aiida_qcpair.plans.running.values import Inputs, Structure, Value, complex_of
from aiida_qcpair.plans.workflows.base import Port, Workflow

Chosen = TypeVar("Chosen", bound=PointSettings)


def make_vertical_point(structure: Structure, system: System, settings: PointSettings) -> Outputs:
    """The complex and its two parts, as they are in it."""
    return with_structures(vertical_curve(complex_of(structure, system), settings.counterpoise, settings.each_guest))


class AlongCurves(Workflow[Chosen]):
    """Works on the `curves` of a scan, or else on the vertical point of each of the `structures`."""

    energies: ClassVar[Energies]
    inputs = {"curves": Port("The `curves` of a scan, in place of `structures` and `systems`.")}

    def systems(self, inputs: Inputs) -> list[str]:
        return list(inputs.each("curves") or inputs.each("structures"))

    def check(self, inputs: Inputs, settings: Chosen) -> None:
        if not (curves := inputs.each("curves")):
            super().check(inputs, settings)
        elif inputs.each("structures") or not all(each.is_computed for each in curves.values()):
            raise InputError("`curves` must be the outputs of a scan, and go in place of `structures`")
        for curve in (each.parsed(Curve) for each in curves.values()):
            settings.check_elements(curve.elements)
            if curve.points and curve.counterpoise != settings.counterpoise:
                raise InputError("`counterpoise` must be as it was in the scan, which made the ghost atoms")

    def strands(self, run: Run[Chosen]) -> list[Strand[None]]:
        """One for all systems, since every geometry is known, and small molecules then share their jobs."""
        curves = run.inputs.each("curves")
        for system in run.inputs.each("structures"):
            given = {**run.inputs.of(system), "settings": run.inputs.single["settings"]}
            curves[system] = run.step(f"{system}_curve", make_vertical_point, **given)["curve"]
        return [interaction_rows(run, {self.energies: curves})]

    def assemble(self, run: Run[Chosen], systems: Sequence[str]) -> Value:
        return joined_rows(run, systems, self.energies.name)
