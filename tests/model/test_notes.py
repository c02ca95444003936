from string import Formatter

import pytest

from aiida_qcpair.model.notes import KINDS, by_kind, read_note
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


def test_no_wording_is_taken_for_another_kind_s():
    for kind in KINDS.values():
        for wording in kind.wordings:
            text = wording.format(**{field: "X" for _, field, _, _ in Formatter().parse(wording) if field})
            assert read_note(f"system: host: {text}").code == kind.code


def test_every_shipped_warning_has_a_kind_and_the_gravest_come_first():
    systems = [each for shipped in shipped_sets().values() if not shipped.only for each in shipped.systems]
    texts = [text for each in systems for text in (*each.warnings, *each.curve.warnings)]
    kinds = by_kind(texts, {each.name for each in systems})
    assert "other" not in kinds and sum(map(len, kinds.values())) == len(texts) > 0
    assert next(iter(kinds.values()))[0].severity == "doubt"
