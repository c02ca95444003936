"""Carry out a checked study: print its plan, submit it, or run it here."""

from collections import Counter
from typing import Any

from aiida_qcpair.cli.printing import tables as printing
from aiida_qcpair.model.settings.protocols import ENTRY_POINTS
from aiida_qcpair.readers.text_files import placed
from aiida_qcpair.studies import environment
from aiida_qcpair.studies.entries import Entry
from aiida_qcpair.studies.messages import say
from aiida_qcpair.studies.study import Study

_LISTED_FRAGMENTS = 12  # More are only counted.


def launch(study: Study, profile: str | None, submit: bool, dry_run: bool, as_json: bool) -> int:
    """Returns the exit status."""
    study.check()
    notes = [*study.notes, *(note for entry in study.entries for note in entry.notes), *study.reaction_set.notes]
    if reactions := study.reaction_set.reactions:
        lacking = sum(each.reference is None for each in reactions)
        say(f"{len(reactions)} reactions of {len(study.entries)} molecules; {lacking} references are to be computed")
    for entry in study.entries:
        say(_description(study, entry))
    for note in notes:
        say(f"Warning: {note}")
    has_database = environment.load_profile(profile, create=not dry_run)
    # From here on AiiDA is loaded, which takes a second that bad input need not wait for.
    with placed(lambda _: study.locate(("code",))):
        code = environment.find_code(study.code) if has_database and (study.code or not dry_run) else None
        if code and study.code and not dry_run:
            from aiida_qcpair.studies.remote import check_libraries

            check_libraries(code)
    if dry_run:
        _print_plan(study, code, has_database, as_json)
        return 0
    from aiida import engine

    from aiida_qcpair.analysis.runs import read_run
    from aiida_qcpair.cli import lookup
    from aiida_qcpair.studies import foreground

    builder = _builder(study, code)
    if not submit:
        return lookup.show(read_run(foreground.run(builder)), as_json)
    environment.start_daemon()
    pk = engine.submit(builder).pk
    say(f"Submitted as process {pk}; `aiida-qcpair results {pk}` shows it.")
    if as_json:
        printing.print_json({"pk": pk})
    return 0


def _description(study: Study, entry: Entry) -> str:
    molecule, complex_ = entry.molecule, entry.complex
    lines = [f"{entry.system.name}: {molecule.formula}, charge {molecule.charge}, multiplicity {molecule.multiplicity}"]
    if complex_ is None:
        return lines[0]
    if len(complex_.fragments) > _LISTED_FRAGMENTS:
        kinds = Counter((complex_.formula_of(each), each.charge, each.multiplicity) for each in complex_.fragments)
        for (formula, charge, multiplicity), count in kinds.items():
            lines.append(f"  {count} × fragment {formula}: charge {charge}, multiplicity {multiplicity}")
        return "\n".join(lines)
    for number, each in enumerate(complex_.fragments, 1):
        atoms, state = (
            ",".join(str(atom + 1) for atom in each.atoms),
            f"charge {each.charge}, multiplicity {each.multiplicity}",
        )
        if study.keeps_fragments_apart:
            beta = ", excess beta spin" if complex_.parts()[number - 1].excess_alpha < 0 else ""
            lines.append(f"  fragment {number}, {complex_.formula_of(each)} (atoms {atoms}): {state}{beta}")
        else:
            role = "; this is the one that binds to the rest" if each is complex_.guest else ""
            lines.append(f"  fragment {complex_.formula_of(each)} (atoms {atoms}): {state}{role}")
    return "\n".join(lines)


def _builder(study: Study, code: Any) -> Any:
    from aiida import orm
    from aiida.plugins import WorkflowFactory

    from aiida_qcpair.calculations.structures import structure_of

    structures: list[Any] = [orm.load_node(x.node) if x.node else structure_of(x.molecule) for x in study.entries]
    for structure, entry in zip(structures, study.entries, strict=True):
        if not structure.is_stored:
            structure.label, structure.description = str(entry.system.name)[:255], f"From {entry.path.name}"
    process: Any = WorkflowFactory(ENTRY_POINTS[study.workflow])
    systems = [entry.system.to_dict() for entry in study.entries]
    own = {"reactions": [x.to_dict() for x in study.reaction_set.reactions]} if study.workflow == "reactions" else {}
    builder = process.get_builder_from_protocol(
        code, structures, study.protocol, study.overrides, study.options, systems, **own
    )
    builder.metadata.label = (study.label or ", ".join(str(each.system.name) for each in study.entries))[:255]
    return builder


def _print_plan(study: Study, code: Any, has_database: bool, as_json: bool) -> None:
    from aiida_qcpair.chemistry.jobs.estimates import needs_of
    from aiida_qcpair.workchains.inspection.preview import Preview

    preview = Preview(study.settings, has_database and not study.options.get("recompute"))
    complexes = [entry.complex for entry in study.entries if entry.complex]
    if study.workflow == "energy":
        preview.add_molecule(study.entries[0].molecule)
    elif study.workflow == "eda":
        preview.add_decompositions(complexes)
    elif study.workflow == "mbe":
        preview.add_expansions(complexes, code and code.computer)
    elif study.workflow == "reactions":
        preview.add_reactions(study.reaction_set.reactions, study.molecules)
    else:
        preview.add_complexes(study.workflow, complexes)
    counts = {
        "systems": len(study.reaction_set.reactions or study.entries),
        "points": preview.points,
        "jobs": sum(preview.jobs.values()),
    }
    if study.workflow == "mbe":
        counts["terms"] = preview.terms
    needs = {} if study.keeps_fragments_apart else needs_of(preview.work)
    if as_json:
        printing.print_json({"pk": None, **counts, "energies": preview.energies, **needs})
        return
    rows: list[tuple[str, Any]] = [
        *counts.items(),
        *((f"jobs: {name}", jobs) for name, jobs in preview.jobs.items()),
        ("energies", preview.energies),
    ]
    if needs:
        rows += [
            ("core hours, roughly", f"{needs['core_hours']:,g}"),
            ("GB for the largest job", f"{needs['memory_gb']:g}"),
        ]
    title = f"Plan of the {study.workflow} ({preview.settings.protocol}); finished work is left out"
    printing.print_table(title, ["", "count"], rows)
