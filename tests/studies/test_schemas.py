from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from aiida_qcpair.studies.schemas import results_schema, study_schema

STUDIES = sorted((Path(__file__).parents[2] / "workflows").glob("*.yaml"))


@pytest.mark.parametrize("schema", [study_schema, results_schema])
def test_each_is_a_json_schema(schema):
    Draft202012Validator.check_schema(schema())


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.name)
def test_the_shipped_studies_are_valid(path):
    Draft202012Validator(study_schema()).validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("study", "valid"),
    [
        ({"methods": "PBE", "scales": 1.5, "grid": "99,590", "systems": [{"file": "a.xyz", "fragments": "1,2"}]}, True),
        ({"methods": ["PBE", {"name": "mine", "xc": "PBE,PBE"}], "geometry": {"method": "HF"}}, True),
        ({"method": "PBE"}, False),
        ({"reference": {"coupled_cluster": 7}}, False),
        ({"systems": [{"charge": 1}]}, False),
        ({"options": {"threads": 0}}, False),
    ],
)
def test_short_forms_pass_and_faults_do_not(study, valid):
    assert Draft202012Validator(study_schema()).is_valid(study) == valid


def test_numbers_carry_their_units():
    ranked = results_schema()["$defs"]["RankedMethod"]["properties"]
    assert [ranked[key]["anyOf"][0]["unit"] for key in ("rmse", "distance_wmae")] == ["kJ/mol", "angstrom"]
