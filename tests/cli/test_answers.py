"""What the commands print and write for a ranking, in this process."""

import json
import os

import ase.io
import pandas as pd
import pytest
from aiida import orm
from aiida.plugins import WorkflowFactory
from ase import Atoms
from click.testing import CliRunner

from aiida_qcpair import analysis
from aiida_qcpair.cli import main
from aiida_qcpair.cli.printing.tables import print_table
from aiida_qcpair.studies import run_study

DIMER = "4\n\nH 0 0 0\nH 0 0 0.74\nH 3 0 0\nH 3 0 0.74\n"


def command(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def metals(aiida_profile):
    return run_study(set="h2bind275", select={"names": ["CuH_1H2", "CuF_1H2", "AuH_1H2", "Fe+_1H2"]}).pk


@pytest.fixture(scope="module")
def sweep(aiida_profile, tmp_path_factory):
    """Its pk, and the file that it was read from."""
    (file := tmp_path_factory.mktemp("sweep") / "dimer.xyz").write_text(DIMER)
    systems = [{"file": file, "name": "a\\b"}]
    return run_study(workflow="sweep", systems=systems, methods=["HF"], basis="STO-3G").pk, file


def test_the_terminal_opens_with_the_answer_and_fits(metals):
    short, whole = (command("results", metals, "-m", "svwn5", *more) for more in ([], ["--all"]))
    assert short.stdout.startswith("Best by RegMAPE on 8 points of 4 systems")
    assert max(len(line) for each in (short, whole) for line in each.output.splitlines()) <= 100
    assert len(short.output.splitlines()) < 50 and "SVWN5" in short.stdout
    assert "SPW92" in whole.stdout and "SPW92" not in short.stdout
    assert "Warning (1): a method is undefined for a system: AuH_1H2" in short.stderr
    assert "wB97X-D" in short.stdout.partition("Not ranked")[2]


def test_the_recommendation_follows_the_filters(metals, check_shape):
    found = json.loads(command("results", metals, "--element", "Cu", "--rank-by", "mae", "--json").stdout)
    check_shape(found)
    table = analysis.interaction_energies(metals).query("system.str.startswith('Cu')")
    errors, best = table.error.abs().groupby(table.method), found["recommendation"]["best"]
    assert (best["method"], len(found["ranking"])) == (errors.mean().idxmin(), 55)
    assert (best["typical_error"], best["largest_error"]) == pytest.approx(
        (errors.mean().min(), errors.max()[best["method"]])
    )


def test_a_table_for_a_paper(metals, tmp_path):
    command("export", metals, "--best", 3, "--columns", "rmse,Method", "-o", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["RMSE (kJ/mol)", "method"] and list(table.method) == list(
        analysis.ranking(metals).method[:3]
    )
    command("export", metals, "--best", 3, "--caption", "50% of a\\b", "-o", tmp_path / "a.tex")
    text = (tmp_path / "a.tex").read_text()
    assert text.count(r"\\") == 4 and r"\caption{50\% of a{\textbackslash}b. The best 3 of 54 methods" in text
    assert all(words in text for words in ("def2-QZVPPD", "too few", "gold's references", "wB97X-D"))
    assert (
        "did you mean 'RMSE'"
        in command("export", metals, "--columns", "rms", "-o", tmp_path / "b.csv", status=2).stderr
    )


def test_links_are_written_through(metals, tmp_path):
    (target := tmp_path / "target.csv").write_text("old")
    target.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(target)
    analysis.export(metals, link, best=1)
    assert link.is_symlink() and len(pd.read_csv(target)) == 1 and target.stat().st_mode & 0o777 == 0o640
    os.link(target, tmp_path / "hard.csv")
    analysis.export(metals, tmp_path / "hard.csv", best=2)
    assert len(pd.read_csv(target)) == 2


def test_no_run_s_structure_file_is_overwritten(sweep, metals, tmp_path):
    pk, file = sweep
    (link := tmp_path / "link.xyz").symlink_to(file)
    (moved := tmp_path / "moved.xyz").write_text(DIMER)
    file.write_text(DIMER + "\n")
    for run, path in ((pk, file), (pk, link), (pk, moved), (metals, file)):
        assert "was read from" in command("export", run, "-o", path, status=2).stderr
    assert (file.read_text(), moved.read_text()) == (DIMER + "\n", DIMER)
    for _ in range(2):
        analysis.export(pk, tmp_path / file.name)
    # An earlier release recorded only the file's name.
    settings = orm.load_node(pk).inputs.settings
    marks = settings.base.extras.get("source_files")
    settings.base.extras.delete("source_files")
    command("export", pk, "-o", link, status=2)
    settings.base.extras.set("source_files", marks)


@pytest.mark.parametrize("name", ["a.xyz", "a.extxyz"])
def test_a_backslash_in_a_name_survives(sweep, tmp_path, name):
    analysis.export(sweep[0], tmp_path / name)
    assert all(frame.info["name"].startswith("a\\b ") for frame in ase.io.read(tmp_path / name, ":"))


def test_only_a_relaxed_geometry_has_an_r_eq(sweep, metals, tmp_path):
    for pk, is_relaxed in ((sweep[0], False), (metals, True)):
        analysis.export(pk, tmp_path / "a.csv", table="energies")
        assert ("r/r_eq" in pd.read_csv(tmp_path / "a.csv")) == is_relaxed
    assert "r_eq" not in command("results", sweep[0]).stdout


@pytest.mark.parametrize(
    ("guest", "overrides", "metric"),
    [("H2", {}, "regmape"), ("N2", {}, "rmse"), ("N2", {"rank_by": "regmape"}, "regmape")],
)
def test_the_default_score_goes_by_the_guest(sweep, guest, overrides, metric):
    structure = orm.StructureData(
        ase=Atoms(f"He{guest}", [(0, 0, 0), (0, 0, 3), (0, 0, 3.74 if guest == "H2" else 4.1)])
    )
    code = orm.load_node(sweep[0]).inputs.code
    builder = WorkflowFactory("qcpair.benchmark").get_builder_from_protocol(code, structure, overrides=overrides)
    assert builder.settings["rank_by"] == metric


def test_each_temperature_of_a_capacity_is_kept():
    def capacity(*temperatures):
        flags = [word for each in temperatures for word in ("--temperature", each)]
        return json.loads(command("capacity", "--enthalpy", -18, "--entropy", -90, *flags, "--json").stdout)

    alone = [{key: capacity(each)[key] for key in ("temperature", "rows", "best")} for each in (77, 298)]
    assert capacity(77, 298)["temperatures"] == alone and alone[0]["rows"] != alone[1]["rows"]


@pytest.mark.parametrize(
    "arguments",
    [
        "results last --entropy -90 --temperature 77 --temperature 298",
        "benchmark a.xyz --scales 1.1 --scales 1.5",
        "benchmark a.xyz --optimize --no-optimize",
    ],
)
def test_an_option_of_one_value_refuses_two(arguments):
    assert "takes one value" in command(*arguments.split(), status=2).stderr


def test_a_wide_table_comes_in_parts_and_loses_nothing(capsys):
    print_table("Title", ["name", *(f"a long header {n}" for n in range(20))], [["x" * 200, *range(1000, 1020)]])
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 100 and all(str(n) in printed for n in range(1000, 1020))
