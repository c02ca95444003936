"""A small guest on a large host: which of the host's atoms are near it, and what the tasks are told of that.

The distances are those at the minimum. So every point of a curve, and each part, gives an atom the same basis.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import Basis, Region, Tier, Zone, basis_of
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule, Part
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.requests import Request

# Canonical CCSD(T) takes a day beyond about so many valence orbitals. A few heavy atoms have nothing far to leave out.
_MOST_CANONICAL_ORBITALS, _FEWEST_ATOMS = 24, 12
_MOST_GUEST_ORBITALS = 12
_NEAR, _MIDDLE = 3.4, 4.8  # Å from the guest's nearest atom
_BEYOND_CONTACT = 0.5  # Å. If the guest is so far off that less would be near, both limits grow.
_HYDROGEN_FURTHER = 0.7  # Å. It has little density, and uses its neighbour's functions.
# What is left to correlate on these is a core, with a tenth of an oxygen's polarizability or less.
_HARD_CATIONS, _OF_A_HARD_CATION = ("Li", "Be", "Na", "Mg", "Al"), 0.03
WIDENING = 1.2  # Å; about one more shell of atoms


def valence_orbitals(symbols: Iterable[str]) -> float:
    return sum(elements.number(each) - elements.noble_core(each) for each in symbols) / 2


@dataclass(frozen=True)
class LargeSite:
    minimum: Molecule
    host: Part  # The larger of the two parts, whichever of them moves along the curve.
    guest: Part

    @classmethod
    def of(cls, curve: Curve, asked: bool | Literal["auto"]) -> Self | None:
        """None unless it is asked for; or, with "auto", unless the curve is that of a small guest on a large host."""
        minimum = curve.species.get("complex_1")
        is_large = minimum is not None and len(minimum.symbols) >= _FEWEST_ATOMS
        if not (asked is True or (asked and is_large)) or not curve.points:
            return None
        if minimum is None or any(point.guest for point in curve.points):
            if asked is True:
                raise InputError("a graded basis is laid round one guest, so it is not for reactions or for each_guest")
            return None
        site = cls.of_complex(Complex.of(curve.system, minimum.symbols, minimum.positions))
        if asked is True and site.host.symbols(minimum) == site.guest.symbols(minimum):
            raise InputError("a graded basis needs a host that is larger than its guest")
        return site if asked is True or site.is_large else None

    @classmethod
    def of_complex(cls, complex_: Complex) -> Self:
        molecule = complex_.molecule
        parts = [
            Part(atoms=x.atoms, charge=x.charge, excess_alpha=x.multiplicity - 1)
            for x in (complex_.guest, complex_.host)
        ]
        guest, host = sorted(parts, key=lambda each: (len(each.atoms), valence_orbitals(each.symbols(molecule))))
        return cls(molecule, host, guest)

    @property
    def is_large(self) -> bool:
        host, guest = (valence_orbitals(each.symbols(self.minimum)) for each in (self.host, self.guest))
        has_small_guest = guest <= _MOST_GUEST_ORBITALS and len(self.guest.atoms) < len(self.host.atoms)
        return (
            host + guest > _MOST_CANONICAL_ORBITALS and len(self.minimum.symbols) >= _FEWEST_ATOMS and has_small_guest
        )

    def tiers(self, widening: float = 0.0) -> dict[int, Tier]:
        """By the host's atoms, as the complex counts them."""
        atoms = list(self.host.atoms)
        distances = self.minimum.distances()[np.ix_(atoms, self.guest.atoms)].min(axis=1)
        distances += _HYDROGEN_FURTHER * (np.array(self.host.symbols(self.minimum)) == "H")
        distances -= widening + max(0.0, distances.min() + _BEYOND_CONTACT - _NEAR)
        rounded = zip(atoms, distances.round(2), strict=True)  # So that atoms which symmetry makes equal stay so.
        return {atom: "near" if x <= _NEAR else "middle" if x <= _MIDDLE else "far" for atom, x in rounded}

    def is_bare_host(self, molecule: Molecule) -> bool:
        """With neither the guest nor its ghost."""
        return list(molecule.symbols) == self.host.symbols(self.minimum)

    def _places_in(self, molecule: Molecule) -> dict[int, int]:
        """Where the molecule has each of the host's atoms. The guest alone has none."""
        if molecule.symbols == self.minimum.symbols:
            return {atom: atom for atom in self.host.atoms}
        return {atom: place for place, atom in enumerate(self.host.atoms)} if self.is_bare_host(molecule) else {}

    def zones(self, molecule: Molecule, bases: Mapping[Tier, Basis], widening: float = 0.0) -> tuple[Zone, ...]:
        """For one of the curve's molecules."""
        places, tiers, zones = self._places_in(molecule), self.tiers(widening), []
        for tier, basis in bases.items() if places else ():
            if atoms := [places[atom] for atom in tiers if tiers[atom] == tier]:
                names = {x: basis_of(basis, x) for x in sorted(molecule.symbols[atom] for atom in atoms)}
                zones.append(Zone(atoms=tuple(atoms), basis=names, tier=tier))
        return tuple(zones)

    def region(self, molecule: Molecule, orbitals: int | None, second_order: int | None) -> Region | None:
        """None for the guest, which is correlated whole. The host with no ghost only shows its deformation, by MP2."""
        places = self._places_in(molecule)
        is_whole = orbitals is None and (second_order is None or self.is_bare_host(molecule))
        if is_whole or not places or not set(places.values()) <= set(molecule.real_atoms):
            return None
        if self.is_bare_host(molecule):
            return Region(host=self.host.replace(atoms=list(places.values())), weights=(1.0,) * len(places), orbitals=0)
        distances = self.minimum.distances()[np.ix_(self.host.atoms, self.guest.atoms)]
        weights = (distances**-6).sum(axis=1)  # As dispersion falls off.
        weights *= [_OF_A_HARD_CATION if x in _HARD_CATIONS else 1.0 for x in self.host.symbols(self.minimum)]
        rounded = [float(f"{x:.4g}") for x in weights / weights.max()]
        return Region(host=self.host, weights=rounded, orbitals=orbitals or 0, second_order=second_order)


def in_sharing_order(requests: Sequence[Request]) -> list[Request]:
    """Those with the same basis functions follow each other, and the parts come before their complex."""
    first: dict[object, int] = {}

    def place(request: Request) -> tuple[int, ...]:
        task, molecule = request.task, request.molecule
        if not task.zones:
            return (0,)
        basis = task.model_dump_json(include={"basis", "zones"})
        groups = (first.setdefault(each, len(first)) for each in (basis, molecule.positions))
        return 1, *groups, task.relativistic, len(molecule.real_atoms)

    return sorted(requests, key=place)
