"""Whether a study optimises its structures. Only then do a file's frozen atoms and constraints matter."""

from collections.abc import Mapping
from typing import Any

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import Record


class _Motion(Record):
    optimize: bool = True
    adiabatic: bool = False
    distortion: bool = False


def moves_atoms(workflow: str, settings: Mapping[str, Any]) -> bool:
    """:param settings: as the user wrote them, since structures are read before the settings are checked."""
    try:
        asked = _Motion.parse({key: settings[key] for key in _Motion.model_fields if settings.get(key) is not None})
    except InputError:
        return False  # The check of the settings refuses the study, and names the place.
    if workflow == "eda":
        return asked.adiabatic or asked.distortion
    return workflow == "thermo" or (workflow in ("benchmark", "scan") and asked.optimize)
