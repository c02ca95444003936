"""The data that the computed sets are views of."""

import json
from dataclasses import replace

import pytest

from aiida_qcpair.model.contract import revisions
from aiida_qcpair.model.notes import has_note
from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.plans.running.in_memory import MemoryRun
from aiida_qcpair.studies.reading.shipped_sets import FOLDER, find_set, stored_systems
from aiida_qcpair.studies.reading.study_file import read_study

LARGE, SMALL = "def2-QZVPPD", "def2-TZVPP"
# The revisions that workflows/ship_h2bind.py has yet to catch up with. Take each out once it has.
AWAITED = {("open_shell", 2), ("dependent_functions", 2)}


def test_no_record_is_outdated_but_those_that_are_known_to_be():
    settings, lacking = find_set("h2bind275").settings, {}
    for name, system in stored_systems(FOLDER / "h2bind").items():
        for record in system.records:
            raised = {(row, revisions.CURRENT[row]) for row in system.outdated(record, settings)}
            lacking |= {f"{name} {record}": raised - AWAITED} if raised - AWAITED else {}
    assert not lacking, "run `python workflows/ship_h2bind.py --stage outdated`"


def test_a_revision_that_shows_in_a_record_hits_only_such_records():
    system, settings = stored_systems(FOLDER / "h2bind")["Mg2+_1H2"], find_set("h2bind275").settings
    old = system.records["reference"].replace(revisions={**revisions.CURRENT, "dependent_functions": 1})
    assert not system.replace(records={"reference": old}).outdated("reference", settings)
    row = {**old.parts["minimum"].rows[0], "warnings": ["1 nearly dependent basis functions were dropped"]}
    faulty = system.replace(records={"reference": old.replace(parts={"minimum": {"rows": [row]}})})
    assert list(faulty.outdated("reference", settings)) == ["dependent_functions"]


def test_a_ranking_names_the_systems_that_a_raised_revision_hits(monkeypatch):
    monkeypatch.setitem(revisions.TABLE, "mended", revisions.Revision(2, lambda molecule, _: "Na" in molecule.symbols))
    study = read_study(None, {"set": "h2bind275", "select": {"names": ["Li+_1H2", "Na+_1H2"]}}, {}, str)
    lithium, sodium = ([x for x in each.warnings if has_note([x], "outdated")] for each in study.data_set.systems)
    assert not lithium and len(sodium) == 2 and all(text.endswith("mended") for text in sodium)


def test_a_curve_has_the_minimum_s_adiabatic_point_and_its_last_vertical_one():
    minimum, curve = (
        next(each for each in find_set(name).in_basis(SMALL).systems if each.name == "Na+_2H2")
        for name in ("h2bind275", "h2bind78x7")
    )
    assert [each.scale for each in curve.curve.points] == [0.75, 0.9, 1.0, 1.1, 1.25, 1.5, 1.0]
    assert [curve.references[n] for n in (2, 6)] == [minimum.references[0], minimum.references[2] | {"guest": None}]
    assert [curve.methods["PBE"]["energy"][n] for n in (2, 6)] == minimum.methods["PBE"]["energy"][::2]


@pytest.mark.parametrize(("in_large", "default"), [(1, SMALL), (2, LARGE)])
def test_a_set_takes_the_large_basis_once_over_half_of_it_is_in_it(tmp_path, in_large, default):
    for number, name in enumerate(("Li+_1H2", "Na+_1H2")):
        content = json.loads((FOLDER / "h2bind" / f"{name}.json").read_bytes())
        if number >= in_large:
            del content["records"][LARGE]
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    shipped = replace(find_set("h2bind275"), folder=str(tmp_path), planned={"systems": 2, "points": 4})
    assert (shipped.settings.basis, len(shipped.systems)) == (default, 2) and not shipped.data([], []).notes
    large, overrides = shipped.as_asked({"basis": "DEF2-qzvppd"}, Selection())
    assert (overrides["basis"], len(large.systems)) == (LARGE, in_large)
    warnings = large.data(large.systems, []).parts(large.settings)["scan"]["warnings"]
    assert has_note(warnings, "part_of_set") == (in_large == 1)
    assert in_large == 2 or "has 1 of its 2 systems, and 2 of its 4 points" in warnings[0]
    assert large.digest != shipped.in_basis(SMALL).digest


@pytest.mark.parametrize(
    ("names", "basis", "count"), [(["Li+*"], LARGE, 2), (["Li+*", "Na+_1H2"], SMALL, 3), (["Na+*"], SMALL, 1)]
)
def test_a_system_that_is_named_is_never_dropped_for_the_large_basis(tmp_path, names, basis, count):
    for name in ("Li+_1H2", "Li+_2H2", "Na+_1H2"):
        content = json.loads((FOLDER / "h2bind" / f"{name}.json").read_bytes())
        if name == "Na+_1H2":
            del content["records"][LARGE]
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    selection = Selection(names=names)
    chosen, overrides = replace(find_set("h2bind275"), folder=str(tmp_path)).as_asked({}, selection)
    assert (chosen.basis, overrides["basis"], len(chosen.selected(selection))) == (basis, basis, count)


@pytest.mark.parametrize("basis", [SMALL, LARGE])
@pytest.mark.parametrize("named", [{}, {"methods": ["HF"]}])
def test_a_stored_basis_gives_its_own_energies_and_new_methods_run_in_it(basis, named):
    study = read_study(None, {"set": "h2bind275", "basis": basis, "select": {"names": "Li+_1H2"}, **named}, {}, str)
    stored = stored_systems(FOLDER / "h2bind")["Li+_1H2"].records[basis].parts["minimum"]
    assert study.data_set.systems[0].methods == stored.methods
    assert study.settings.basis == study.data_set.numerics.basis == basis
    assert not study.data_set.warnings(study.settings) and bool(study.to_compute) == bool(named)


def test_partial_results_rank_only_the_systems_that_are_finished():
    study = read_study(None, {"set": "h2bind275", "select": {"names": ["Li+_1H2", "Na+_1H2"]}}, {}, str)
    results = study.definition.assemble(MemoryRun(type(study.settings), study.inputs), ["system_2"]).data
    assert {row["system"] for row in results["rows"]} == {"Na+_1H2"} and len(results["ranking"]) == 55
