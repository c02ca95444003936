"""A method's total energy is scored only if it counts every electron."""

import pytest

from aiida_qcpair.model.methods.table import find_method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import read_note
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.plans.binding.curve import reaction_curve
from aiida_qcpair.plans.binding.interactions import sweep_rows
from aiida_qcpair.plans.workflows import settings_for


def test_a_valence_energy_leaves_its_cell_empty():
    neon = Molecule(symbols=["Ne"], positions=[(0, 0, 0)])
    curve = reaction_curve(Reaction(name="total", terms=[(1, "Ne")], reference=-338526), {"Ne": neon})
    energies = {"PBE": -128.86, "B3LYP": -35.0}  # The second is as with a core potential.
    records = {name: {"energy": x, "fingerprint": find_method(name).fingerprint} for name, x in energies.items()}
    settings = settings_for("reactions", "fast", {"methods": list(energies)})
    found = sweep_rows(curve, settings, {("molecule_1", "methods"): [{"versions": {}, "methods": records}]})
    assert [row["energy"] for row in found["rows"]] == [pytest.approx(-128.86 * 2625.49964), None]
    assert ([read_note(each).code for each in found["warnings"]], found["failures"]) == (["undefined"], [])
