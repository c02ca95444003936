"""A value of the wrong kind is refused in our own words, and never in pydantic's."""

import re

import pytest

from aiida_qcpair.model.contract.tasks import EnergyTask, Optimization
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.record import Record
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.reference import FocalPoint
from aiida_qcpair.model.system import System


class Holder(Record):
    reference: FocalPoint


@pytest.mark.parametrize(
    ("record", "data", "message"),
    [
        (Holder, {"reference": "h2bind"}, "reference: give keys with values, as in {key: value}, not 'h2bind'"),
        (FocalPoint, {"coupled_cluster": "TZ"}, "coupled_cluster: give a whole number, not 'TZ'"),
        (FocalPoint, {"coupled_cluster": 6}, "coupled_cluster: give at most 5, not 6"),
        (FocalPoint, {"extrapolation": [2, 3, 4]}, "extrapolation: give 2 or fewer values, not [2, 3, 4]"),
        (FocalPoint, {"extrapolation": [2]}, "extrapolation.1: the list has too few values"),
        (FocalPoint, {"higher_order_basis": {"H": 1}}, "higher_order_basis.H: give text, not 1"),
        (JobOptions, {"queue": "a b"}, "queue: 'a b' has a space; take it out"),
    ],
)
def test_the_words(record, data, message):
    with pytest.raises(InputError) as raised:
        record.parse(data)
    assert str(raised.value) == message


@pytest.mark.parametrize("record", [System, JobOptions, FocalPoint, Optimization, EnergyTask])
def test_no_key_shows_pydantic_s_words_a_class_or_a_pattern(record):
    required = {key: "HF" for key in ("method", "methods", "basis") if key in record.model_fields}
    messages = []
    for key in record.model_fields:
        for value in ("z\nz", "", -1, 1.5, 10**9, float("nan"), None, [], ["z"], [[1]], [{}], {"H": [1]}):
            try:
                record.parse(required | {key: value})
            except InputError as error:
                messages.append(str(error))
    assert len(messages) > 50
    assert not [x for x in messages if re.search(r"should|instance of|valid [a-z]|another kind|constrained|\^", x)]
