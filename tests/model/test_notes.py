import ast
from pathlib import Path
from string import Formatter

import pytest

import aiida_qcpair
from aiida_qcpair.model.notes import KIND_OF, Note, by_kind, has_note, in_words, read_note
from aiida_qcpair.studies.reading.shipped_sets import shipped_sets

LEFT = "the functional moved an electron to another orbital, and so has left the state that was chosen"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"a: b: host: {LEFT} (MVSh, B97-D3(BJ), wB97M(2) and 2 more)",
            ("left_state", "a: b", ("MVSh", "B97-D3(BJ)", "wB97M(2)")),
        ),
        (LEFT, ("left_state", None, ())),
        ("a: wB97X-D is undefined for Au: its dispersion stops at Xe", ("undefined", "a", ("wB97X-D",))),
        ("a: no minimum within the curve for PBE, TPSS-D3(BJ)", ("no_minimum", "a", ("PBE", "TPSS-D3(BJ)"))),
        (
            "a: host: the T1 diagnostic is 0.1, above 0.05, so CCSD(T) may be unreliable (CCSD(T))",
            ("multireference", "a", ("CCSD(T)",)),
        ),
        ("ab: something new (PBE)", ("other", None, ())),
    ],
)
def test_a_stored_warning_gives_its_kind_system_and_methods(text, expected):
    note = read_note(text, {"a", "a: b"})
    assert (note.code, note.system, note.methods) == expected and note.text == text


def fields_of(code):
    return {field for _, field, _, _ in Formatter().parse(KIND_OF[code].wordings[code]) if field}


def test_no_wording_is_taken_for_another_s():
    for code, kind in KIND_OF.items():
        text = str(Note(code, **dict.fromkeys(fields_of(code), 1.0)).at("host").at("system"))
        assert text.startswith("system: host: ") and has_note([text], code), text
        assert (read_note(text).code, read_note(text).severity) == (kind.code, kind.severity)


def test_each_note_in_the_source_is_given_the_numbers_that_its_wording_needs():
    """Most of them are made too rarely for a test to meet them."""
    files = Path(aiida_qcpair.__file__).parent.rglob("*.py")
    texts = (text for each in files if "Note(" in (text := each.read_text(encoding="utf-8")))
    calls = [x for text in texts for x in ast.walk(ast.parse(text)) if isinstance(x, ast.Call)]
    made = [x for x in calls if getattr(x.func, "id", "") == "Note" and isinstance(x.args[0], ast.Constant)]
    assert len(made) > 70
    for call in made:
        given, needed = {each.arg for each in call.keywords}, fields_of(call.args[0].value)
        assert given - {None} < needed if None in given else given == needed, ast.unparse(call)


def test_notes_that_read_alike_are_written_once():
    notes = [Note("spin_contamination", found=each, pure=0.75) for each in (1.21, 1.24)]
    assert in_words([*notes, "stored"]) == ["spin contamination: ⟨S²⟩ is 1.2 where 0.75 is pure", "stored"]


def test_every_shipped_warning_has_a_kind_and_the_gravest_come_first():
    systems = [each for shipped in shipped_sets().values() if not shipped.only for each in shipped.systems]
    texts = [text for each in systems for text in (*each.warnings, *each.curve.warnings)]
    kinds = by_kind(texts, {each.name for each in systems})
    assert "other" not in kinds and sum(map(len, kinds.values())) == len(texts) > 0
    assert next(iter(kinds.values()))[0].severity == "doubt"
