"""CCSD(T) in a region: its limits, and the laws that an interaction energy obeys."""

import numpy as np
import pytest
from pyscf import ao2mo, cc, df, gto, scf
from scipy.spatial.transform import Rotation

from aiida_qcpair.chemistry.energies.sweep import History, compute_energies
from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.chemistry.engine.fitting import fitting_mole
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.model.contract.tasks import EnergyTask, Zone
from aiida_qcpair.model.molecule import Molecule, Part

FORMALDEHYDE = [("O", (0, 0, 1.2)), ("C", (0, 0, 0)), ("H", (0, 0.94, -0.58)), ("H", (0, -0.94, -0.58))]
FORMYL = [("O", (0, 0, 1.18)), ("C", (0, 0, 0)), ("H", (0, 0.92, -0.63))]
ROUNDING = 5e-6  # hartree, of single precision in three energies
WEIGHTS = {"O": 1.0, "C": 0.2, "H": 0.05, "Ne": 0.001}


def with_hydrogen(host, height):
    symbols, positions = zip(*host, ("H", (0.3, 1.0, height)), ("H", (0.4, 1.3, height + 0.67)), strict=True)
    return Molecule(symbols=symbols, positions=positions, multiplicity=1 + len(host) % 2)


def record(molecule, host, orbitals, history=None, second_order=None):
    part = Part(atoms=host, excess_alpha=len(host) % 2)
    region = {"host": part, "weights": [WEIGHTS[x] for x in part.symbols(molecule)], "orbitals": orbitals}
    region["second_order"] = second_order
    task = {
        **dict(molecule.state),
        "methods": ["MP2", "CCSD(T)"] if orbitals else ["MP2"],
        "basis": "cc-pVDZ",
        "frozen_core": {"C": 1, "O": 1},
        "integrals": "fitted",
        "shared_fit": "compact",
        "zones": [{"atoms": host, "basis": "6-31G", "tier": "near"}],
        "region": region if host[0] in molecule.real_atoms else None,
    }
    return list(compute_energies(molecule, EnergyTask.parse(task), Resources(1), history))[-1]


def parts_of(molecule, host):
    guest = sorted(set(range(len(molecule.symbols))) - set(host))
    return molecule.piece(guest, 0, 1, True), molecule.piece(host, 0, molecule.multiplicity, True)


def interaction(molecule, orbitals, host=None, second_order=None):
    host, history = host or list(range(len(molecule.symbols) - 2)), History()
    molecules = *parts_of(molecule, host), molecule
    guest, alone, whole = (record(each, host, orbitals, history, second_order) for each in molecules)
    return whole["energy"] - alone["energy"] - guest["energy"], whole, alone


@pytest.mark.parametrize("host", [FORMALDEHYDE, FORMYL], ids=["closed", "open"])
def test_a_region_of_the_whole_host_gives_pyscf_s_canonical_interaction(host):
    def plain(molecule):
        labels = [f"{'ghost-' * (n in molecule.ghosts)}{x}{n}" for n, x in enumerate(molecule.symbols, 1)]
        names = ["6-31G"] * len(host) + ["cc-pVDZ"] * 2
        basis = {x: gto.basis.load(y, z) for x, y, z in zip(labels, names, molecule.symbols, strict=True)}
        atoms = list(zip(labels, molecule.positions, strict=True))
        mol = gto.M(atom=atoms, basis=basis, spin=molecule.multiplicity - 1, verbose=0)
        ours = build_mole(molecule, "cc-pVDZ", zones=[Zone(atoms=range(len(host)), basis="6-31G", tier="near")])
        factors = df.incore.cholesky_eri(mol, auxmol=fitting_mole(ours, "cc-pVDZ", "compact")[0])
        field = scf.HF(mol)
        field._eri = ao2mo.restore(8, factors.T @ factors, mol.nao)
        solver = cc.CCSD(field.run(conv_tol=1e-10), frozen=2 * ("O" in molecule.real_symbols)).run(conv_tol=1e-8)
        return solver.e_tot + solver.ccsd_t()

    molecule = with_hydrogen(host, 3.3)
    expected = plain(molecule) - sum(map(plain, parts_of(molecule, range(len(host)))))
    assert interaction(molecule, 50)[0] == pytest.approx(expected, abs=ROUNDING)


@pytest.mark.parametrize("host", [FORMALDEHYDE, FORMYL], ids=["closed", "open"])
def test_a_guest_far_away_does_not_bind(host):
    energy, whole, alone = interaction(with_hydrogen(host, 100), 3)
    assert whole["region_orbitals"] == alone["region_orbitals"] + 1 < 6
    assert energy == pytest.approx(0, abs=ROUNDING)


@pytest.mark.parametrize("host", [FORMALDEHYDE, FORMYL], ids=["closed", "open"])
def test_mp2_without_the_host_s_far_pairs_keeps_all_of_the_dispersion(host):
    """The atoms with the most weight are moved away, so the guest binds to two neon atoms whose orbitals are far."""
    near, host = len(host) + 2, [*((x, np.add(y, 100).tolist()) for x, y in host), ("Ne", (0, 0, 0)), ("Ne", (0, 3, 0))]

    def correlation(height, second_order):
        molecule, atoms, history = with_hydrogen(host, height), list(range(len(host))), History()
        found = [record(each, atoms, 0, history, second_order) for each in (*parts_of(molecule, atoms), molecule)]
        return np.array([each["terms"]["pt2"] for each in found])

    whole, all_near, some, apart = (correlation(*x) for x in [(4.6, None), (4.6, 50), (4.6, near), (-100, near)])
    binding = np.array([-1, -1, 1])
    assert all_near == pytest.approx(whole, abs=1e-7)
    assert some[1] > whole[1] + 0.2  # Neon's own correlation is left out.
    assert some @ binding == pytest.approx(whole @ binding, rel=0.05)
    assert apart @ binding == pytest.approx(0, abs=ROUNDING / 10)


def test_turning_and_reordering_change_nothing():
    molecule, order = with_hydrogen(FORMALDEHYDE, 3.3), [4, 2, 0, 5, 3, 1]
    turned = Rotation.random(random_state=1).apply(molecule.coordinates[order]) + np.array([1, 2, 3])
    other = Molecule(symbols=[molecule.symbols[x] for x in order], positions=turned.tolist())
    assert interaction(other, 3, [1, 2, 4, 5])[0] == pytest.approx(interaction(molecule, 3)[0], abs=ROUNDING)


def test_a_resumed_complex_finds_the_region_that_its_host_had():
    molecule = with_hydrogen(FORMALDEHYDE, 3.3)
    assert record(molecule, [0, 1, 2, 3], 3)["energy"] == pytest.approx(
        interaction(molecule, 3)[1]["energy"], abs=ROUNDING
    )
