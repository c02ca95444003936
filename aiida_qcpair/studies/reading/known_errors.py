"""What the shipped sets say of a method's error on complexes like a screen's."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.guests import HYDROGEN
from aiida_qcpair.model.methods.basis_names import basis_text
from aiida_qcpair.model.results.screen import Candidate, KnownError
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import anchor_of
from aiida_qcpair.plans.screen.settings import ScreenSettings
from aiida_qcpair.studies.reading.entries import Entry
from aiida_qcpair.studies.reading.shipped_sets import find_set

_SET = "h2bind275"
_BASES = ("def2-TZVPP", "def2-QZVPPD")  # The first, in which the set is whole, serves for a screen in any other.
_COMPARED = 3  # systems


class _Site(NamedTuple):
    """What makes a functional err alike on two sites. The traits that weigh most come first."""

    kind: str  # Sites of different kinds are never compared.
    is_open_shell: bool
    has_ligands: bool  # Other than more H2.
    metal: str
    charge: int
    hydrogens: int  # Molecules of H2.


class _Shipped(NamedTuple):
    name: str
    site: _Site
    errors: dict[str, float]  # kJ/mol at the minimum, by method


def _site(complex_: Complex) -> _Site:
    molecule, anchor = complex_.molecule, anchor_of(complex_)
    symbol = molecule.symbols[anchor[0]]
    metal = symbol if len(anchor) == 1 and elements.is_metal(symbol) else ""
    kind = (
        "transition metal" if metal and elements.is_transition_metal(metal) else "main group" if metal else "no metal"
    )
    if not metal and molecule.charge:
        kind = "ion"
    hydrogens = sum(complex_.formula_of(each) == "H2" for each in complex_.fragments)
    has_ligands = len(molecule.symbols) > 2 * hydrogens + 1
    return _Site(kind, molecule.multiplicity > 1, has_ligands, metal, molecule.charge, hydrogens)


@cache
def _shipped(basis: str) -> list[_Shipped]:
    """Nothing else here knows how a set is kept."""
    shipped, found = find_set(_SET).in_basis(basis), []
    assert shipped
    for each in shipped.systems:
        minimum = each.curve.species["complex_1"]
        site = _site(Complex.of(each.curve.system, minimum.symbols, minimum.positions))
        references = [x["energy"] for x in each.reference()["rows"] if (x["kind"], x["scale"]) == ("adiabatic", 1)]
        errors = {
            x["method"]: x["energy"] - references[0]
            for x in each.sweep()["rows"]
            if (x["kind"], x["scale"]) == ("adiabatic", 1) and None not in (x["energy"], *references)
        }
        found.append(_Shipped(each.name, site, errors))
    return found


@cache
def _known_error(site: _Site, method: str, basis: str) -> KnownError | None:
    for own_basis in sorted(_BASES, key=lambda each: each.lower() != basis.lower()):
        alike = [each for each in _shipped(own_basis) if each.site.kind == site.kind and method in each.errors]
        alike.sort(key=lambda each: ([x != y for x, y in zip(each.site, site, strict=True)], _apart(each.site, site)))
        if len(alike) >= _COMPARED:
            errors = np.array([each.errors[method] for each in alike[:_COMPARED]])
            return {
                "rms": float(np.sqrt(np.mean(errors**2))),
                "mean": float(errors.mean()),
                "systems": [each.name for each in alike[:_COMPARED]],
                "set": _SET,
                "basis": own_basis,
            }
    return None


def _apart(one: _Site, other: _Site) -> tuple[int, int]:
    numbers = [elements.number(each.metal) if each.metal else 0 for each in (one, other)]
    return abs(one.hydrogens - other.hydrogens), abs(numbers[0] - numbers[1])


def candidates_of(entries: Sequence[Entry], settings: ScreenSettings) -> list[Candidate]:
    """Each entry's names, and the known errors of the methods. The sets are of H2 in the gas phase alone."""
    methods, basis = [each.name for each in settings.methods], basis_text(settings.basis)
    candidates: list[Candidate] = []
    for entry in entries:
        assert entry.complex is not None
        assert entry.pairing is not None
        known = {}
        if entry.complex.formula_of(entry.complex.guest) == HYDROGEN.name and not settings.solvent:
            site = _site(entry.complex)
            known = {each: x for each in methods if (x := _known_error(site, each, basis))}
        system, guest = entry.pairing
        candidates.append({"complex": entry.complex.name, "system": system, "guest": guest, "known_errors": known})
    return candidates
