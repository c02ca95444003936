"""Look up one system's finished energies by key, and collect their warnings and failures."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION, Cause
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.results.common import Notes
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.libraries import basis_conflict, versions_of, with_version_warnings
from aiida_qcpair.plans.requests import Result, changes_state, records_by_fingerprint

Results = Mapping[tuple[str, str], Sequence[Result]]  # By species and step.
Record = Mapping[str, Any]

_OTHER_STATE = "the electronic state changes between the points, or between complex and host"
NO_RESULT = {"cause": Cause.UNFINISHED.value, "message": "its job ended without a result"}


class Ledger:
    """Hands out records, and notes their warnings and failures once each, with the methods that they concern."""

    def __init__(self, name: str, results: Results, species_names: Mapping[str, str] | None = None) -> None:
        self._name, self._species_names = name, species_names or {}
        self._records = {key: records_by_fingerprint(each) for key, each in results.items()}
        self._notes: dict[str, dict[str, dict[str, None]]] = {
            "warnings": defaultdict(dict),
            "failures": defaultdict(dict),
        }
        self._versions = versions_of(each for some in results.values() for each in some)

    def point_warnings(
        self, curve: Curve, records: Mapping[str, Sequence[Record]], method: str, needs: Sequence[Iterable[str]] = ()
    ) -> list[list[str]]:
        """For each point, its molecules' warnings, and whether one of them is in another state than the minimum.

        A species' last record stands for its state. A host counts where it holds all the spin and the metals.
        `needs` are each point's molecules, if they are not just its terms.
        """
        whole = curve.species.get("complex_1")
        alike = {
            label: each[-1]
            for label, each in records.items()
            if "guest" not in label and whole and _open_shell(curve.species[label]) == _open_shell(whole)
        }
        own = {label: [text for x in each for text in x.get("warnings", ())] for label, each in records.items()}
        for label, record in alike.items():
            if changes_state([record, alike.get("complex_1") or next(iter(alike.values()))]):
                own[label].append(_OTHER_STATE)
                self.note("warnings", _OTHER_STATE, method)
        needs = needs or [point.terms for point in curve.points]
        return [sorted({text for label in labels for text in own.get(label, ())}) for labels in needs]

    def record(self, species: str, step: str, method: Method) -> dict[str, Any] | None:
        record = self._records.get((species, step), {}).get(method_key(method), NO_RESULT)
        place = "" if species == "molecule" else f"{self._species_names.get(species, species)}: "
        if record.get("cause") == Cause.UNDEFINED:
            self.note("warnings", record["message"])
        elif "cause" in record:
            self.note("failures", place + record["message"], method.name)
        for warning in record.get("warnings", ()):
            self.note("warnings", place + warning, method.name)
        return record if "energy" in record else None

    def can_combine(self, records: Iterable[Record], method: str) -> bool:
        """Whether these energies may go into one difference. If not, that is noted as a failure."""
        if conflict := basis_conflict(records):
            self.note("failures", conflict, method)
        return conflict is None

    def note(self, kind: str, text: str, method: str | None = None) -> None:
        self._notes[kind][text].update({method: None} if method else {})

    def notes(self) -> Notes:
        warnings, failures = (
            [f"{self._name}: {text}{_concerning(list(methods))}" for text, methods in self._notes[kind].items()]
            for kind in ("warnings", "failures")
        )
        return {
            "format_version": FORMAT_VERSION,
            "versions": self._versions,
            "warnings": with_version_warnings(warnings, self._versions),
            "failures": failures,
        }


def _open_shell(molecule: Molecule) -> tuple[int, list[str]]:
    return molecule.unpaired_electrons, sorted(filter(elements.is_transition_metal, molecule.real_symbols))


def _concerning(methods: list[str]) -> str:
    more = f" and {len(methods) - 3} more" if len(methods) > 3 else ""
    return f" ({', '.join(methods[:3])}{more})" if methods else ""
