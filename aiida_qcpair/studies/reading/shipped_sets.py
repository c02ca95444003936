"""The computed benchmark sets that come with the package, as studies."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from itertools import compress
from pathlib import Path
from typing import Any

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.methods.table import benchmark_functionals
from aiida_qcpair.model.record import digest
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.model.settings.protocols import DEFAULT_PROTOCOL
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.scoring.data_set import ComputedSystem, DataSet
from aiida_qcpair.plans.scoring.rescoring import binding_energies
from aiida_qcpair.plans.workflows import settings_for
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


@dataclass(frozen=True)
class ShippedSet:
    name: str
    title: str
    origin: str
    folder: str
    planned: Mapping[str, int]  # The `systems` and `points` of the whole set.
    keys: Mapping[str, Any]  # Of the study that made it.
    only: Sequence[str] = ()  # The systems of a subset.
    source: str = ""  # The set whose geometries and references it shares, if only its basis is its own.

    @cached_property
    def _contents(self) -> list[dict[str, Any]]:
        found = (json.loads(each.read_text(encoding="utf-8")) for each in sorted((FOLDER / self.folder).glob("*.json")))
        return [each for each in found if not self.only or each["curve"]["system"]["name"] in self.only]

    @cached_property
    def systems(self) -> list[ComputedSystem]:
        return list(map(ComputedSystem.parse, self._contents))

    @property
    def digest(self) -> str:
        return digest([self.keys, self._contents])

    @cached_property
    def settings(self) -> RankingSettings:
        return settings_for("benchmark", DEFAULT_PROTOCOL, self.keys)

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
        return DataSet(**about, numerics=self.settings.numerics, systems=tuple(x.without(computed) for x in systems))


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
