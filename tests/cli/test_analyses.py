"""The commands `eda` and `mbe`, and their study files."""

from pathlib import Path

import pytest
from pyscf import gto, scf

KJ = 2625.4996394799
WORKFLOWS = Path(__file__).parents[2] / "workflows"
PARTS = ["Li 0 0 0", "H 0.37 0 2.1; H -0.37 0 2.1", "H 0 0.37 -2.1; H 0 -0.37 -2.1"]
LEVEL = ["-m", "HF", "-b", "6-31G", "--protocol", "stringent"]


@pytest.fixture(scope="module")
def user(new_shell):
    shell = new_shell()
    (shell.folder / "ion.xyz").write_text("5\ncharge=1\n" + "; ".join(PARTS).replace("; ", "\n"))
    return shell


@pytest.fixture(scope="module")
def interaction():
    molecules = [gto.M(atom=each, basis="6-31G", charge="Li" in each, verbose=0) for each in ("; ".join(PARTS), *PARTS)]
    whole, *parts = (scf.RHF(each).kernel() for each in molecules)
    return KJ * (whole - sum(parts))


def test_eda(user, interaction):
    results = user.json("eda", "ion.xyz", *LEVEL)
    assert results["terms"]["interaction"] == pytest.approx(interaction, abs=0.002)
    assert results["transfer"]["charge"][1][0] > 10 * abs(results["transfer"]["charge"][0][1])
    table = user.run("aiida-qcpair", "results", results["pk"])
    assert f"{interaction:.2f}" in table
    assert "COVPs" in table


def test_mbe(user, interaction):
    arguments = ["mbe", "ion.xyz", *LEVEL, "--env-basis", "sto-3g", "--grid", "40,110", "--order", 3]
    plan, results = user.json(*arguments, "--dry-run"), user.json(*arguments)
    assert f"jobs {plan['jobs']}/{plan['jobs']}" in user.stderr
    assert plan["terms"] == len(results["terms"]) == 7
    assert [results["interaction"], results["by_order"]["3"]] == pytest.approx([interaction] * 2, abs=0.002)
    assert "Largest terms" in user.run("aiida-qcpair", "results", results["pk"])
    table = user.run("aiida-qcpair", *arguments, "--scheme", "polbe", "--scheme", "scf")
    assert table.count(f"{interaction:.2f}") == 2


@pytest.mark.parametrize(
    ("study", "key", "count"), [("mbe_schemes.yaml", "terms", 30), ("eda_scan.yaml", "systems", 1)]
)
def test_the_study_files_plan(user, study, key, count):
    assert user.json("run", WORKFLOWS / study, "--dry-run")[key] == count


def test_an_environment_basis_with_another_core_is_refused(user):
    (user.folder / "xe.xyz").write_text("2\nfragments=1,1\nXe 0 0 0\nXe 0 0 4.4")
    user.run("aiida-qcpair", "mbe", "xe.xyz", "--env-basis", "3-21G", status=2)
    assert "--env-basis" in user.stderr
    assert "one core potential for Xe" in user.stderr
