"""From a guess of a complex to the geometries of its binding curve."""

from collections.abc import Sequence

from aiida_qcpair.model.results.binding import ScanResults
from aiida_qcpair.model.settings.groups import ScanSettings
from aiida_qcpair.plans.running.geometries import scanned
from aiida_qcpair.plans.running.run import Run, Strand
from aiida_qcpair.plans.running.steps import summary_of_curves
from aiida_qcpair.plans.running.values import Value
from aiida_qcpair.plans.views.binding import ScanView
from aiida_qcpair.plans.workflows.base import CURVES, Workflow


class ScanOnly(ScanSettings):
    fixed = frozenset({"reference"})


class Scan(Workflow[ScanOnly]):
    name = "scan"
    settings = ScanOnly
    shape = ScanResults
    view = ScanView
    outputs = CURVES

    def strand(self, run: Run[ScanOnly], system: str) -> Strand[object]:
        return scanned(run, system)

    def assemble(self, run: Run[ScanOnly], systems: Sequence[str]) -> Value:
        return summary_of_curves(run, systems)
