"""What fuzzing has found stays mended, and seeded damage to each of its seeds ends in a result or our own error."""

import contextlib
import json
import random
import runpy
from pathlib import Path

import pytest

from aiida_qcpair.model.errors import InputError

TARGETS = runpy.run_path(str(Path(__file__).with_name("targets.py")))["TARGETS"]
FINDINGS = json.loads(Path(__file__).with_name("findings.json").read_text())
INSERTS = ["", "\n", " ", "x", "9", "-", "=", ",", "(", "{", "$", "\0", "nan", "1e999", "²", "9" * 5000]


def read(name, text, folder):
    (folder / TARGETS[name].file).write_text(text, encoding="utf-8")
    TARGETS[name].read(folder / TARGETS[name].file)


@pytest.mark.parametrize("finding", FINDINGS, ids=lambda each: each["target"])
def test_a_finding_is_refused_with_its_cause(finding, tmp_path):
    with pytest.raises(InputError, match=finding["message"]):
        read(finding["target"], finding["text"], tmp_path)


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_seed_is_read_or_refused(name, tmp_path):
    draws, seeds, accepted = random.Random(name), TARGETS[name].seeds, 0
    for seed in seeds:
        read(name, seed, tmp_path)
    for _ in range(100):
        start = draws.randrange(len(text := draws.choice(seeds)))
        with contextlib.suppress(InputError):
            read(name, text[:start] + draws.choice(INSERTS) + text[start + draws.choice([0, 1, 3, 30]) :], tmp_path)
            accepted += 1
    assert 0 < accepted < 100
