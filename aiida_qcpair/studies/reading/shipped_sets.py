"""The computed benchmark sets that come with the package, as studies."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from itertools import compress
from pathlib import Path
from typing import Any, Self

from aiida_qcpair.model.contract.tasks import Numerics
from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.methods.basis_names import plain_spelling
from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.record import digest
from aiida_qcpair.model.settings.protocols import DEFAULT_PROTOCOL
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.scoring.data_set import ComputedSystem, DataSet
from aiida_qcpair.plans.scoring.rescoring import binding_energies
from aiida_qcpair.plans.scoring.stored_system import REFERENCE, StoredSystem
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.plans.workflows.benchmark import BenchmarkSettings
from aiida_qcpair.studies.reading.entries import Entry

FOLDER = Path(str(files("aiida_qcpair"))) / "sets"
_SETTLED = (
    "optimize",
    "starts",
    "scales",
    "geometry",
    "reference",
    "relativistic",
    "each_guest",
    "counterpoise",
    "published",
)


@cache
def stored_systems(folder: Path) -> dict[str, StoredSystem]:
    """By name, the systems of the data that the sets are views of."""
    found = (StoredSystem.parse(json.loads(each.read_bytes())) for each in sorted(folder.glob("*.json")))
    return {each.name: each for each in found}


def _preferred(counts: Mapping[str, int]) -> str:
    """The first basis with over half as many systems as any has. A small basis misleads more than such gaps do."""
    return next((basis for basis, count in counts.items() if 2 * count > max(counts.values())), next(iter(counts)))


@dataclass(frozen=True)
class ShippedSet:
    """Some of the stored systems, at their minima or along their curves, in one basis."""

    name: str
    title: str
    origin: str
    folder: str
    planned: Mapping[str, int]  # The `systems` and `points` of the whole set.
    made_with: Mapping[str, Any]  # The study keys that all views of the data share.
    keys: Mapping[str, Any]  # Those of its own points.
    bases: Sequence[str]  # By preference.
    is_curves: bool = False
    only: Sequence[str] = ()  # The systems of a subset.

    def stored_in(self, basis: str) -> list[StoredSystem]:
        return [
            each
            for name, each in stored_systems(FOLDER / self.folder).items()
            if (not self.only or name in self.only) and each.has_view(basis, self.is_curves)
        ]

    @cached_property
    def basis(self) -> str:
        return _preferred({each: len(self.stored_in(each)) for each in self.bases})

    def _in_basis_for(self, selection: Selection) -> Self:
        """A basis that lacks a system which is asked for by name counts as having none."""
        if selection == Selection():
            return self
        views, counts = {each: replace(self, bases=[each]) for each in self.bases}, dict.fromkeys(self.bases, 0)
        for basis, view in views.items():
            with suppress(InputError):
                counts[basis] = len(view.selected(selection))
        # If nothing is selected, the fullest view words the error.
        return views[_preferred(counts) if any(counts.values()) else max(views, key=lambda x: len(self.stored_in(x)))]

    @property
    def stored_bases(self) -> list[str]:
        records = {name for each in stored_systems(FOLDER / self.folder).values() for name in each.records}
        return sorted(records - {REFERENCE})

    def in_basis(self, basis: object) -> Self | None:
        """The same set in another of the data's basis sets, however little of it is there. None for any other basis."""
        for each in self.stored_bases:
            if isinstance(basis, str) and plain_spelling(basis) == plain_spelling(each):
                return replace(self, bases=[each])
        return None

    @cached_property
    def systems(self) -> list[ComputedSystem]:
        return [each.view(self.basis, self.is_curves) for each in self.stored_in(self.basis)]

    @cached_property
    def digest(self) -> str:
        contents = [each.model_dump(mode="json", exclude_defaults=True) for each in self.systems]
        return digest([self.made_with, self.keys, self.basis, contents])

    @cached_property
    def settings(self) -> BenchmarkSettings:
        return settings_for("benchmark", DEFAULT_PROTOCOL, {**self.made_with, **self.keys, "basis": self.basis})

    def as_asked(self, given: Mapping[str, Any], selection: Selection) -> tuple[Self, dict[str, Any]]:
        """The set in the basis that a study's keys name, if the data has that one; and the keys, with the set's own."""
        chosen = self.in_basis(given.get("basis"))
        rest = {key: value for key, value in given.items() if key != "basis" or not chosen}
        if chosen and not chosen.systems:
            raise InputError(f"{self.name} has no system in {chosen.basis} yet", ("basis",))
        chosen = chosen or self._in_basis_for(selection)
        overrides = chosen.overrides(rest)
        for key in rest.keys() & {*Numerics.model_fields, "frozen_core"} if "methods" not in given else ():
            have = " and ".join(self.stored_bases)
            raise InputError(f"the set's own energies are fixed, in {have}; name the methods that this is for", (key,))
        return chosen, overrides

    def overrides(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A study's keys, with the set's own. Another protocol changes only how the new methods are computed."""
        for key in (each for each in _SETTLED if each in given):
            raise InputError(f"the geometries and references of {self.name} are fixed, so this has no effect", (key,))
        made_with = self.settings.model_dump(mode="json", exclude={"geometry": {"relativistic"}})
        return {"basis": made_with["basis"], **given, **{key: made_with[key] for key in _SETTLED}}

    def selected(self, selection: Selection) -> list[ComputedSystem]:
        energies, candidates = binding_energies(row for each in self.systems for row in each.references), []
        for each in self.systems:
            system, atoms = each.curve.system, len(each.curve.species["complex_1"].symbols)
            contents = each.curve.elements, system.multiplicity, energies.get(each.name)
            candidates.append(Candidate(each.name, system.category, atoms, *contents))
        return list(compress(self.systems, selection.kept(candidates)))

    def data(self, systems: Sequence[ComputedSystem], computed: Sequence[str]) -> DataSet:
        """:param computed: the methods that are to be computed, and so take the place of the set's own."""
        about = {"name": self.name, "title": self.title, "origin": self.origin, "digest": self.digest}
        kept = tuple(self._with_outdated_notes(each.without(computed)) for each in systems)
        return DataSet(**about, numerics=self.settings.numerics, systems=kept, notes=tuple(self.coverage()))

    def _with_outdated_notes(self, system: ComputedSystem) -> ComputedSystem:
        notes = stored_systems(FOLDER / self.folder)[system.name].outdated_notes(self.basis, self.settings)
        return system.model_copy(update={"warnings": (*system.warnings, *map(str, notes))})

    def coverage(self) -> list[str]:
        """A note on how much of the set is there, unless that is all."""
        count, total = len(self.systems), self.planned["systems"]
        points = {"points": sum(len(each.references) for each in self.systems), "all_points": self.planned["points"]}
        return [str(Note("part_of_set", basis=self.basis, count=count, total=total, **points))] * (count < total)


@cache
def shipped_sets() -> dict[str, ShippedSet]:
    table = tomllib.loads((FOLDER / "sets.toml").read_text(encoding="utf-8"))
    sets: dict[str, dict[str, Any]] = {}
    for name, row in table.items():
        sets[name] = {**sets.get(row.pop("like", ""), {}), **row, "name": name}
    return {name: ShippedSet(**row) for name, row in sets.items()}


def find_set(name: str) -> ShippedSet:
    if name.lower() not in shipped_sets():
        raise InputError(unknown("set", name, shipped_sets()), ("set",))
    return shipped_sets()[name.lower()]


def with_the_55(named: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """A study's `methods`, whose names are `names`, and then the rest of the set's."""
    return [*named, *(each.name for each in benchmark_functionals() if each.name not in names)]


def entry_of_system(computed: ComputedSystem) -> Entry:
    system, minimum = computed.curve.system, computed.curve.species["complex_1"]
    return Entry(
        Path(f"{computed.name}.json"), system, minimum, Complex.of(system, minimum.symbols, minimum.positions), []
    )
