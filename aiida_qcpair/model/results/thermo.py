"""The results of a thermochemistry. Each is the complex's less its host's and its guest's, so negative binds."""

from typing import Annotated, Any, NotRequired

from pydantic import Field

from aiida_qcpair.model.results.binding import ReferenceRow
from aiida_qcpair.model.results.common import KjPerMol, Notes, Shape, Wavenumber


class AtTemperature(Shape):
    """For the guest as an ideal gas at 1 bar."""

    kelvin: Annotated[float, Field(json_schema_extra={"unit": "K"})]
    enthalpy: KjPerMol | None
    entropy: Annotated[float, Field(json_schema_extra={"unit": "J/(mol K)"})]
    free_energy: KjPerMol | None
    usable_capacity: float | None
    """The fraction of sites that are full at the higher of the `pressures` and empty at the lower."""


class ThermoRow(Shape):
    """One system, with the electronic energy of one method."""

    system: str
    method: str
    """A method's name, or `reference`."""
    electronic: KjPerMol | None
    zero_point: KjPerMol
    binding_0k: KjPerMol | None
    """Their sum, which is −D0."""
    temperatures: list[AtTemperature]
    frequencies: list[Wavenumber]
    """The complex's, harmonic and unscaled. An imaginary one is negative."""
    host_frequencies: list[Wavenumber]
    guest_frequencies: list[Wavenumber]
    stretch_shift: Wavenumber | None
    """Of a diatomic guest: its stretch in the complex less that of the free molecule."""
    symmetry_numbers: dict[str, int]
    """Of the `complex`, the `host` and the `guest`."""
    relativistic: NotRequired[bool]
    """True where the energy, the geometries and the frequencies have spin-free X2C."""
    reference: NotRequired[ReferenceRow]
    """The terms and the uncertainty of `electronic`, where that is the reference."""


class ThermoResults(Notes):
    """Binding energies that compare with measured ones."""

    rows: list[ThermoRow]
    systems: list[dict[str, Any]]
    """As those of a scan."""
