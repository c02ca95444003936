"""The thermochemistry of binding: a complex less its relaxed host and its guest as a gas."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.notes import Note, in_words
from aiida_qcpair.model.results.binding import ReferenceRow, SweepRow
from aiida_qcpair.model.results.thermo import AtTemperature, ThermoResults, ThermoRow
from aiida_qcpair.model.settings.groups import Storage
from aiida_qcpair.model.settings.thermo import with_isotopes
from aiida_qcpair.model.shape.motions import internal_motions, rigid_motions
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.interactions import joined, scan_summary
from aiida_qcpair.plans.binding.relaxation import geometry_level
from aiida_qcpair.plans.isotopes import with_masses
from aiida_qcpair.plans.requests import Result
from aiida_qcpair.plans.scoring.capacity import usable_capacity
from aiida_qcpair.plans.thermo.harmonic import SOFTEST, Oscillator
from aiida_qcpair.plans.thermo.settings import ThermoSettings

SPECIES = {"complex": "complex_1", "host": "relaxed_host", "guest": "relaxed_guest"}
_SIGNS = {"complex": 1, "host": -1, "guest": -1}
_NEARLY_FREE = 300.0  # cm⁻¹, 2.5 times H2's first rotational level
_MOVED = 0.1  # Å
_UNBOUND_BY_ITS_PARTS = "thermochemistry needs the relaxed host, and this system has adiabatic: false"


def check_system(complex_: Complex, settings: ThermoSettings) -> None:
    if not complex_.system.adiabatic:
        raise InputError(_UNBOUND_BY_ITS_PARTS, ("adiabatic",))
    _masses(complex_, settings)


def _masses(complex_: Complex, settings: ThermoSettings) -> list[float]:
    symbols = complex_.molecule.symbols
    return with_isotopes(symbols, complex_.system.atomic_masses(symbols), settings.isotopes)


def _complex_of(curve: Curve) -> Complex:
    return Complex.of(curve.system, curve.species["complex_1"].symbols, curve.species["complex_1"].positions)


def frequency_tasks(curve: Curve, settings: ThermoSettings) -> dict[str, OptimizeTask]:
    """For each of the `complex`, the `host` and the `guest` that can vibrate: its frequencies, from its minimum."""
    if not set(SPECIES.values()) <= curve.species.keys():
        return {}
    complex_, tasks = _complex_of(curve), {}
    for name, fragment in (("complex", None), ("host", complex_.host), ("guest", complex_.guest)):
        molecule, fixed = curve.species[SPECIES[name]], complex_.fixed_in(fragment)
        if internal_motions(molecule.coordinates, np.ones(len(molecule.symbols)), [x - 1 for x in fixed]).size:
            state = {"occupations": curve.occupations.get(name), "search_states": name in curve.occupations}
            tasks[name] = OptimizeTask(
                **dict(geometry_level(complex_, settings)),
                **dict(molecule.state),
                **state,
                fixed=fixed,
                at_minimum=True,
            )
    return tasks


def thermo_rows(
    curve: Curve, settings: ThermoSettings, energies: Mapping[str, Any], minima: Mapping[str, Result]
) -> ThermoResults:
    """One row for the reference, or for each method.

    :param energies: the curve's reference or sweep.
    :param minima: optimisations' results with `frequencies` and `modes`, by `complex`, `host` and `guest`.
    """
    warnings, failures = list(curve.warnings), list(curve.failures)
    rows: list[ThermoRow] = []
    for part in frequency_tasks(curve, settings):
        found = minima.get(part, {})
        if "frequencies" not in found:
            failures.append(
                f"the frequencies of the {part}: {found.get('message', 'their job ended without a result')}"
            )
        elif np.abs(curve.species[SPECIES[part]].coordinates - found.get("positions", np.nan)).max() > _MOVED:
            failures.append(f"the {part} left its stored minimum when all its modes were measured; use --recompute")
    if not failures:
        binding = _Binding(curve, settings, minima)
        rows = [binding.row(each) for each in energies["rows"] if each["kind"] == "adiabatic"]
        warnings += in_words(binding.warnings())
    system = {**curve.system.to_dict(), "formula": curve.formula, "r_eq": curve.r_eq, **curve.compared}
    notes = joined([scan_summary(curve.replace(warnings=warnings, failures=failures)), energies], [])
    return cast(ThermoResults, {**notes, "rows": rows, "systems": [system]})


class _Binding:
    def __init__(self, curve: Curve, settings: ThermoSettings, minima: Mapping[str, Result]) -> None:
        self._settings, self._complex = settings, _complex_of(curve)
        complex_, masses = self._complex, _masses(self._complex, settings)
        self._parts: dict[str, Oscillator] = {}
        for name, fragment in (("guest", complex_.guest), ("host", complex_.host), ("complex", None)):
            molecule = curve.species[SPECIES[name]]
            own = [masses[atom] for atom in fragment.atoms] if fragment else masses
            found = with_masses(minima.get(name, {}), molecule.symbols, own)
            fixed = [atom - 1 for atom in complex_.fixed_in(fragment)]
            self._parts[name] = Oscillator(molecule, own, found.get("frequencies", []), fixed)
        self._modes, self._weights = np.array(found.get("modes", [])), np.sqrt(masses)[:, None]

    def _change(self, values: Mapping[str, float]) -> float:
        return sum(sign * values[name] for name, sign in _SIGNS.items())

    def row(self, point: SweepRow | ReferenceRow) -> ThermoRow:
        electronic, parts = point["energy"], self._parts
        zero_point = self._change({name: each.zero_point for name, each in parts.items()})
        at_zero = None if electronic is None else electronic + zero_point
        row: ThermoRow = {
            "system": point["system"],
            "method": str(point.get("method", "reference")),
            "electronic": electronic,
            "zero_point": zero_point,
            "binding_0k": at_zero,
            "temperatures": [self._at(kelvin, at_zero) for kelvin in self._settings.temperatures],
            "frequencies": list(parts["complex"].frequencies),
            "host_frequencies": list(parts["host"].frequencies),
            "guest_frequencies": list(parts["guest"].frequencies),
            "stretch_shift": self._stretch_shift(),
            "symmetry_numbers": {name: each.symmetry_number for name, each in parts.items()},
        }
        reference = cast(ReferenceRow, point) if "components" in point else None
        if point.get("relativistic") or (reference and "relativistic" in (reference["components"] or ())):
            row["relativistic"] = True
        if reference:
            row["reference"] = reference
        return row

    def _at(self, kelvin: float, at_zero: float | None) -> AtTemperature:
        entropy = self._change({name: each.entropy(kelvin) for name, each in self._parts.items()})
        if at_zero is None:
            return {
                "kelvin": kelvin,
                "enthalpy": None,
                "entropy": entropy,
                "free_energy": None,
                "usable_capacity": None,
            }
        enthalpy = at_zero + self._change({name: each.thermal_enthalpy(kelvin) for name, each in self._parts.items()})
        storage = Storage.model_construct(entropy=entropy, temperature=kelvin, pressures=self._settings.pressures)
        return {
            "kelvin": kelvin,
            "enthalpy": enthalpy,
            "entropy": entropy,
            "free_energy": enthalpy - 1e-3 * kelvin * entropy,
            "usable_capacity": usable_capacity(enthalpy, storage),
        }

    def _shares(self, motions: np.ndarray) -> np.ndarray:
        """Of each of the complex's modes, in these motions of the guest's atoms, which are (motion, atom, axis)."""
        whole = np.zeros((len(motions), len(self._weights), 3))
        whole[:, list(self._complex.guest.atoms)] = motions
        basis = np.linalg.qr((whole * self._weights).reshape(len(motions), -1).T)[0]
        return ((self._modes @ basis) ** 2).sum(axis=1)

    def _guest_arms(self) -> np.ndarray:
        positions = self._complex.molecule.coordinates[list(self._complex.guest.atoms)]
        return positions - np.average(positions, axis=0, weights=self._parts["guest"].masses)

    def _stretch_shift(self) -> float | None:
        if len(self._complex.guest.atoms) != 2:
            return None
        stretch = int(self._shares(self._guest_arms()[None]).argmax())
        return round(self._parts["complex"].frequencies[stretch] - self._parts["guest"].frequencies[0], 1)

    def warnings(self) -> list[Note]:
        guest, found = self._parts["guest"], []
        for name, each in self._parts.items():
            if count := sum(frequency < SOFTEST for frequency in each.frequencies):
                found.append(Note("soft_modes", count=count, frequency=SOFTEST).at(name))
        if guest.molecule.formula == "H2":
            arms = self._guest_arms()
            rigid = rigid_motions(arms).T.reshape(-1, 2, 3)
            shifts = np.broadcast_to(np.eye(3)[:, None], (3, 2, 3))
            turning = self._shares(rigid) - self._shares(shifts)
            frequencies = np.array(self._parts["complex"].frequencies)
            soft = frequencies < _NEARLY_FREE
            if turning[soft].sum() > 0.5:
                found.append(Note("free_rotor", energy=6e-3 * frequencies[soft] @ turning[soft]))
        lowest, theta = min(self._settings.temperatures), max(guest.rotational_temperatures, default=0.0)
        if lowest < 2 * theta:
            found.append(Note("classical_rotor", temperature=2 * theta, energy=8.3e-3 * theta))
        return found
