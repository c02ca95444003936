"""From a system's description, through its plan and its energies, to its rows: the state is the one asked for."""

import numpy as np
import pytest
from ase import Atoms
from pyscf import gto, qmmm
from scipy.spatial.transform import Rotation

from aiida_qcpair import notebook
from aiida_qcpair.chemistry.energies.sweep import History, compute_energies
from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.chemistry.many_body.terms import compute_terms
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.populations import jumped_electron
from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.tasks import ManyBodyTask, Numerics, Optimization
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.binding.curve import scanned_curve, starting_parts, vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests, reference_rows, sweep_requests, sweep_rows
from aiida_qcpair.plans.workflows import settings_for

OPPOSED = {"fragments": "1,1", "fragment_charges": "0,0", "fragment_multiplicities": "2,-2"}
HELIUM_ION = {"fragment_charges": "1,0", "fragment_multiplicities": "2,1"}
SMALL = {"basis": "6-31G", "grid": (50, 194), "integrals": "exact", "scf_tolerance": 1e-8}


def complex_of(atoms, turn=None, **system):
    symbols, positions = zip(*gto.format_atom(atoms, unit=1), strict=True)
    positions = Rotation.from_rotvec(turn).apply(positions) + 1.5 if turn else np.array(positions)
    return Complex.of(System.parse(system), symbols, positions.tolist())


def computed(requests):
    history, results = History(), {}
    for each in requests:
        keys = {method.name: method_key(method) for method in each.task.methods}
        records = compute_energies(each.molecule, each.task, history=history)
        results[each.species, each.step] = [
            {"methods": {x["method"]: x | {"fingerprint": keys[x["method"]]} for x in records}, "versions": {}}
        ]
    return results


def swept(curve, methods, **keys):
    curve = vertical_curve(curve, keys.get("counterpoise", False)) if isinstance(curve, Complex) else curve
    settings = settings_for("sweep", "balanced", {"methods": methods, **keys})
    return sweep_rows(curve, settings, computed(sweep_requests(curve, settings)))


def energies(results):
    return [row["energy"] for row in results["rows"]]


def plain_pair(atoms, spins, basis, xc=None):
    """PySCF's unrestricted SCF from the two atoms' own densities; and those atoms' SCFs."""

    def field(mol):
        made = mol.UKS(xc=xc) if xc else mol.UHF()
        if xc:
            made.grids.atom_grid = SMALL["grid"]
        return made.set(conv_tol=1e-11)

    alone = [field(gto.M(atom=x, spin=n, basis=basis, verbose=0)).run() for x, n in zip(atoms, spins, strict=True)]
    whole = field(gto.M(atom="; ".join(atoms), spin=sum(spins), basis=basis, verbose=0))
    first, second = (each.make_rdm1() for each in alone)
    start = np.zeros((2, whole.mol.nao, whole.mol.nao))
    start[:, : len(first[0]), : len(first[0])], start[:, len(first[0]) :, len(first[0]) :] = first, second
    return whole.run(start), alone


@pytest.mark.parametrize("distance", [0.74, 1.3, 2.5], ids=["paired", "parted only in HF", "apart"])
def test_opposed_spins_give_pyscf_s_unrestricted_energies(records, distance):
    atoms = ["H 0 0 0", f"H 0 0 {distance}"]
    pair = complex_of("; ".join(atoms), **OPPOSED).molecule
    found = records(pair, ["HF", "PBE", "MP2", "CCSD(T)"], **SMALL)
    plain, functional = (plain_pair(atoms, (1, -1), "6-31G", xc)[0] for xc in (None, "PBE"))
    expected = {"HF": plain, "PBE": functional, "MP2": plain.MP2().run(), "CCSD(T)": plain.CCSD().run()}
    assert {name: found[name]["energy"] for name in expected} == pytest.approx(
        {name: each.e_tot for name, each in expected.items()}, abs=3e-6
    )


def test_a_quartet_and_a_doublet_couple_to_a_triplet():
    atoms = ["N 0 0 0", "H 0 0 3"]
    whole, alone = plain_pair(atoms, (3, -1), "6-31G")
    pair = complex_of("; ".join(atoms), multiplicity=3, **OPPOSED | {"fragment_multiplicities": "4,2"})
    expected = KJ_PER_MOL_PER_HARTREE * (whole.e_tot - sum(each.e_tot for each in alone))
    found = swept(pair, ["HF"], **SMALL)
    assert (energies(found), found["warnings"]) == ([pytest.approx(expected, abs=0.002)], [])


