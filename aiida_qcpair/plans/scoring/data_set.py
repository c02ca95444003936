"""A benchmark that is already computed: its geometries, its references, and the energies of some methods."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION
from aiida_qcpair.model.contract.tasks import Numerics
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import Method, find_method
from aiida_qcpair.model.notes import Note, read_note
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.settings.groups import RankingSettings
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.interactions import joined, scan_summary

_DECIMALS = 4  # of kJ/mol and seconds
_PLACE = ("system", "scale", "kind", "guest", "distance")
_BY_POINT = ("energy", "d_electrons", "core_seconds", "warnings", "relativistic")


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: each if key in _PLACE else _rounded(each) for key, each in value.items()}
    return round(value, _DECIMALS) if isinstance(value, float) else value


class ComputedSystem(Record):
    """One file of a set. Its lists follow the curve's points, and its energies are in kJ/mol."""

    curve: Curve
    references: tuple[dict[str, Any], ...]
    methods: dict[str, dict[str, list[Any]]]  # By name: the `energy` at each point, and more of a sweep's keys.
    warnings: tuple[str, ...] = ()  # Of the references and the methods.
    versions: dict[str, list[str]] = {}

    @property
    def name(self) -> str:
        return str(self.curve.system.name)

    @classmethod
    def of(cls, curve: Curve, results: Mapping[str, Any]) -> Self:
        """From the results of a benchmark that has this curve among its own."""
        name, own = str(curve.system.name), scan_summary(curve)["warnings"]
        methods: dict[str, dict[str, list[Any]]] = {}
        references = [_rounded(each) for each in results["references"] if each["system"] == name]
        of_references = {text for each in references for text in each["warnings"]}  # A ranking adds them again.
        for row in (_rounded(each) for each in results["rows"] if each["system"] == name):
            row["warnings"] = [text for text in row["warnings"] if text not in of_references]
            for key in _BY_POINT:
                methods.setdefault(row["method"], {}).setdefault(key, []).append(row.get(key, False))
        return cls(
            curve=curve,
            references=tuple(references),
            methods={
                method: {x: y for x, y in lists.items() if x == "energy" or any(y)} for method, lists in methods.items()
            },
            warnings=tuple(x for x in results["warnings"] if read_note(x, [name]).system and x not in own),
            versions=results["versions"],
        )

    def without(self, methods: Collection[str]) -> Self:
        return self.model_copy(update={"methods": {x: y for x, y in self.methods.items() if x not in methods}})

    def _with_notes(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        return {"rows": list(rows), "warnings": list(self.warnings), "failures": [], "versions": self.versions}

    def reference(self) -> dict[str, Any]:
        return self._with_notes(self.references)

    def sweep(self) -> dict[str, Any]:
        empty: dict[str, Any] = {"d_electrons": None, "core_seconds": None, "warnings": []}
        return self._with_notes(
            [
                {key: place[key] for key in _PLACE} | {"method": method} | empty | {x: y[n] for x, y in lists.items()}
                for method, lists in self.methods.items()
                for n, place in enumerate(self.references)
            ]
        )


class DataSet(Record):
    """What a benchmark takes in place of its optimisations and references."""

    format_version: int = FORMAT_VERSION
    name: str
    title: str
    origin: str  # Who made it, and how.
    digest: str  # Of all the set's files, whichever of its systems and methods are here.
    numerics: Numerics  # Of its methods' energies.
    systems: tuple[ComputedSystem, ...]

    def lacking(self, settings: RankingSettings) -> list[Method]:
        """The methods that are to be computed."""
        return [each for each in settings.methods if each.name not in self.systems[0].methods]

    def check(self, settings: RankingSettings, names: Sequence[str | None]) -> None:
        """:param names: of the run's systems, in their order."""
        if [each.name for each in self.systems] != list(names):
            raise InputError("the `systems` must be those of the `data_set`, in its order")
        asked = {each.name: each.fingerprint for each in settings.methods}
        for each in self.systems:
            if each.methods.keys() != self.systems[0].methods.keys():
                raise InputError(f"{each.name} has other methods than the set's first system")
        for name in self.systems[0].methods:
            if asked.get(name) != find_method(name).fingerprint:
                raise InputError(f"the `data_set` has energies of {name}, so `methods` must name it too")

    def warnings(self, settings: RankingSettings) -> list[str]:
        computed = [x.name for x in self.lacking(settings) if not x.calculator and not x.composite]
        differing = [
            f"{key} is {getattr(settings.numerics, key)} and theirs {value}"
            for key, value in self.numerics
            if key not in ("scf_tolerance", "scf_max_steps")
            and str(value).lower() != str(getattr(settings.numerics, key)).lower()
        ]
        if computed and differing and self.systems[0].methods:
            return [str(Note("unlike_set", methods=", ".join(computed), differences="; the ".join(differing)))]
        return []

    def parts(self, settings: RankingSettings) -> dict[str, dict[str, Any]]:
        """The `scan`, the `reference` and the `sweep`, as a run's own steps would give them."""
        scan = joined((scan_summary(each.curve) for each in self.systems), ["systems", "points"])
        scan["warnings"] = [*self.warnings(settings), *scan["warnings"]]
        scan["data_set"] = {key: getattr(self, key) for key in ("name", "title", "origin", "digest")} | {
            "computed": [each.name for each in self.lacking(settings)]
        }
        sweep = joined((each.sweep() for each in self.systems), ["rows"])
        if self.numerics.basis != settings.basis:
            sweep["rows"] = [{**row, "basis": self.numerics.basis} for row in sweep["rows"]]
        return {
            "scan": scan,
            "reference": joined((each.reference() for each in self.systems), ["rows"]),
            "sweep": sweep,
        }
