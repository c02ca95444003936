"""A stored result is reused only for the very same calculation."""

from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.molecule import Molecule

HYDROGEN = Molecule(symbols=["H", "H"], positions=[(0, 0, 0), (0, 0, 0.74)])
TASK = EnergyTask(methods=["PBE"], basis="6-31G")
MATTER = {
    "basis": "3-21G",
    "cartesian": True,
    "grid": (40, 110),
    "non_local_grid": (30, 86),
    "integrals": "fitted",
    "scf_tolerance": 1e-4,
    "frozen_core": True,
    "reference_core": {"H": 1},
    "state_from": [(0, 0, 0), (0, 0, 0.1)],
    "relativistic": True,
    "charge": 2,
    "multiplicity": 3,
    "ghosts": [1],
}
DO_NOT = {"methods": ["HF"], "structure": "other", "scf_max_steps": 7}


def test_every_setting_that_can_change_a_number_changes_the_key():
    assert set(EnergyTask.model_fields) == {*MATTER, *DO_NOT}
    keys = [result_key(HYDROGEN, TASK.replace(**{key: value}), "code") for key, value in MATTER.items()]
    keys += [result_key(HYDROGEN, TASK, code) for code in ("code", "newer code")]
    keys.append(result_key(HYDROGEN.replace(positions=[(0, 0, 0), (0, 0, 0.74001)]), TASK, "code"))
    assert len(set(keys)) == len(keys)
    assert result_key(HYDROGEN.at(HYDROGEN.coordinates + 1), TASK.replace(**DO_NOT), "code") == keys[len(MATTER)]
