"""What each format version stored opens whole."""

import json
from pathlib import Path

import pytest
from aiida.tools.archive import import_archive
from click.testing import CliRunner

from aiida_qcpair import analysis
from aiida_qcpair.cli import main
from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION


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
