from pathlib import Path

import pytest

from aiida_qcpair.studies.reading.entries import read_entries
from aiida_qcpair.studies.reading.study_file import read_study

PLAIN = "3\ncharge=2 fragments=1,2 in Å\nMg 0 0 0\nH 0.37 0 2\nH -0.37 0 2\n"


def entry(tmp_path, content, workflow="benchmark"):
    path = tmp_path / "a.xyz"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_entries(workflow, str(path), {}, str)[0]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        "\n" + PLAIN + "\n\n",
        PLAIN.replace(" ", "\t"),
        PLAIN.replace("charge=2", "\x1b[31mcharge＝2\u200b\x1b[0m"),
        PLAIN.replace("Mg", "12").replace("H ", "h1 "),
        PLAIN.replace("-0.37 0 2", "−3.7D-1 0 2 0.5 extra"),
        PLAIN.replace("charge=2 fragments=1,2", 'Charge = 2+, fragments="1 2"; energy=-200.3'),
        PLAIN.replace("charge=2", "Properties=species:S:1:pos:R:3 charge=2.0"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    found = entry(tmp_path, content)
    assert (found.molecule.symbols, found.molecule.charge) == (("Mg", "H", "H"), 2)
    assert found.molecule.positions == ((0, 0, 0), (0.37, 0, 2), (-0.37, 0, 2))
    assert (found.system.fragments, found.notes) == (((1,), (2, 3)), [])


def test_ghost_atoms(tmp_path):
    assert entry(tmp_path, PLAIN.replace("H 0", "@H 0").replace("H -", "ghost-H -"), "energy").molecule.ghosts == (2, 3)


def test_a_study_keeps_text_as_text_and_flags_win(tmp_path):
    (tmp_path / "a.xyz").write_text(PLAIN)
    study = (
        "protocol: fast\nsystems: [{file: a.xyz, name: NO}, {file: a.xyz, name: 1.10}]\ngrid: 50,194\noptimize: no\n"
    )
    (tmp_path / "s.yaml").write_text(study + "frozen_core: true\nscf_tolerance: 1e-8\n")
    found = read_study(tmp_path / "s.yaml", {"protocol": "stringent"}, {}, str)
    assert [each.system.name for each in found.entries] == ["NO", "1.10"]
    settings = found.settings
    assert (settings.protocol, settings.grid, settings.scf_tolerance) == ("stringent", (50, 194), 1e-8)
    assert (settings.optimize, settings.frozen_core) == (False, True)


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "workflows").glob("*.yaml")), ids=lambda p: p.name)
def test_the_shipped_studies_pass_their_checks(path):
    study = read_study(path, {"select": {"max_atoms": 3}} if "h2bind" in path.name else {}, {}, str)
    study.check()
    assert study.entries


def test_a_study_as_people_type_it(tmp_path):
    (tmp_path / "a.xyz").write_text(PLAIN)
    study = "Workflow:\tSweep\nLabel: Ångström\nSystems:\n\t-\tfile: a.xyz\n\t\tCharge: –2\n\nscf_tolerance: 1D-8\n"
    (tmp_path / "s.yaml").write_bytes(study.replace("\n", "\r\n").encode("cp1252"))
    found = read_study(tmp_path / "s.yaml", {}, {}, str)
    assert (found.workflow, found.label, found.settings.scf_tolerance) == ("sweep", "Ångström", 1e-8)
    assert (found.entries[0].molecule.charge, "Windows-1252" in found.notes[0]) == (-2, True)


def test_each_frame_is_a_system(tmp_path):
    (tmp_path / "a.xyz").write_text(PLAIN + PLAIN.replace("in Å", "name=far") + PLAIN)
    found = read_entries("sweep", "a.xyz", {}, str, tmp_path)
    assert [each.system.name for each in found] == ["a_1", "far", "a_3"]
