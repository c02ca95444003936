"""Study files: YAML that names a workflow, its systems and its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.settings.protocols import merged
from aiida_qcpair.model.settings.selection import Candidate, Selection
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.workflows import all_study_keys, find_workflow
from aiida_qcpair.plans.workflows.base import Subject
from aiida_qcpair.readers.basis_files import from_here
from aiida_qcpair.readers.faults import Faults
from aiida_qcpair.readers.structures import read_structure
from aiida_qcpair.readers.text_files import Key, Locator, placed
from aiida_qcpair.readers.yaml_files import read_yaml
from aiida_qcpair.studies.reading.candidates import CUT_KEYS, Source, read_candidates
from aiida_qcpair.studies.reading.entries import Entry, read_each, read_entries
from aiida_qcpair.studies.reading.further_methods import with_further_methods
from aiida_qcpair.studies.reading.reaction_sets import ReactionSet, read_set
from aiida_qcpair.studies.reading.shipped_sets import entry_of_system, find_set, with_the_55
from aiida_qcpair.studies.study import Study

_TEXT_KEYS = ("workflow", "protocol", "label", "code", "set", "structures", "reactions", "unit")
_SYSTEM_KEYS = ("file", "host", "molecule_only", *System.model_fields)
_SITE_KEYS = ("file", "molecule_only", *CUT_KEYS, *System.model_fields)
_SET_KEYS = ("structures", "reactions", "unit")
_OWN_KEYS = (*_TEXT_KEYS, "systems", "options", "select")


def read_study(
    path: Path | None,
    flags: Mapping[str, Any],
    options: Mapping[str, Any],
    locate_flag: Locator,
    profile: str | None = None,
) -> Study:
    """`flags` are keys from the command line, and `options` its job options. Both win over the file.

    With no file, `flags` are the whole study.
    """
    notes: list[str] = []
    data, in_file = read_yaml(path, notes) if path else ({}, locate_flag)
    path = path or Path("study")
    data |= {key: data[key].lower() for key in ("workflow", "protocol") if isinstance(data.get(key), str)}
    if path.parent != Path():  # A basis file that a flag names is where the user stands, and not beside the study.
        flags = {**flags, **{key: from_here(flags[key]) for key in flags.keys() & {"basis"}}}
    data = dict(merged(data, flags))

    def locate(key: Key) -> str:
        section = flags.get(key[0]) if len(key) > 1 and key[0] in ("geometry", "reference") else None
        is_flag = key[1] in section if isinstance(section, Mapping) else bool(key) and key[0] in flags
        return locate_flag(key) if is_flag else in_file(key)

    with placed(locate):
        workflow = _check_keys(data)
    with placed(lambda key: locate(("select", *key))):
        selection = Selection.parse(data.get("select") or {})
    job_options = {**(data.get("options") or {}), **options}
    if "set" in data:
        overrides = {key: value for key, value in data.items() if key not in _OWN_KEYS}
        about = data.get("protocol"), overrides, job_options, locate, data.get("code"), data.get("label", "")
        return _on_shipped_set(Study(workflow, [], *about, notes=notes, folder=path.parent), data["set"], selection)
    unread, subject = Faults(), find_workflow(workflow).subject
    if subject is Subject.CRYSTAL:
        overrides = {key: value for key, value in data.items() if key not in _OWN_KEYS}
        about = data.get("protocol"), overrides, job_options, locate, data.get("code"), data.get("label", "")
        return _on_crystal(Study(workflow, [], *about, notes=notes, folder=path.parent), data)
    if subject is Subject.REACTIONS:
        structures = _beside(path, data["structures"]) if "structures" in data else None
        entries, reaction_set = read_set(
            structures, _beside(path, data["reactions"]), data.get("unit"), selection, locate
        )
    else:
        if subject is Subject.SITES:
            sources = [_source(*item, locate, _SITE_KEYS) for item in enumerate(data["systems"])]
            entries, unread = read_candidates(workflow, sources, data, locate, path.parent, profile)
        else:
            entries, unread = read_each(
                enumerate(data["systems"]), lambda item: _entries(workflow, path, *item, locate, profile, data)
            )
        reaction_set = ReactionSet()
        try:
            with placed(lambda key: locate(("select", *key))):
                entries = list(compress(entries, selection.kept(list(map(_candidate, entries)))))
        except InputError:
            unread.raise_any()  # The filter may name one of them.
            raise
    overrides = dict(reaction_set.settings) | {key: value for key, value in data.items() if key not in _OWN_KEYS}
    label = data.get("label") or path.stem
    more = data.get("code"), label, reaction_set, notes
    study = Study(workflow, entries, data.get("protocol"), overrides, job_options, locate, *more, folder=path.parent)
    return study.with_unread(unread)


def _candidate(entry: Entry) -> Candidate:
    system, molecule = entry.system, entry.molecule
    multiplicity = None if system.compare_spins else molecule.multiplicity
    return Candidate(str(system.name), system.category, len(molecule.symbols), molecule.real_symbols, multiplicity)


def _on_shipped_set(asked: Study, name: str, selection: Selection) -> Study:
    """The study computes the methods that it names, and is ranked on those and the set's own."""
    with placed(asked.locate):
        shipped, overrides = find_set(name).as_asked(asked.overrides, selection)
    with placed(lambda key: asked.locate(("select", *key))):
        systems = shipped.selected(selection)
    notes = [*asked.notes, *shipped.coverage()]
    study = replace(asked, entries=list(map(entry_of_system, systems)), overrides=overrides, notes=notes)
    names = [each.name for each in study.settings.methods] if "methods" in overrides else []
    named = overrides.get("methods", [])
    methods = with_the_55(named if isinstance(named, list | tuple) else [named], names)
    data_set = with_further_methods(shipped.data(systems, names), names)
    methods += data_set.further
    return replace(
        study, overrides={**overrides, "methods": methods}, label=asked.label or shipped.name, data_set=data_set
    )


