"""A decomposition and an expansion do not depend on how an open shell lies in the grid."""

import numpy as np
import pytest
from ase import Atoms

from aiida_qcpair import notebook

TRIPLET = {"fragments": [1, 1], "fragment_multiplicities": [3, 1], "fragment_charges": [0, 0]}


def test_oxygen_and_helium_along_an_axis_and_along_the_diagonal():
    along, across = (Atoms("OHe", [(0, 0, 0), 2.7 * x / np.linalg.norm(x)]) for x in np.array([[0, 0, 1], [1, 1, 1]]))
    keys = {"system": TRIPLET, "grid": (30, 302)}
    decomposed = notebook.eda(along, "SCAN", "6-31G", polarization="ao", **keys)["terms"]["interaction"]
    expanded = notebook.mbe(across, "SCAN", "6-31G", schemes="vacuum", **keys)["interaction"]
    assert decomposed == pytest.approx(expanded, abs=0.04)  # On the usual grid they differ by tenths of a kJ/mol.
