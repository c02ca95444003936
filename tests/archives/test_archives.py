"""What each format version and release stored opens whole, and is not computed again."""

import json
import re
import zipfile
from pathlib import Path

import pytest
import yaml
from aiida import orm
from aiida.tools.archive import import_archive
from click.testing import CliRunner

from aiida_qcpair import analysis
from aiida_qcpair.cli import main
from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION
from aiida_qcpair.studies import run_study

HERE = Path(__file__).parent
RELEASE = HERE / "release_d2b1393"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_archive_gives_its_results_as_json_tables_and_dataframes(aiida_profile, version, tmp_path):
    stem = Path(__file__).with_name(f"format_{version}")
    import_archive(stem.with_suffix(".aiida"))
    stored = json.loads(stem.with_suffix(".json").read_text())
    for uuid, results in stored.items():
        shown = json.loads(CliRunner().invoke(main, ["results", uuid, "--json"]).stdout)
        assert {key: shown[key] for key in results} == results
        assert "PBE" in CliRunner().invoke(main, ["results", uuid], catch_exceptions=False).stdout
        analysis.report(uuid, tmp_path / "report.html")
        assert uuid in (tmp_path / "report.html").read_text()
    benchmark, _, cluster = stored
    assert list(analysis.interaction_energies(benchmark).error) == [row["error"] for row in stored[benchmark]["rows"]]
    assert len(analysis.many_body_terms(cluster)) == 3


@pytest.fixture
def release(aiida_profile_clean):
    """The stored results of each workflow's run, by its UUID."""
    import_archive(RELEASE.with_suffix(".aiida"))
    return json.loads(RELEASE.with_suffix(".json").read_text())


def test_each_workflow_s_run_of_a_release_opens_whole(release, tmp_path):
    workflows = set()
    for uuid, results in release.items():
        shown = json.loads(CliRunner().invoke(main, ["results", uuid, "--json"], catch_exceptions=False).stdout)
        if "methods" in results:  # It only gives the order of a single point's energies.
            assert list(shown["energies"]) == results.pop("methods")
        assert {key: shown[key] for key in results} == results
        assert re.search(r"\d\.\d\d", CliRunner().invoke(main, ["results", uuid], catch_exceptions=False).stdout)
        analysis.report(uuid, tmp_path / "report.html")
        assert uuid in (tmp_path / "report.html").read_text()
        workflows.add(shown["workflow"])
    assert len(workflows) == 9
    assert set(analysis.query(formula="LiH2").method) == {"PBE", "B3LYP", "MP2", "CCSD(T)/CBS"}


def energies_in(results):
    rows = [row for key in ("rows", "references") for row in results.get(key, ())]
    found = [row.get("terms", {}) if "covps" in row else row for row in rows]
    keys = ("energy", "reference", "interaction", "enthalpy", "distance")
    return [row[key] for row in found for key in keys if row.get(key)] + list(results.get("energies", {}).values())


def test_a_release_s_studies_need_no_job_but_for_a_raised_revision(release, code, monkeypatch):
    monkeypatch.chdir(HERE / "studies")
    stored, jobs = {orm.load_node(uuid).label: results for uuid, results in release.items()}, {}
    for label, study in yaml.safe_load(Path("studies.yaml").read_text()).items():
        run = run_study(**study, code=code.full_label)
        jobs[label] = sum(isinstance(each, orm.CalcJobNode) for each in orm.load_node(run.pk).called)
        assert energies_in(run.results) == pytest.approx(energies_in(stored[label]), abs=1e-6), label
    assert {label: count for label, count in jobs.items() if count} == {"open shell": 1}


@pytest.mark.parametrize("archive", sorted(HERE.glob("*.aiida")), ids=lambda path: path.stem)
def test_an_archive_has_no_path_of_the_machine_that_made_it(archive):
    with zipfile.ZipFile(archive) as files:
        content = b"\n".join(map(files.read, files.namelist()))
    assert not re.findall(rb"/(?:home|root|work|Users|tmp/(?!aiida)\w+)/[\w/.-]*", content)
