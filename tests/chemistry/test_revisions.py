"""Fingerprints of each kind of calculation. They are our own output, so they show a change and prove nothing right.

Stored results are reused until their revision is raised. If one of these numbers moves by more than its convergence,
raise that revision in model/contract/revisions.py, and run `python tests/chemistry/test_revisions.py` to write the new
numbers to revision_fingerprints.json.
"""

import json
from pathlib import Path

import pytest
from ase import Atoms

from aiida_qcpair import notebook
from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.model.contract import revisions
from aiida_qcpair.model.contract.tasks import EnergyTask, Optimization
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.system import System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE

FILE = Path(__file__).with_name("revision_fingerprints.json")
WATER = Molecule(symbols=["O", "H", "H"], positions=[(0, 0, 0), (0, 0.1, 1), (0.9, 0, -0.3)])
AMINYL = WATER.replace(symbols=["N", "H", "H"], multiplicity=2)
LI_H2 = Atoms("LiH2", [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)])
HF_CHAIN = Atoms("FHFHFH", [(0, 0, 0), (0, 0, 0.92), (0, 0.3, 2.7), (0, 1, 3.3), (0.4, 2, 4.8), (1.2, 2, 5.25)])
COARSE = {"grid": (40, 110), "non_local_grid": (30, 86), "scf_tolerance": 1e-9}
SHORTCUTS = {"fit_virtual_pairs": True, "natural_cutoff": 1e-4}


def energies(molecule, methods, basis, integrals, **more):
    task = EnergyTask(methods=methods, basis=basis, integrals=integrals, **dict(molecule.state), **COARSE | more)
    integrals = task.shared_fit or integrals
    return {f"{molecule.formula} {x['method']} {integrals}": x["energy"] for x in compute_energies(molecule, task)}


def scf():
    return {
        **energies(WATER, ["HF", "PBE", "TPSS-D3(BJ)", "wB97X-D", "wB97M-V"], "def2-SVP", "fitted"),
        **energies(WATER, ["B3LYP"], "6-31G", "corrected", grid=(50, 194)),
        **energies(AMINYL, ["HF", "PBE0"], "6-31G", "exact", relativistic=True),
        **energies(WATER, ["HF"], "cc-pVDZ", "fitted", shared_fit="compact"),
    }


def correlation():
    return {
        **energies(WATER, ["MP2", "B2PLYP-D3(BJ)", "wB97M(2)", "XYGJ-OS"], "cc-pVDZ", "fitted"),
        **energies(WATER, ["MP2", "CCSD(T)"], "cc-pVDZ", "exact", frozen_core=True),
        **energies(AMINYL, ["MP2", "CCSD(T)"], "6-31G", "exact"),
        **energies(WATER, ["MP2", "CCSD(T)"], "cc-pVDZ", "fitted", shared_fit="compact", **SHORTCUTS),
        **energies(AMINYL, ["MP2", "CCSD(T)"], "cc-pVDZ", "fitted", shared_fit="fine", **SHORTCUTS),
    }


def optimization():
    start = Molecule(symbols=["Li", "H"], positions=[(0, 0, 0), (0, 0, 1.5)])
    found = optimize(start, Optimization(method="PBE", basis="6-31G", integrals="fitted", **COARSE))
    # Scaled so that the common tolerance is 0.002 Å and 4 cm⁻¹.
    length = start.replace(positions=found["positions"]).distances()[0, 1]
    return {"energy": found["energy"], "length": 1e-3 * length, "frequency": 5e-7 * found["frequencies"][0]}


def decomposition():
    found = notebook.eda(LI_H2, "PBE", "def2-SVP", protocol="fast", system={"charge": 1}, **COARSE)
    terms = found["terms"] | {"H2 to Li": found["transfer"]["energy"][1][0]}
    return {name: value / KJ_PER_MOL_PER_HARTREE for name, value in terms.items()}


def many_body():
    keys = {"schemes": ["polbe", "ee", "vacuum"], "env_basis": "sto-3g", "cutoff": 3.0, **COARSE}
    rows = notebook.mbe(HF_CHAIN, "HF", "6-31G", protocol="fast", **keys)["rows"]
    # The induction comes from a key of its own, which the stored terms of this revision may lack.
    return {row["scheme"]: (row["interaction"] - row["induction"]) / KJ_PER_MOL_PER_HARTREE for row in rows}


def tpss_second_order():
    hydrogen = Molecule(symbols=["H", "H"], positions=[(0, 0, 0), (0, 0, 0.74)])
    return energies(hydrogen, ["PTPSS"], "cc-pVTZ", "fitted") | energies(AMINYL, ["PTPSS"], "cc-pVDZ", "fitted")


def open_shell():
    apart = System(fragments=(1, 1), fragment_charges=(0, 0), fragment_multiplicities=(2, -2))
    pair = apart.molecule(["Li", "H"], [(0, 0, 0), (0, 0, 4)])
    oxygen = Molecule(symbols=["O", "He"], positions=[(0, 0, 0), (1.4, 1.2, 1.8)], multiplicity=3)
    return energies(pair, ["HF", "MP2"], "6-31G", "exact") | energies(oxygen, ["HF"], "6-31G", "exact")


def vdw_df():
    return energies(WATER, ["optB88-vdW"], "6-31G", "fitted")


KINDS = {
    each.__name__: each
    for each in (scf, correlation, optimization, decomposition, many_body, tpss_second_order, open_shell, vdw_df)
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_of_method_has_a_new_revision(kind):
    stored = json.loads(FILE.read_text())[kind]
    assert stored["revision"] == revisions.CURRENT[kind], "write the fingerprints of the new revision"
    assert KINDS[kind]() == pytest.approx(stored["hartree"], abs=2e-6), f"the {kind} has changed: raise the revision"


if __name__ == "__main__":
    fingerprints = json.loads(FILE.read_text()) if FILE.exists() else {}
    for kind in KINDS:
        revision = revisions.CURRENT[kind]
        if fingerprints.get(kind, {}).get("revision") != revision:  # Those of a revision are written only once.
            fingerprints[kind] = {"revision": revision, "hartree": {x: round(y, 9) for x, y in KINDS[kind]().items()}}
    FILE.write_text(json.dumps(fingerprints, indent=1) + "\n")
