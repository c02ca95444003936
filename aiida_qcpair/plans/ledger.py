"""Look up one system's finished energies by key, and collect their warnings and failures."""

from collections.abc import Iterable, Mapping, Sequence

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause, EnergyRecord
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.common import Notes
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.findings import NO_RESULT, Findings
from aiida_qcpair.plans.libraries import basis_conflict, versions_of
from aiida_qcpair.plans.requests import Result, changes_state, records_by_fingerprint

Results = Mapping[tuple[str, str], Sequence[Result]]  # By species and step.


class Ledger(Findings):
    """Hands out records, and takes note of their warnings and failures."""

    def __init__(self, name: str, results: Results, species_names: Mapping[str, str] | None = None) -> None:
        super().__init__(name)
        self._species_names = species_names or {}
        self._records = {key: records_by_fingerprint(each) for key, each in results.items()}
        self._versions = versions_of(each for some in results.values() for each in some)

    def point_warnings(
        self,
        curve: Curve,
        records: Mapping[str, Sequence[EnergyRecord]],
        method: str,
        needs: Sequence[Iterable[str]] = (),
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
            if changes_state([record, alike.get("complex_1") or next(iter(alike.values()))], between_geometries=True):
                own[label].append(str(Note("state_changes")))
                self.warn(Note("state_changes"), method=method)
        needs = needs or [point.terms for point in curve.points]
        return [sorted({text for label in labels for text in own.get(label, ())}) for labels in needs]

    def record(self, species: str, step: str, method: Method) -> EnergyRecord | None:
        record = self._records.get((species, step), {}).get(method_key(method), {**NO_RESULT})
        place = "" if species == "molecule" else f"{self._species_names.get(species, species)}: "
        if record.get("cause") == Cause.UNDEFINED:
            self.warn(record["message"])  # It is the same for all the species.
        else:
            self.take(record, place, method.name)
        return record if "energy" in record else None

    def can_combine(self, records: Iterable[EnergyRecord], method: str) -> bool:
        """Whether these energies may go into one difference. If not, that is noted as a failure."""
        if conflict := basis_conflict(records):
            self.take(conflict, "", method)
        return conflict is None

    def notes(self) -> Notes:
        return self.in_words(self._versions)


def _open_shell(molecule: Molecule) -> tuple[int, list[str]]:
    return molecule.unpaired_electrons, sorted(filter(elements.is_transition_metal, molecule.real_symbols))
