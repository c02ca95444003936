"""CCSD(T)/CBS interaction energies."""

from collections.abc import Sequence

from aiida_qcpair.model.results.binding import ReferenceResults
from aiida_qcpair.model.settings.groups import PointSettings, ReferenceSettings
from aiida_qcpair.model.settings.protocols import Keys
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.running.energies import REFERENCE
from aiida_qcpair.plans.views.binding import ReferenceView
from aiida_qcpair.plans.workflows.along_curves import AlongCurves


class ReferenceAtPoints(PointSettings, ReferenceSettings):
    """The settings of this workflow."""


class Reference(AlongCurves[ReferenceAtPoints]):
    name = "reference"
    settings = ReferenceAtPoints
    shape = ReferenceResults
    view = ReferenceView
    energies = REFERENCE

    def savings(self, complexes: Sequence[Complex], settings: ReferenceAtPoints, usual: Sequence[Keys]) -> list[Keys]:
        """Both of these give a functional's interaction energy."""
        are_clusters = all(len(each.fragments) > 2 for each in complexes)
        return [{"workflow": "mbe" if are_clusters else "eda"}, *usual]