def _on_crystal(asked: Study, data: Mapping[str, Any]) -> Study:
    from aiida_qcpair.studies.reading.adsorbents import CRYSTAL_KEYS, with_crystal  # It loads SciPy.

    with placed(asked.locate):
        if len(data["systems"]) > 1 or data.get("select"):
            key = "select" if data.get("select") else "systems"
            raise InputError("an isotherm takes one crystal, and its `centre` chooses the sites", (key,))
    return with_crystal(asked, _source(0, data["systems"][0], asked.locate, CRYSTAL_KEYS))


def _beside(study: Path, file: str) -> Path:
    return study.parent / Path(file).expanduser()


def _check_keys(data: Mapping[str, Any]) -> str:
    """Returns the workflow."""
    for key in (each for each in _TEXT_KEYS if not isinstance(data.get(each, ""), str)):
        raise InputError(f"{key} must be one word or one line of text", (key,))
    workflow = data.get("workflow", "benchmark")
    definition = find_workflow(workflow)
    for key in (each for each in data if each not in _OWN_KEYS and each not in definition.settings.study_keys()):
        if key not in all_study_keys():
            raise InputError(unknown("key", key, {*_OWN_KEYS, *all_study_keys()}), (key,))
    has_reactions = definition.subject is Subject.REACTIONS
    for key in data.keys() & (("systems",) if has_reactions else _SET_KEYS):
        raise InputError(f"the key {key!r} means nothing to the {workflow} workflow", (key,))
    if "set" in data:
        if "data_set" not in definition.inputs or "systems" in data:
            raise InputError("a set is a benchmark with its own systems; `select` keeps some of them", ("set",))
    elif has_reactions:
        if "reactions" not in data:
            raise InputError("give 'reactions', a set's folder or a table, and for a table 'structures'", ("workflow",))
    elif not isinstance(data.get("systems"), list) or not data["systems"]:
        raise InputError("'systems' must be a list of structure files, such as [mg_h2.xyz]", ("systems",))
    if not isinstance(data.get("options") or {}, dict):
        raise InputError("'options' holds keys, such as 'threads: 2'", ("options",))
    return workflow


def _source(index: int, item: Any, in_file: Locator, keys: Sequence[str]) -> Source:
    def locate(key: Key) -> str:
        return in_file(("systems", index, *key))

    described = dict(item) if isinstance(item, dict) else {"file": item}
    with placed(locate):
        for key in described:
            if key not in keys:
                raise InputError(unknown("key", key, keys), (key,))
        if not isinstance(file := described.pop("file", None), str):
            raise InputError("each system needs a 'file'")
    return Source(file, described, locate)


def _entries(
    workflow: str,
    study: Path,
    index: int,
    item: Any,
    in_file: Locator,
    profile: str | None,
    settings: Mapping[str, Any],
) -> list[Entry]:
    file, described, locate = _source(index, item, in_file, _SYSTEM_KEYS)
    own = {key: value for key, value in described.items() if key != "host"}
    entries, host = read_entries(workflow, file, own, locate, study.parent, profile, settings), described.get("host")
    if host is None:
        return entries
    with placed(lambda _: in_file(("systems", index, "host"))):
        return [_with_host(entry, _beside(study, str(host))) for entry in entries]


def _with_host(entry: Entry, path: Path) -> Entry:
    if entry.complex is None:
        raise InputError("only a complex has a host")
    start, host = read_structure(path), entry.complex.part(entry.complex.host)
    if tuple(start.symbols) != host.symbols:
        raise InputError(f"{path} must hold the host's atoms in their order: {' '.join(host.symbols)}")
    system = entry.system.replace(host_positions=start.positions)
    complex_ = Complex.of(system, entry.molecule.symbols, entry.molecule.positions)
    return replace(entry, system=system, complex=complex_, host_path=path)
