"""A complex: a molecule that is divided into fragments, each with a charge and a spin.

The last fragment is the *guest*, which moves in a scan. All the others together are the *host*.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from aiida_qcpair.model import connectivity, elements, spins
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule, Part, check_spin, formula, if_opposed
from aiida_qcpair.model.record import COMMA_LIST, Record

Label = Annotated[str, Field(min_length=1, pattern=r"^\P{Cc}*$", coerce_numbers_to_str=True)]  # No control characters.
Numbers = Annotated[tuple[PositiveInt, ...], COMMA_LIST]


def _check_signed(multiplicity: int) -> int:
    if multiplicity == 0:
        raise InputError("a multiplicity is 1 or more, or has a minus sign for excess beta spin")
    return 1 if multiplicity == -1 else multiplicity


Signed = Annotated[int, AfterValidator(_check_signed)]
Masses = Annotated[
    tuple[tuple[PositiveInt, Annotated[float, Field(ge=0.1, le=1000)]], ...],
    BeforeValidator(lambda given: list(given.items()) if isinstance(given, dict) else given),
]


def _read_atoms(given: Any) -> Any:
    """From the command line's form too: 1-12,15."""
    if not isinstance(given, str | int | list | tuple) or given == "host":
        return given
    atoms: set[int] = set()
    for item in given if isinstance(given, list | tuple) else str(given).strip("[] ").split(","):
        found = re.fullmatch(r"\s*(\d{1,5})\s*(?:[-–]\s*(\d{1,5})\s*)?", str(item))
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise InputError(f"give atoms counted from 1, such as 1-12,15, or 'host'; not {str(item)[:40]!r}")
        atoms.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return sorted(atoms)


