"""Relax a complex on one of the adiabatic EDA's surfaces, where it may be unbound."""

from typing import Any

import numpy as np

from aiida_qcpair.chemistry.eda.surfaces import SURFACES
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.journal import Journal
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.molecule import Molecule

_APART = 3.0  # Å beyond van der Waals contact


class _CameApart(Exception):
    """The fragments are out of each other's reach, and still moving apart."""


def relax(molecule: Molecule, task: OptimizeTask, resources: Resources, journal: Journal) -> dict[str, Any]:
    """Optimise on `task.surface`, and stop early if the fragments drift apart.

    The result is that of `optimize`, with `came_apart` and the `gap` in Å beyond van der Waals contact. If they came
    apart, it has the energy and the positions of the last step.
    """
    surface = SURFACES[task.surface](molecule, task, resources)
    limit, last = max(_APART, surface.gap(molecule) + 1), dict[str, Any]()

    def watch(energy: float, here: Molecule) -> None:
        lowest = energy < last.get("energy", np.inf)
        if lowest:
            last.update(energy=energy, positions=here.positions, gap=surface.gap(here))
        if lowest and last["gap"] > limit:
            raise _CameApart

    try:
        found = optimize(molecule, task, resources, watch, journal, SURFACES[task.surface])
    except _CameApart:
        return {**last, "came_apart": True, "warnings": [], "gradients": journal.new_gradients}
    return {**found, "came_apart": False, "gap": surface.gap(molecule.replace(positions=found["positions"]))}