def test_the_reference_of_two_distant_atoms_is_their_dispersion():
    """Midway between singlet and triplet, exchange cancels, and leaves −C6/R⁶ − C8/R⁸ − C10/R¹⁰ at 8 bohr."""
    curve = vertical_curve(complex_of("H 0 0 0; H 0 0 4.2334", **OPPOSED), False)
    settings = settings_for("reference", "fast", {})
    found = reference_rows(curve, settings, computed(reference_requests(curve, settings)))
    dispersion = -6.499 / 8**6 - 124.4 / 8**8 - 3286 / 8**10
    assert energies(found) == [pytest.approx(KJ_PER_MOL_PER_HARTREE * dispersion, abs=0.01)]


def test_a_host_keeps_its_opposed_spins_along_a_curve_and_among_ghosts():
    """He barely binds to two H atoms, which would lie 600 kJ/mol higher as a closed shell."""
    system = {"fragments": "1,1,1", "fragment_charges": "0,0,0", "fragment_multiplicities": "2,-2,1"}
    given = complex_of("H 0 0 -2; H 0 0 2; He 3 0 0", **system)
    curve = scanned_curve(given, starting_parts(given), (1.0, 1.2), counterpoise=True)
    assert energies(swept(curve, ["HF", "MP2"], counterpoise=True, **SMALL)) == pytest.approx([0] * 6, abs=0.1)


def test_an_optimisation_keeps_the_spins_opposed():
    """Unrestricted Hartree–Fock binds F2 by nothing, where the closed shell has a minimum far above the atoms."""
    atoms = gto.M(atom="F", spin=1, basis="3-21G", verbose=0).UHF().run().e_tot * 2
    pair = complex_of("F 0 0 0; F 0 0 2.6", **OPPOSED).molecule
    found = optimize(pair, Optimization(method="HF", basis="3-21G", check_minimum=False))
    assert (found["energy"], found["s_squared"]) == (pytest.approx(atoms, abs=2e-3), pytest.approx(1, abs=0.05))


@pytest.mark.parametrize("method", ["HF", "MP2"])
def test_a_cluster_s_pair_has_the_sweep_s_energy(method):

    atoms = Atoms("H2", [(0, 0, 0), (0, 0, 3)])
    (row,) = notebook.mbe(atoms, method, "6-31G", system=OPPOSED, schemes=["vacuum"], integrals="exact")["rows"]
    assert [row["interaction"]] == pytest.approx(
        energies(swept(complex_of("H 0 0 0; H 0 0 3", **OPPOSED), [method], **SMALL)), abs=0.002
    )


@pytest.mark.parametrize(("ion", "charge", "multiplicity"), [("He", 1, 2), ("B", 3, 1)])
def test_a_distant_ion_is_held_and_binds_as_a_point_charge_does(ion, charge, multiplicity):
    """H2 would give it an electron for 800 kJ/mol or more."""
    hydrogen, place = "H 0.375 0 7; H -0.375 0 7", [(0, 0, 0)]
    mol = gto.M(atom=hydrogen, basis="cc-pVDZ", verbose=0)
    fields = mol.RHF(), mol.RKS(xc="PBE")
    expected = [qmmm.mm_charge(x.copy(), place, [charge]).run().e_tot - x.run().e_tot for x in fields]
    given = complex_of(
        f"{ion} 0 0 0; {hydrogen}", fragment_charges=[charge, 0], fragment_multiplicities=[multiplicity, 1]
    )
    held = swept(given, ["HF", "PBE"], basis={"H": "cc-pVDZ", "default": "6-31G"}, grid=(50, 194))
    assert energies(held) == pytest.approx([KJ_PER_MOL_PER_HARTREE * each for each in expected], abs=0.01)
    assert any("excited state" in text for text in held["warnings"])


@pytest.mark.parametrize("scheme", ["vacuum", "polbe"])
def test_a_cluster_s_term_has_no_energy_once_an_electron_has_jumped(scheme):
    given = complex_of("He 0 0 0; H 0.375 0 2; H -0.375 0 2", fragments="1,2", **HELIUM_ION)
    keys = {"method": "HF", "basis": "6-31G", "integrals": "fitted", "env_method": "HF", "env_basis": "6-31G"}
    task = ManyBodyTask(**keys, **dict(given.molecule.state), fragments=given.parts(), scheme=scheme, terms=[(0, 1)])
    arrays = next(compute_terms(given.molecule, task.replace(terms=()), {}))["arrays"] if task.has_environment else {}
    (term,) = compute_terms(given.molecule, task, arrays)
    assert (term.get("energy"), term["cause"]) == (None, "other_state")