class System(Record):
    """What goes beside a structure. Atoms are numbered from 1. What is left out is filled in where it is plain."""

    name: Label | None = None
    category: Label | None = None
    charge: int | None = None
    multiplicity: PositiveInt | None = None
    compare_spins: bool = False  # Optimise each multiplicity and take the lowest. `multiplicity: auto` sets it.
    # Counts of consecutive atoms, or lists of atoms.
    fragments: Annotated[tuple[PositiveInt | tuple[PositiveInt, ...], ...], COMMA_LIST] | None = None
    fragment_charges: Annotated[tuple[int, ...], COMMA_LIST] | None = None
    fragment_multiplicities: Annotated[tuple[Signed, ...], COMMA_LIST] | None = None
    anchor: Numbers | None = None  # r_eq starts at these atoms' centre of mass.
    ghosts: Numbers = ()
    # Atoms that stay in place, in the complex and in its host alike.
    fixed: Annotated[tuple[PositiveInt, ...] | Literal["host"], BeforeValidator(_read_atoms)] = ()
    masses: Masses = ()  # Isotopes: an atom and its mass in dalton. They bear on vibrations, and on no energy.
    adiabatic: bool = True  # False leaves only the vertical energies, as where the host is not stable alone.
    # Where the host's optimisation starts. If another system starts there too, the two share all their work.
    host_positions: tuple[tuple[float, float, float], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_auto(cls, data: Any) -> Any:
        if isinstance(data, dict) and str(data.get("multiplicity")).lower() == "auto":
            return {**data, "multiplicity": None, "fragment_multiplicities": None, "compare_spins": True}
        return data

    def atomic_masses(self, symbols: Sequence[str]) -> list[float]:
        """Each atom's mass in dalton: that of its isotope, or else the standard atomic weight."""
        isotopes = dict(self.masses)
        return [isotopes.get(atom, elements.mass(symbol)) for atom, symbol in enumerate(symbols, 1)]

    def molecule(self, symbols: Sequence[str], positions: Any) -> Molecule:
        if len({atom for atom, _ in self.masses if atom <= len(symbols)}) < len(self.masses):
            raise InputError(f"masses must be of the atoms 1 to {len(symbols)}, each once", ("masses",))
        charge = sum(self.fragment_charges or ()) if self.charge is None else self.charge
        open_shells = [each for each in self.fragment_multiplicities or () if each != 1]
        if min(open_shells, default=1) < 0:
            open_shells = [abs(sum(map(spins.excess_alpha, open_shells))) + 1]
        if self.multiplicity is None and len(open_shells) > 1:
            raise InputError(
                "several fragments are open shells, so give the multiplicity", ("fragment_multiplicities",)
            )
        multiplicity = self.multiplicity or max(open_shells, default=1)
        if self.compare_spins and not (self.multiplicity or self.fragment_multiplicities):
            multiplicity = 1 + (sum(elements.number(elements.element(x)) for x in symbols) - charge) % 2
        data = {"charge": charge, "multiplicity": multiplicity, "ghosts": self.ghosts}
        molecule = Molecule.parse({"symbols": symbols, "positions": positions, **data})
        if not (self.multiplicity or self.fragment_multiplicities or self.compare_spins) and (
            part := connectivity.likely_open_shell(molecule)
        ):
            raise InputError(
                f"with {part} the spin is not plain; give the multiplicity, even if it is 1", ("multiplicity",)
            )
        return molecule.replace(broken_symmetry=parts) if (parts := _opposed_parts(self, molecule)) else molecule


@dataclass(frozen=True)
class Fragment:
    atoms: tuple[int, ...]  # indices from 0
    charge: int
    multiplicity: int


@dataclass(frozen=True)
class Complex:
    system: System  # With nothing left to fill in.
    molecule: Molecule
    fragments: tuple[Fragment, ...]
    host: Fragment

    @classmethod
    def of(cls, system: System, symbols: Sequence[str], positions: Any) -> "Complex":
        if system.ghosts:
            raise InputError("a complex cannot have ghost atoms; ask for counterpoise instead", ("ghosts",))
        molecule = system.molecule(symbols, positions)
        groups = _atoms_by_fragment(system, molecule)
        if system.compare_spins:
            _check_one_holds_the_spin(system, molecule, groups)
        charges, multiplicities = _states(system, molecule, groups)
        complete = system.replace(
            name=system.name or molecule.formula,
            charge=molecule.charge,
            multiplicity=molecule.multiplicity,
            fragments=[[atom + 1 for atom in group] for group in groups],
            fragment_charges=charges,
            fragment_multiplicities=multiplicities,
            fixed=_fixed_atoms(system, molecule, groups),
        )
        if any(atom - 1 in groups[-1] or atom > len(symbols) for atom in system.anchor or ()):
            raise InputError("the anchor must be atoms of the complex that are outside its last fragment", ("anchor",))
        fragments = tuple(map(Fragment, map(tuple, groups), charges, map(abs, multiplicities)))
        complex_ = cls(complete, molecule, fragments, _host(fragments, multiplicities, molecule.multiplicity))
        if system.host_positions is not None:
            try:
                complex_.part(complex_.host).replace(positions=system.host_positions)
            except InputError as error:
                raise InputError(f"in the host's positions, {error}", ("host_positions",)) from None
        return complex_

    @property
    def name(self) -> str:
        return str(self.system.name)

    @property
    def guest(self) -> Fragment:
        return self.fragments[-1]

    def with_multiplicity(self, multiplicity: int) -> "Complex":
        """In the spin that a comparison has found."""
        if multiplicity == self.molecule.multiplicity:
            return self
        system = self.system.replace(multiplicity=multiplicity, fragment_multiplicities=None)
        return self.of(system, self.molecule.symbols, self.molecule.positions)

    def fixed_in(self, fragment: Fragment | None = None) -> tuple[int, ...]:
        """The fixed atoms, counted from 1 within the fragment, or within the whole complex."""
        atoms = fragment.atoms if fragment else range(len(self.molecule.symbols))
        return tuple(number for number, atom in enumerate(atoms, 1) if atom + 1 in set(self.system.fixed))

    def with_each_guest(self) -> list["Complex"]:
        """The same complex with each copy of its guest as the last fragment in turn. The last of them is this one."""
        kinds = [(self.formula_of(each), each.charge, each.multiplicity) for each in self.fragments]
        lists = {key: getattr(self.system, key) for key in ("fragments", "fragment_charges", "fragment_multiplicities")}
        systems = [
            self.system.replace(
                anchor=None,
                host_positions=None,
                fixed=(),
                **{key: [*x[:n], *x[n + 1 :], x[n]] for key, x in lists.items()},
            )
            for n, kind in enumerate(kinds[:-1])
            if kind == kinds[-1]
        ]
        return [*(self.of(each, self.molecule.symbols, self.molecule.positions) for each in systems), self]

    def part(self, fragment: Fragment, with_ghosts: bool = False) -> Molecule:
        """The fragment as it is in the complex: alone, or among the other atoms' basis functions."""
        return self.molecule.piece(fragment.atoms, fragment.charge, fragment.multiplicity, with_ghosts)

    def parts(self) -> list[Part]:
        """The fragments with their spins up or down, so that they make one determinant of the complex."""
        return list(self._parts)

    @cached_property
    def _parts(self) -> list[Part]:
        excesses = spins.directions(self.system.fragment_multiplicities or (), self.molecule.multiplicity)
        return [
            Part(atoms=each.atoms, charge=each.charge, excess_alpha=excess)
            for each, excess in zip(self.fragments, excesses, strict=True)
        ]

    def formula_of(self, fragment: Fragment) -> str:
        return formula(self.molecule.symbols[atom] for atom in fragment.atoms)


def _check_one_holds_the_spin(system: System, molecule: Molecule, groups: list[list[int]]) -> None:
    bonded, charges = connectivity.bonds(molecule), system.fragment_charges or [0] * len(groups)
    plain = [
        connectivity.is_closed_shell_neutral(molecule, bonded, x) and not y
        for x, y in zip(groups, charges, strict=False)
    ]
    if plain.count(False) != 1 or not plain[-1]:
        raise InputError(
            "to compare spins, one fragment of the host must hold them all, and the others must be neutral closed "
            "shells; give the multiplicity, or join the host's fragments",
            ("multiplicity",),
        )


def _fixed_atoms(system: System, molecule: Molecule, groups: list[list[int]]) -> list[int]:
    fixed = (
        sorted(atom + 1 for group in groups[:-1] for atom in group) if system.fixed == "host" else list(system.fixed)
    )
    for atom in fixed:
        if atom > len(molecule.symbols):
            raise InputError(f"atom {atom} cannot be fixed, since there are {len(molecule.symbols)} atoms", ("fixed",))
        if atom - 1 in groups[-1]:
            message = f"atom {atom} ({molecule.symbols[atom - 1]}) is in the guest, which moves; fix only the host's"
            raise InputError(message, ("fixed",))
    if fixed and system.host_positions:
        raise InputError("with fixed atoms the host starts as it is in the complex; leave `host` out", ("fixed",))
    return fixed


def _opposed_parts(system: System, molecule: Molecule) -> tuple[Part, ...]:
    """The fragments of a broken-symmetry state, if their spins add up to less than they could."""
    given = system.fragment_multiplicities or ()
    if sum(each != 1 for each in given) < 2 or sum(abs(each) - 1 for each in given) < molecule.multiplicity:
        return ()
    groups = [[x for x in group if x + 1 not in molecule.ghosts] for group in _atoms_by_fragment(system, molecule)]
    charges, multiplicities = _states(system, molecule, groups)
    try:
        excesses = spins.directions(multiplicities, molecule.multiplicity)
    except InputError:
        radicals = [group for group, each in zip(groups, multiplicities, strict=True) if each != 1]
        if len(connectivity.joined_groups(connectivity.bonds(molecule), radicals)) > 1:
            raise
        return ()  # Bonds pair the spins, as those of two O atoms in O2.
    states = zip(groups, charges, excesses, strict=True)
    return if_opposed([Part(atoms=tuple(x), charge=charge, excess_alpha=excess) for x, charge, excess in states if x])


def _host(fragments: Sequence[Fragment], signed: Sequence[int], multiplicity: int) -> Fragment:
    *others, guest = fragments
    net = abs(sum(map(spins.excess_alpha, signed[:-1])))
    possible = {net + 1} if min(signed) < 0 else spins.couplings(signed[:-1])
    fitting = [each for each in possible if multiplicity in spins.couplings([each, guest.multiplicity])]
    if len(fitting) > 1:
        raise InputError(
            "the spin of all but the last fragment is not plain; give them as one, or mark those of excess beta spin "
            "with a minus sign in fragment_multiplicities",
            ("fragments",),
        )
    atoms = tuple(sorted(atom for each in others for atom in each.atoms))
    return Fragment(atoms, sum(each.charge for each in others), fitting[0])


def _atoms_by_fragment(system: System, molecule: Molecule) -> list[list[int]]:
    size = len(molecule.symbols)
    if system.fragments is None:
        groups = connectivity.find_fragments(molecule)
        if len(groups) < 2:
            raise InputError(
                f"the fragments cannot be told apart, since {molecule.formula} is one connected piece; "
                "add the number of atoms in each, such as fragments=1,2",
                ("fragments",),
            )
        if (system.fragment_charges or system.fragment_multiplicities) and groups != sorted(groups):
            raise InputError(
                "the last H2 is not last in the file, so give the fragments that these belong to", ("fragments",)
            )
        return groups
    groups, start = [], 0
    for entry in system.fragments:
        counted = isinstance(entry, int)
        if isinstance(entry, int):
            groups.append(list(range(start, start + min(entry, size + 1))))
        else:
            groups.append(sorted(atom - 1 for atom in entry))
        start += len(groups[-1])
        if counted != isinstance(system.fragments[0], int):
            raise InputError("give the fragments all as counts or all as lists of atoms", ("fragments",))
    if sorted(atom for group in groups for atom in group) != list(range(size)) or not all(groups):
        raise InputError(f"the fragments must hold each of the {size} atoms once", ("fragments",))
    if len(groups) < 2:
        raise InputError("a complex needs at least two fragments", ("fragments",))
    return groups


def _states(system: System, molecule: Molecule, groups: list[list[int]]) -> tuple[list[int], list[int]]:
    """Each fragment's charge and multiplicity."""
    symbols = [[molecule.symbols[atom] for atom in group] for group in groups]
    names = ", ".join(map(formula, symbols))
    for key in ("fragment_charges", "fragment_multiplicities"):
        given = getattr(system, key)
        if given is not None and len(given) != len(groups):
            raise InputError(f"{key} has {len(given)} values for the {len(groups)} fragments {names}", (key,))
    bonded = connectivity.bonds(molecule)
    plain = [connectivity.is_closed_shell_neutral(molecule, bonded, group) for group in groups]
    electrons = [sum(map(elements.number, each)) for each in symbols]
    doubtful = [index for index, known in enumerate(plain) if not known]

    if system.fragment_charges is not None:
        charges = list(system.fragment_charges)
    elif len(doubtful) == 1:
        charges = [0 if known else molecule.charge for known in plain]
    elif molecule.charge == 0 and all(electrons[i] % 2 == 0 and len(groups[i]) > 1 for i in doubtful):
        charges = [0] * len(groups)
    else:
        raise InputError(
            f"it is not plain how a charge of {molecule.charge} is shared by {names}; "
            "add fragment_charges, one for each",
            ("charge",),
        )
    if sum(charges) != molecule.charge:
        raise InputError(f"fragment_charges add up to {sum(charges)}, not {molecule.charge}", ("fragment_charges",))

    doubtful = [index for index, known in enumerate(plain) if not known or charges[index]]
    odd = [index for index in doubtful if (electrons[index] - charges[index]) % 2]
    triplet_like = any(each == ["O", "O"] or any(map(elements.is_transition_metal, each)) for each in symbols)
    if system.fragment_multiplicities is not None:
        multiplicities = list(system.fragment_multiplicities)
    elif len(doubtful) == 1:
        multiplicities = [molecule.multiplicity if index in doubtful else 1 for index in range(len(groups))]
    elif molecule.multiplicity == len(odd) + 1 and not (doubtful and triplet_like):
        multiplicities = [1 + (index in odd) for index in range(len(groups))]
    else:
        raise InputError(
            f"it is not plain how a multiplicity of {molecule.multiplicity} is shared by {names}; "
            "add fragment_multiplicities, one for each",
            ("multiplicity",),
        )
    for each, charge, multiplicity in zip(symbols, charges, multiplicities, strict=True):
        try:
            check_spin(each, charge, abs(multiplicity))
        except InputError as error:
            raise InputError(f"the fragment {error}", ("fragment_multiplicities",)) from None
        is_asked_for = system.fragment_multiplicities or system.compare_spins
        if not is_asked_for and spins.opens_closed_shell(each, charge, multiplicity):
            raise InputError(
                f"a multiplicity of {multiplicity} would open a closed shell of {formula(each)} with charge {charge}; "
                f"check the multiplicity, or add fragment_multiplicities, one for each of {names}",
                ("multiplicity",),
            )
    signed = {abs(sum(map(spins.excess_alpha, multiplicities))) + 1}
    if molecule.multiplicity not in (signed if min(multiplicities) < 0 else spins.couplings(multiplicities)):
        message = f"fragments of multiplicities {multiplicities} cannot add up to one of {molecule.multiplicity}"
        raise InputError(message, ("fragment_multiplicities",))
    return charges, multiplicities
