"""`init` and `doctor`."""

import re

import yaml
from jsonschema import validate

from aiida_qcpair.studies.first_run.template import write_template
from aiida_qcpair.studies.reading.study_file import read_study
from aiida_qcpair.studies.schemas import study_schema


def test_the_template_runs_as_it_is_and_overwrites_nothing(new_shell):
    user = new_shell()
    assert "study.yaml and li_h2.xyz" in user.run("aiida-qcpair", "init")
    assert user.json("run", "study.yaml", "--dry-run")["points"] == 7
    (user.folder / "study.yaml").write_text("mine")
    user.run("aiida-qcpair", "init", status=2)
    user.run("aiida-qcpair", "init", "nowhere.xyz", "-o", "other.yaml", status=2)
    assert [each.read_text() for each in user.folder.glob("*.yaml")] == ["mine"]


def test_each_key_that_is_switched_off_works_and_a_file_s_name_stays_text(tmp_path):
    structure = tmp_path / "it's: {a} #1 é.xyz"
    structure.write_text("2\n\nHe 0 0 0\nHe 0 0 3\n")
    (tmp_path / "studies").mkdir()
    (path,) = write_template(tmp_path / "studies" / "a.yaml", [structure])
    text, count = re.subn(r"(?m)^# (?=[a-z_]+: )", "", path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    study = read_study(path, {}, {}, str)
    study.check()
    validate(yaml.safe_load(text), study_schema())
    assert (count, study.settings.rank_by, study.entries[0].path.resolve()) == (6, "rmse", structure)


def test_the_doctor_creates_nothing_and_names_each_fault(new_shell):
    user = new_shell(forks=False)

    def found(*flags, status=0):
        return {each["subject"]: each for each in user.json("doctor", *flags, status=status)["checks"]}

    assert [each["status"] for each in found().values()] == ["ok", "ok", "ok", "note"]
    user.run("aiida-qcpair", "setup")
    assert "Created the AiiDA profile" in user.stderr
    statuses = {key: each["status"] for key, each in found().items()}
    assert statuses == dict.fromkeys(("libraries", "PySCF", "machine", "profile", "code"), "ok") | {"daemon": "note"}
    (user.folder / "pyscf").mkdir()
    (user.folder / "pyscf" / "__init__.py").write_text("raise OSError('libcgto.so: cannot open shared object file')")
    faults = found("--code", "qcpar", status=1)
    assert "libcgto.so" in faults["PySCF"]["finding"] and "pip install" in faults["PySCF"]["advice"]
    assert "did you mean 'qcpair@localhost'" in faults["code"]["finding"]
