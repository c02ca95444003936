"""A decomposition that is stopped after every stage ends as one that runs through."""

from itertools import islice

import numpy as np
import pytest

from aiida_qcpair.chemistry.eda.decomposition import decompose
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.molecule import Molecule


def merged(parts):
    return {key: value for part in parts for key, value in part.items()}


def numbers(record):
    energies = [record[f"{state}_energy"] for state in ("frozen", "polarized", "full")]
    lists = record["transfer"]["energy"], record["transfer"]["charge"], record["ghost_energies"]
    tables = [list(record[key].values()) for key in ("split", "one_way_energies")]
    return np.concatenate([np.ravel(each) for each in (energies, *lists, *tables)])


@pytest.mark.parametrize(("metal", "spin", "method"), [("Li", 0, "PBE"), ("Be", 1, "HF")])
def test_no_stage_is_done_twice_and_the_terms_are_the_same(tmp_path, metal, spin, method):
    state = {"charge": 1, "multiplicity": 1 + spin}
    molecule = Molecule(symbols=[metal, "H", "H"], positions=[(0, 0, 0), (0.37, 0, 2), (-0.37, 0, 2.1)], **state)
    parts = [{"atoms": [0], "charge": 1, "excess_alpha": spin}, {"atoms": [1, 2]}]
    keys = {"basis": "6-31G", "grid": (30, 110), "integrals": "corrected", "counterpoise": True}
    task = EdaTask.parse({"method": method, "fragments": parts, "forward_backward": True, **keys, **state})
    whole, resources, seconds = merged(decompose(molecule, task)), Resources(checkpoints=tmp_path), {}
    for stages in range(1, len(whole["seconds"]) + 1):
        so_far = merged(islice(decompose(molecule, task, resources), stages))["seconds"]
        assert seconds.items() < so_far.items()
        seconds = so_far
    resumed = merged(decompose(molecule, task, resources))
    assert (resumed["complete"], resumed["seconds"], list(tmp_path.iterdir())) == (True, seconds, [])
    assert numbers(resumed) == pytest.approx(numbers(whole), abs=1e-9)
    assert resumed["arrays"]["donor"].shape == whole["arrays"]["donor"].shape

    next(decompose(molecule, task, resources))
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert next(decompose(molecule, task, resources))["fragment_energies"] == pytest.approx(whole["fragment_energies"])
