"""One molecule's thermal functions: an ideal gas at 1 bar, a classical rigid rotor, and harmonic vibrations.

A molecule with fixed atoms does not translate, and turns only as far as they allow. Soft modes take the entropy of
Grimme's quasi-harmonic rule (Chem. Eur. J. 18, 9955 (2012)), which goes over to a free rotor's below 100 cm⁻¹.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.constants import R, angstrom, atomic_mass, bar, c, h, k

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.shape.motions import rigid_motions
from aiida_qcpair.model.shape.symmetry import symmetry_number

SOFTEST = 10.0  # cm⁻¹. A softer mode, or an imaginary one, counts as this.
KELVIN_PER_WAVENUMBER = 100 * h * c / k
_CROSSOVER = 100.0  # cm⁻¹
_LARGEST_INERTIA = 1e-44  # kg m², Grimme's cap
_SYMMETRIC = 0.08  # Å. An optimisation leaves a soft mode about this far from its symmetric minimum.


@dataclass(frozen=True)
class Oscillator:
    """A molecule at its minimum. Energies are in kJ/mol, entropies in J/(mol K) and temperatures in K."""

    molecule: Molecule
    masses: Sequence[float]  # dalton
    frequencies: Sequence[float]  # cm⁻¹
    fixed: Sequence[int] = ()  # counted from 0

    @cached_property
    def _quanta(self) -> np.ndarray:
        """hν/k, in kelvin."""
        return KELVIN_PER_WAVENUMBER * np.maximum(self.frequencies, SOFTEST)

    @cached_property
    def symmetry_number(self) -> int:
        """Isotopes differ, and each fixed atom is the only one of its kind."""
        kinds = [
            (x, round(m, 1), n if n in self.fixed else None)
            for n, (x, m) in enumerate(zip(self.molecule.symbols, self.masses, strict=True))
        ]
        return symmetry_number(self.molecule.coordinates, kinds, _SYMMETRIC)

    @cached_property
    def rotational_temperatures(self) -> np.ndarray:
        """h²/8π²Ik, about each principal axis that it can turn about."""
        positions, masses = self.molecule.coordinates, np.array(self.masses)
        count = rigid_motions(positions, self.fixed).shape[1] - 3 * (not self.fixed)
        held = positions[list(self.fixed)]
        arms = positions - (held[0] if self.fixed else np.average(positions, axis=0, weights=masses))
        tensor = (masses @ (arms**2).sum(axis=1)) * np.eye(3) - arms.T @ (masses[:, None] * arms)
        if count == 1:
            axis = np.linalg.svd(held - held[0])[2][0]
            moments = np.array([axis @ tensor @ axis])
        else:
            moments = np.linalg.eigvalsh(tensor)[3 - count :]
        return h**2 / (8 * np.pi**2 * k * moments * atomic_mass * angstrom**2)

    @property
    def zero_point(self) -> float:
        return float(1e-3 * R * self._quanta.sum() / 2)

    def thermal_enthalpy(self, kelvin: float) -> float:
        """H(T) − H(0)."""
        classical = 2.5 * (not self.fixed) + len(self.rotational_temperatures) / 2
        return float(1e-3 * R * (classical * kelvin + self._quanta @ _occupancy(self._quanta / kelvin)))

    def entropy(self, kelvin: float) -> float:
        """With the spin's degeneracy, and without the nuclei's."""
        total = np.log(self.molecule.multiplicity) + self._vibrational_entropy(kelvin)
        if not self.fixed:
            wavelength = h / np.sqrt(2 * np.pi * sum(self.masses) * atomic_mass * k * kelvin)
            total += np.log(k * kelvin / bar / wavelength**3) + 2.5
        if axes := len(thetas := self.rotational_temperatures):
            states = np.sqrt(np.prod(kelvin / thetas) * (1 if axes == 2 else np.pi)) / self.symmetry_number
            total += np.log(states) + axes / 2
        return float(R * total)

    def _vibrational_entropy(self, kelvin: float) -> float:
        """In units of R."""
        x = self._quanta / kelvin
        harmonic = x * _occupancy(x) - np.log1p(-np.exp(-x))
        inertia = 1 / (8 * np.pi**2 * k * self._quanta / h**2 + 1 / _LARGEST_INERTIA)
        free = 0.5 + 0.5 * np.log(8 * np.pi**3 * inertia * k * kelvin / h**2)
        weights = 1 / (1 + (KELVIN_PER_WAVENUMBER * _CROSSOVER / self._quanta) ** 4)
        return float(np.sum(weights * harmonic + (1 - weights) * free))


def _occupancy(x: np.ndarray) -> np.ndarray:
    return np.exp(-x) / -np.expm1(-x)
