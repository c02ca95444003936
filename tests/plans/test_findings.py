import json
from copy import deepcopy

from aiida_qcpair.model.contract.outcomes import Cause, cause_of
from aiida_qcpair.model.notes import Note, read_note
from aiida_qcpair.plans.binding.interactions import joined
from aiida_qcpair.plans.findings import NO_RESULT, Findings


def test_a_failure_is_told_by_its_cause_and_not_by_its_words():
    findings = Findings("a")
    findings.take(NO_RESULT, "host: ", "PBE")
    findings.take({"cause": "unexpected", "message": NO_RESULT["message"]}, "guest: ")
    findings.take({"cause": "undefined", "message": "it has no such term"}, "")
    found = deepcopy(joined([findings.in_words({})], []))
    assert list(map(cause_of, found["failures"])) == [Cause.NO_RESULT, Cause.UNEXPECTED]
    stored = json.loads(json.dumps(found))
    assert stored["failures"][0] == "a: host: its job ended without a result (PBE)"
    assert stored["warnings"] == ["a: it has no such term"]


def test_a_note_is_written_once_with_its_methods_and_can_be_read_back():
    findings = Findings("a")
    for method in ("PBE", "B3LYP-D3(0)", "TPSS", "SCAN", "PBE"):
        findings.warn(Note("left_state").at("host"), method=method)
    (note,) = (read_note(text, ["a"]) for text in findings.in_words({})["warnings"])
    assert (note.code, note.system, note.is_cut_short) == ("left_state", "a", True)
    assert note.methods == ("PBE", "B3LYP-D3(0)", "TPSS")


def test_joined_results_have_one_note_on_a_library_s_versions():
    parts = [Findings("a").in_words({"pyscf": each}) for each in (["1", "2"], ["3"])]
    assert joined(parts, [])["warnings"] == ["the energies come from different versions of pyscf: 1, 2, 3"]
