"""A whole request, from the command line or from a study file, checked before anything is submitted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from aiida_qcpair.model.contract.tasks import check_two_fragments
from aiida_qcpair.model.errors import InputError, check_distinct
from aiida_qcpair.model.left_out import LeftOut
from aiida_qcpair.model.limits import check_limit
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.protocols import KEYS_BY_WORKFLOW, Settings, settings_for
from aiida_qcpair.plans.binding.curve import Curve, reaction_curve, vertical_curve
from aiida_qcpair.plans.binding.hamiltonian import check_core_potentials
from aiida_qcpair.plans.binding.interactions import reference_requests
from aiida_qcpair.plans.binding.relaxation import check_spin_is_settled
from aiida_qcpair.plans.eda.bodies import subsets
from aiida_qcpair.plans.many_body.expansion import series_of
from aiida_qcpair.plans.many_body.pair_references import pair_curves
from aiida_qcpair.plans.requests import method_requests
from aiida_qcpair.plans.scoring.data_set import DataSet
from aiida_qcpair.readers.basis_files import names_a_file, read_basis, with_files_read
from aiida_qcpair.readers.faults import Faults, shared_fault
from aiida_qcpair.readers.text_files import Key, Locator, PlacedError, placed
from aiida_qcpair.studies import reaction_checks
from aiida_qcpair.studies.reading.entries import FRAGMENT_WORKFLOWS, Entry
from aiida_qcpair.studies.reading.reaction_sets import ReactionSet


@dataclass(frozen=True)
class Study:
    workflow: str
    entries: Sequence[Entry]
    protocol: str | None
    overrides: Mapping[str, Any]
    options: Mapping[str, Any]
    locate: Locator
    code: str | None = None
    label: str = ""
    reaction_set: ReactionSet = field(default_factory=ReactionSet)
    notes: Sequence[str] = ()
    folder: Path = Path()  # Where the paths of basis files start.
    data_set: DataSet | None = None  # It has the geometries, the references and some methods' energies.
    enough_bytes: float | None = None  # The `first_look` at its jobs' memory, once that has been taken.

    @cached_property
    def whole_overrides(self) -> dict[str, Any]:
        """With the functions of each basis file in place of its name."""
        symbols = {symbol for entry in self.entries for symbol in entry.molecule.symbols}
        basis = self.overrides.get("basis")
        default = basis.get("default") if isinstance(basis, Mapping) else basis
        if self.workflow == "reactions" and names_a_file(default):  # An element that it lacks costs only its reactions.
            with placed(lambda _: self.locate(("basis",))):
                covered = read_basis(self.folder / Path(str(default).strip()).expanduser())
            symbols = symbols & covered.keys() or symbols
        with placed(self.locate):
            return with_files_read(self.overrides, symbols, self.folder)

    @property
    def molecules(self) -> dict[str, Molecule]:
        return {str(entry.system.name): entry.molecule for entry in self.entries}

    @property
    def files(self) -> list[Path]:
        """The user's files that its structures and reactions were read from."""
        paths = [] if self.data_set else [x for entry in self.entries for x in (entry.path, entry.host_path)]
        return list(dict.fromkeys(filter(None, [*paths, self.reaction_set.table])))

    @cached_property
    def settings(self) -> Settings:
        with placed(self.locate):
            return settings_for(self.workflow, self.protocol, self.whole_overrides)

    @property
    def keeps_fragments_apart(self) -> bool:
        """Whether each fragment counts by itself, and not only the last against the rest."""
        return self.workflow in FRAGMENT_WORKFLOWS

    def with_reactions(self, reaction_set: ReactionSet) -> Self:
        """With a part of its own set, and only the molecules that this part needs."""
        if len(reaction_set.reactions) == len(self.reaction_set.reactions):
            return self
        return replace(self, entries=reaction_set.needed(self.entries), reaction_set=reaction_set)

    def refuse(self, unread: Faults) -> None:
        """If some files could not be read, raise their faults together with those of the systems that were read."""
        if unread:
            with unread.collected():
                self.check()
            unread.raise_any()

    def check(self) -> Self:
        """Raise for bad input, naming every bad system. Returns the study without the reactions that are bad."""
        settings = self.settings
        with placed(lambda _: self.locate(("systems",))):
            scanned = "scales" in KEYS_BY_WORKFLOW[self.workflow]
            check_limit("planned geometries", len(self.entries) * (len(settings.scales) if scanned else 1))
        with placed(lambda key: self.locate(("options", *key))):
            JobOptions.parse(dict(self.options))
        if self.workflow == "energy" and len(self.entries) > 1:
            raise PlacedError(self.locate(("systems",)), "the energy workflow takes one system")
        with placed(lambda key: self.locate(("systems", *key)) or str(self.entries[int(key[0])].path)):
            check_distinct([entry.system.name for entry in self.entries], "systems")
        if self.data_set:
            if not (lacking := self.data_set.lacking(settings)):
                return self
            settings = settings.replace(methods=lacking)
        if self.workflow == "reactions":
            return self.with_reactions(self.reaction_set.without(self._faulty_reactions()))
        places = defaultdict(list)
        for place, message in self._faults(settings).values():
            places[message].append(place)
        Faults(shared_fault(each, message) for message, each in places.items()).raise_any()
        return self

    def _faults(self, settings: Settings) -> dict[str, tuple[str, str]]:
        """The place and the message of each bad system, by its name."""
        faults = {}
        for entry in self.entries:
            try:
                self._check_entry(entry, settings)
            except InputError as error:
                faults[str(entry.system.name)] = self._place(entry, error.key), str(error)
        return faults

    def _faulty_reactions(self) -> list[LeftOut]:
        settings, molecules = self.settings, self.molecules
        with placed(self.locate):
            reaction_checks.check_names(settings, is_local=not self.code)
        faults, faulty = self._faults(settings), []
        for reaction in self.reaction_set.reactions:
            if fault := next((faults[name] for _, name in reaction.terms if name in faults), None):
                faulty.append(reaction.left_out(": ".join(fault), fault[1]))
                continue
            try:
                reaction_checks.check_cores_cancel(reaction, molecules, settings)
                if reaction.reference is None:
                    with placed(lambda _, name=reaction.name: f"the reference of {name}"):  # type: ignore[misc]
                        _check_reference(curve := reaction_curve(reaction, molecules), settings)
                        check_core_potentials(curve.species.values(), settings)
            except InputError as error:
                faulty.append(reaction.left_out(str(error), " ".join(map(str, error.key))))
        return faulty

    def _check_entry(self, entry: Entry, settings: Settings) -> None:
        check_spin_is_settled(entry.system, self.workflow, settings)
        self._check_chemistry(entry, settings)
        if settings.forward_backward and entry.complex:
            check_two_fragments(len(entry.complex.fragments))
        if self.workflow == "thermo" and entry.complex:
            from aiida_qcpair.plans.thermo.binding import check_system  # It loads SciPy.

            check_system(entry.complex, settings)
        if self.workflow == "mbe" and entry.complex:
            series_of(entry.complex, settings)  # Raises if there are too many terms.
            for curve in pair_curves(entry.complex, settings).values():
                _check_reference(curve, settings)
        if self.workflow == "eda" and entry.complex:
            subsets(len(entry.complex.fragments), settings.many_body)  # Likewise.

    def _place(self, entry: Entry, key: Key) -> str:
        place = self.locate(key) if key and key[0] in self.overrides else ""
        return f"{place}, for {entry.path}" if place else str(entry.path)

    def _check_chemistry(self, entry: Entry, settings: Settings) -> None:
        from aiida_qcpair.chemistry.jobs import preflight  # PySCF takes a second to load.

        molecule, used, key = entry.molecule, settings.keys_in_use("sweep" if self.data_set else self.workflow), Key()
        try:
            if "methods" in used:
                key = ("basis",)
                preflight.check_basis(molecule, settings)
                for method in settings.methods:
                    key = ("methods",)
                    if not self.code:
                        preflight.check_calculator(method)
                    only_result = self.keeps_fragments_apart and len(settings.methods) == len(self.entries) == 1
                    preflight.check_method(molecule, method, may_be_undefined=not only_result)
                if not self.keeps_fragments_apart:
                    for request in method_requests("", molecule, molecule.symbols, settings):
                        preflight.check_affordable(molecule, request.task)
            if "dispersion_free" in used:
                key = ("dispersion_free",)
                preflight.check_method(molecule, settings.dispersion_free, may_be_undefined=False)
            if "schemes" in used and "polbe" in settings.schemes:
                key = ("env_method",)
                preflight.check_method(molecule, settings.env_method)
                key = ("env_basis",)
                preflight.check_environment_basis(molecule, settings, settings.env_basis)
            for level in (each for each in settings.levels if not each.is_reference):
                key = ("levels",)
                preflight.check_basis(molecule, settings.numerics.replace(basis=level.basis or settings.basis))
                preflight.check_method(molecule, level.method, may_be_undefined=False)
            if "optimize" in used:
                key = ("geometry", "basis")
                preflight.check_basis(molecule, settings.geometry)
                key = ("geometry", "method")
                preflight.check_method(molecule, settings.geometry.method, may_be_undefined=False)
            if "reference" in used and entry.complex and self.workflow not in ("reactions", "mbe"):
                key = ("reference",)
                _check_reference(vertical_curve(entry.complex, counterpoise=False), settings)
                if "methods" in used:
                    check_core_potentials([molecule], settings)
        except InputError as error:
            raise InputError(str(error), key) from None


def _check_reference(curve: Curve, settings: Settings) -> None:
    from aiida_qcpair.chemistry.jobs import preflight

    for request in (each for each in reference_requests(curve, settings) if each.species in curve.species):
        try:
            preflight.check_basis(request.molecule, request.task)
        except InputError as error:
            if not isinstance(settings.reference.recipe, str):
                raise
            key = "higher_order_basis" if request.step == "higher" else "families"
            raise InputError(f"{error}; a study file can name another under reference.{key}") from None
        preflight.check_affordable(request.molecule, request.task)
