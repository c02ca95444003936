"""One module and an entry point make a workflow that every command serves."""

import csv
import json
import os
import shutil
from pathlib import Path

import pytest
from pyscf import gto, scf

KJ = 2625.4996394799
STUDY = "workflow: ionization\nsystems: [he.xyz]\nmethods: HF\nbasis: 6-31G\nintegrals: exact\ncation_multiplicity: 2\n"
# All in one process, since each start of the command takes seconds.
SESSION = """
import json
from pathlib import Path
from click.testing import CliRunner
from aiida_qcpair.cli import main

def command(line, status=0):
    done = CliRunner().invoke(main, line, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in line else done.stdout

said = {"plan": command("run study.yaml --dry-run --json"), "run": command("run study.yaml --json")}
said |= {"plan after": command("run study.yaml --dry-run --json"), "terminal": command("results last")}
for line in ("report last -o report.html", "export last -o rows.csv", "export last -o he.extxyz"):
    command(line)

from aiida import orm
from aiida.manage import get_manager

run = orm.load_node(said["run"]["pk"])
said["source"] = run.outputs.results.creator.get_source_code_function()
keys = {"methods": ["HF", "PBE"], "basis": "6-31G", "integrals": "exact"}
builder = run.process_class.get_builder_from_protocol(run.inputs.code, run.inputs.structures.system_1, overrides=keys)
begun = get_manager().create_runner(communicator=None).instantiate_process(builder)
said["so far"] = command(f"results {begun.pid} --json", status=1)
Path("said.json").write_text(json.dumps(said))
"""


def test_a_workflow_of_one_module_gets_a_dry_run_partial_results_json_a_report_and_exports(new_shell):
    user = new_shell()
    package = shutil.copytree(Path(__file__).with_name("added_workflow"), user.folder / "site")
    (about := package / "ionization-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: ionization\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[aiida_qcpair.workflows]\nionization = ionization:Ionization\n")
    user.environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(package), os.environ.get("PYTHONPATH")]))
    for name, text in {"he.xyz": "1\n\nHe 0 0 0\n", "study.yaml": STUDY, "session.py": SESSION}.items():
        (user.folder / name).write_text(text)
    user.run("python", "session.py")
    said = json.loads((user.folder / "said.json").read_text())

    atom, ion = (scf.HF(gto.M(atom="He", basis="6-31G", charge=n, spin=n, verbose=0)).kernel() for n in (0, 1))
    expected = pytest.approx(KJ * (ion - atom), abs=0.01)
    assert [(said[key]["jobs"], said[key]["energies"]) for key in ("plan", "plan after")] == [(1, 2), (0, 0)]
    run = said["run"]
    assert (run["workflow"], run["state"], run["rows"][0]["ionization"]) == ("ionization", "done", expected)
    assert said["source"].startswith("def ionization_energies(")
    assert [row["ionization"] for row in said["so far"]["rows"]] == [expected, None]
    assert (said["so far"]["failures"], "progress" in said["so far"]) == ([], True)

    leading = str(int(run["rows"][0]["ionization"]))
    assert leading in said["terminal"]
    assert leading in (user.folder / "report.html").read_text()
    (line,) = csv.DictReader((user.folder / "rows.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(line["ionization"]) == expected
    assert "He" in (user.folder / "he.extxyz").read_text()
