import pytest
from pyscf import gto, mp, scf

from aiida_qcpair.model.molecule import Molecule


@pytest.mark.parametrize("integrals", ["exact", "fitted"])
def test_midbond_functions_that_are_nearly_dependent(records, integrals):
    """Two eigenvalues of the overlap are near 1e-7."""
    hydrogen = Molecule(symbols=["H"] * 3, positions=[(0, 0, 0), (0, 0, 0.74), (0, 0, 0.37)], ghosts=[3])
    found = records(hydrogen, ["HF", "MP2"], basis="aug-cc-pVTZ", integrals=integrals)
    field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74; ghost-H 0 0 0.37", basis="aug-cc-pVTZ", verbose=0)).run()
    assert [found[x]["energy"] for x in ("HF", "MP2")] == pytest.approx(
        [field.e_tot, mp.MP2(field).run().e_tot], abs=1e-6
    )
    assert "2 nearly dependent basis functions were dropped" in found["HF"]["warnings"]
