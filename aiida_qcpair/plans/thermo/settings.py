"""The settings of a thermochemistry."""

from typing import Literal, Self

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.settings.groups import MethodSettings, Pressures, ReferenceSettings, ScanSettings, SweepSettings
from aiida_qcpair.model.settings.protocols import Keys
from aiida_qcpair.model.settings.thermo import Isotopes, Temperatures


class ThermoSettings(SweepSettings, ScanSettings, ReferenceSettings):
    fixed = frozenset({"energy_from", "scales", "counterpoise", "each_guest"})
    protocol_changes = {
        "stringent": {
            "scales": [1.0],
            "reference": {"recipe": "converged"},
            "geometry": {"max_gradient": 8e-5},  # A force of 3e-4 would move H2's stretch by 6 cm⁻¹.
        }
    }

    energy_from: Literal["reference", "methods"] = "reference"  # Naming methods chooses them.
    temperatures: Temperatures = (298.15,)  # K
    pressures: Pressures = (5, 100)
    isotopes: Isotopes = {}

    @property
    def keys_in_use(self) -> set[str]:
        of_methods = MethodSettings.study_keys() - {"relativistic"}
        return self.study_keys() - ({"reference"} if self.energy_from == "methods" else of_methods)

    def checked(self, overrides: Keys) -> Self:
        super().checked(overrides)
        if not (self.optimize and self.geometry.check_minimum):
            key = ("geometry", "check_minimum") if self.optimize else ("optimize",)
            raise InputError("harmonic frequencies need a minimum, so this cannot be switched off", key)
        settings = self.replace(energy_from="methods" if "methods" in overrides else "reference")
        source = "the methods that are named" if "methods" in overrides else "the reference, unless a method is named"
        for unused in sorted(overrides.keys() - settings.keys_in_use - {"scf_tolerance", "scf_max_steps"}):
            raise InputError(f"this has no effect, since the energy comes from {source}", (unused,))
        return settings