def test_a_state_that_cannot_be_held_has_no_energy():
    close = complex_of("He 0 0 0; H 0.375 0 1.2; H -0.375 0 1.2", fragments="1,2", **HELIUM_ION)
    found = swept(close, ["HF", "PBE"], basis="def2-SVP")
    assert energies(found) == [None, None]
    assert "He, given charge 1 and multiplicity 2, takes" in found["failures"][0]


def test_a_charge_that_only_a_functional_spreads_is_that_functional_s_error():
    """Each He holds half an electron too many or too few, which self-interaction rewards by hundreds of kJ/mol."""
    found = swept(complex_of("He 0 0 0; He 0 0 5", fragments="1,1", **HELIUM_ION), ["HF", "PBE"], **SMALL)
    hartree_fock, functional = energies(found)
    assert (hartree_fock, found["failures"]) == (pytest.approx(0, abs=0.2), [])
    assert functional < -200


@pytest.mark.parametrize(
    ("atoms", "basis", "system"),
    [
        ("Be 0 0 0; H 0.38 0 1.3; H -0.38 0 1.3", "aug-cc-pVTZ", {"charge": 1, "multiplicity": 2}),
        ("Li 0 0 0; H 0.37 0 4; H -0.37 0 4", "aug-cc-pVTZ", {"charge": 1}),
        ("Al 0 0 0; O 0 0 1.75; H 0.8 0 2.35; H -0.8 0 2.35", "6-31+G", {"charge": 3}),
        ("H 0 0 0; H 0 0 0.74", "aug-cc-pVTZ", {"fragments": "1,1", "fragment_charges": "1,-1"}),
        ("He 0 0 0; He 0 0 1.08", "aug-cc-pVDZ", {"fragments": "1,1", **HELIUM_ION}),
        ("Na 0 0 0; F 0 0 1.93", "6-31G", OPPOSED),
        ("Rb 0 0 0; Xe 0 0 3.5", "def2-SVP", {"charge": 1}),
    ],
    ids=["on the wall", "diffuse", "dative", "the most dative", "three electrons", "polar", "core potentials"],
)
def test_a_bond_is_no_jump(atoms, basis, system):
    given = complex_of(atoms, **system)
    engine = FockEngine(given.molecule, Numerics(basis=basis, integrals="fitted"))
    assert jumped_electron(engine, guess.ground_state(engine), given.parts()) is None


@pytest.mark.parametrize(
    ("atoms", "spins", "counterpoise"),
    [("O 0 0 0; He 0 0 3", "3,1", True), ("O 0 0 0; H 0 0 0.97; He 0 2.9 0.4", "2,1", False)],
    ids=["atom", "radical"],
)
def test_a_turned_copy_binds_alike(atoms, spins, counterpoise):
    """The parts of the adiabatic point stay along the axes, wherever the complex lies."""
    found = []
    for turn in (None, (0.7, 0.4, 1.9)):
        given = complex_of(atoms, turn, fragment_charges="0,0", fragment_multiplicities=spins)
        curve = scanned_curve(given, starting_parts(given), (1.0,), counterpoise)
        found.append(energies(swept(curve, ["SCAN"], basis="6-31G", grid=(30, 302), counterpoise=counterpoise)))
    assert found[1] == pytest.approx(found[0], abs=0.03)


def test_an_scf_goes_to_the_end_of_a_very_soft_turn(molecule, records):
    """The two ways for the hole of O to lie differ by 40 µEh, and PySCF is held in the lower one by symmetry."""
    mol = gto.M(atom="O 0 0 0; He 0 0 3", spin=2, basis="6-31G", symmetry="C2v", verbose=0)
    ways = [{"B1": (1, 1), "B2": (1, 0)}, {"B1": (1, 0), "B2": (1, 0)}]
    lowest = min(mol.UHF(irrep_nelec=each, conv_tol=1e-12).run().e_tot for each in ways)
    for place in ("0 0 3", "1 2 2", "1.8 0 2.4"):
        found = records(molecule(f"O 0 0 0; He {place}", multiplicity=3), ["HF"], basis="6-31G")
        assert found["HF"]["energy"] == pytest.approx(lowest, abs=1e-7)
