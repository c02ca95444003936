"""The energy decomposition against Q-Chem, plain PySCF and its own laws."""

import numpy as np
import pytest
from ase import Atoms
from pyscf import dft, gto, scf
from scipy.spatial.transform import Rotation

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.xc.functional import named_functional
from aiida_qcpair.chemistry.scf import degeneracy, fragments, guess, scf_mi
from aiida_qcpair.chemistry.scf.response import OrbitalHessian
from aiida_qcpair.chemistry.scf.solver import solve, spectra_of
from aiida_qcpair.model.contract.tasks import Numerics, Part
from aiida_qcpair.notebook import eda

KJ = 2625.4996394799
GRID = (40, 110)
WATER = "O -1.551 -0.115 0; H -1.934 0.763 0; H -0.600 0.041 0"
DIMER = WATER + "; O 1.351 0.111 0; H 1.680 -0.374 -0.759; H 1.680 -0.374 0.759"
TRIMER = DIMER + "; Li -2.6 -1.6 0.4"
AMIDOGEN = "N 1.45 0.1 0.05; H 2.05 0.1 -0.78; H 2.1 0.2 0.84"


def atoms(text):
    symbols, positions = zip(*gto.format_atom(text, unit=1), strict=True)
    return Atoms(symbols, positions)


def run(structure, method="HF", basis="6-31G", complete=True, **keys):
    structure = atoms(structure) if isinstance(structure, str) else structure
    results = eda(structure, method, basis, **{"protocol": "stringent", "grid": GRID, **keys})
    assert results["complete"] is complete, results["failures"]
    return results


def plain(text, xc, basis="6-31G", **state):
    mean_field = dft.KS(gto.M(atom=text, basis=basis, verbose=0, **state), xc=xc).set(conv_tol=1e-11)
    mean_field.grids.atom_grid = GRID
    return KJ * mean_field.kernel()


def ghosts(text):
    return "; ".join(f"ghost-{atom.strip()}" for atom in text.split(";"))


def numbers(results, order=None):
    order = np.ix_(order, order) if order else ...
    matrices = [
        np.array(results[name][key])[order] for name in ("transfer", "perturbative") for key in ("energy", "charge")
    ]
    leading = [each["energy"] for each in results["covps"] if each["energy"] < -0.1]
    return [*results["terms"].values(), *results["classical"].values(), *np.ravel(matrices), sum(leading)]


def check_laws(results):
    terms, pairs = results["terms"], results["transfer"]
    assert terms["polarization"] <= 1e-6
    assert terms["charge_transfer"] <= 1e-6
    assert np.sum(pairs["energy"]) == pytest.approx(terms["charge_transfer"], abs=0.005)
    for donor, acceptor in np.argwhere(~np.eye(len(pairs["energy"]), dtype=bool)):
        own = [each for each in results["covps"] if (each["donor"], each["acceptor"]) == (donor + 1, acceptor + 1)]
        assert sum(each["energy"] for each in own) == pytest.approx(pairs["energy"][donor][acceptor], abs=0.005)


def test_qchem_s_terms_for_two_lithium_cations():
    """Q-Chem 6.1's values, as the authors of GPU4PySCF give them in their tests."""
    system = {"charge": 2, "fragments": [1, 1], "fragment_charges": [1, 1]}
    results = run("Li 0 0 0; Li 2.5 0.1 0", "PBE", "cc-pVDZ", system=system, grid=(99, 590))
    theirs = {"frozen": 555.2922, "electrostatics": 555.3023, "pauli": 0.0171, "dispersion": -0.0273}
    theirs |= {"polarization": -0.3832, "charge_transfer": -0.9256, "interaction": 553.9834}
    assert results["terms"] == pytest.approx({key: value * KJ / 2625.531 for key, value in theirs.items()}, abs=0.002)


def test_qchem_s_terms_for_three_fragments():
    """From the same tests. Their polarization needs the response functions, and their electrostatics the split."""
    peroxide = (
        "O .554494 .121391 .1819; O .928732 .108734 1.555021; H 1.393687 -.115878 -.260764; H .080501 .248683 1.99276"
    )
    methyl = "H 3.538911 -.228621 1.021708; C 4.008307 -.0108 .064384; "
    methyl += "H 4.220975 1.060539 .006821; H 4.944427 -.570295 -.015462"
    rest = "O 3.088372 -.407041 -.933335; H 3.447994 -.197411 -1.801233; Ne 1 0 -2.5"
    results = run(f"{peroxide}; {methyl}; {rest}", "HF", "def2-SVP")
    theirs = {"frozen": -5.0756, "electrostatics": -79.8476, "pauli": 74.772, "dispersion": 0.0}
    theirs |= {"polarization": -6.6736, "charge_transfer": -17.85, "interaction": -29.5993}
    assert results["terms"] == pytest.approx(theirs, abs=0.02)
    assert results["classical"]["electrostatics"] == pytest.approx(-45.5569, abs=0.02)
    check_laws(results)


@pytest.mark.parametrize(("space", "count"), [("ferf", 39), ("uferf", 43)])
def test_water_keeps_qchem_s_number_of_virtuals_however_it_is_turned(space, count):
    turned = atoms(WATER + "; He 3 0 0")
    turned.positions = Rotation.random(random_state=3).apply(turned.positions)
    results = run(turned, "PBE", {"default": "def2-TZVPD", "He": "sto-3g"}, polarization=space, integrals="fitted")
    assert results["polarization_virtuals"] == [[count], [0]]


@pytest.mark.parametrize(
    ("guest", "spin", "method", "space"),
    [(DIMER.split("; ", 3)[3], 0, "B3LYP", "ferf"), ("Li -2.6 -1.6 0.4", 1, "PBE", "uferf"), (AMIDOGEN, 1, "HF", "ao")],
)
def test_the_terms_add_up_to_plain_pyscf_s_interaction_energy(guest, spin, method, space):
    whole = f"{WATER}; {guest}"
    results = run(whole, method, system={"multiplicity": spin + 1}, polarization=space, counterpoise=True)
    terms, total = results["terms"], plain(whole, method, spin=spin)
    alone = plain(WATER, method) + plain(guest, method, spin=spin)
    assert terms["frozen"] + terms["polarization"] + terms["charge_transfer"] == pytest.approx(total - alone, abs=0.003)
    corrected = plain(f"{WATER}; {ghosts(guest)}", method) + plain(f"{ghosts(WATER)}; {guest}", method, spin=spin)
    assert terms["interaction"] == pytest.approx(total - corrected, abs=0.003)
    check_laws(results)


def test_the_moved_charge_is_what_leaves_the_polarized_occupied_space(molecule):
    """ΔQ = N − tr(P_pol S P_full S), with PySCF's own full SCF."""
    engine, almos = frozen_dimer(molecule)
    (polarized,) = scf_mi.determinant_of(scf_mi.polarize(engine, named_functional("HF"), almos, 1e-11), engine.overlap)
    full = scf.RHF(engine.mol).run(conv_tol=1e-12).make_rdm1()
    left = 20 - np.trace(polarized.T @ engine.overlap @ full @ engine.overlap @ polarized)
    assert np.sum(run(DIMER, polarization="ao")["transfer"]["charge"]) == pytest.approx(1e3 * left, abs=1e-3)


def frozen_dimer(molecule):
    whole, numerics, solved = molecule(DIMER), Numerics(basis="6-31G"), []
    for part in (Part(atoms=(0, 1, 2)), Part(atoms=(3, 4, 5))):
        alone = FockEngine(part.of(whole), numerics)
        solution = fragments.solve_alone(alone, named_functional("HF"), 1e-10)
        solved.append(fragments.Isolated.of(part, alone, solution.energy, solution.orbitals))
    engine = FockEngine(whole, numerics)
    return engine, fragments.frozen_almos(engine.mol, solved)


def test_diis_and_direct_minimisation_reach_one_minimum(molecule, monkeypatch):
    engine, almos = frozen_dimer(molecule)
    functional = named_functional("HF")
    direct = scf_mi.polarize(engine, functional, almos, 1e-11, diis_steps=0)
    monkeypatch.setattr(scf_mi, "_NEAR_ENOUGH", 1e-7)
    by_diis = scf_mi._stoll_iterations(engine, functional, almos, 25)
    energies = [
        engine.act(functional, scf_mi.determinant_of(each, engine.overlap))[0] for each in (direct, by_diis, almos)
    ]
    assert energies[0] == pytest.approx(energies[1], abs=1e-7)
    assert energies[0] < energies[2] - 1e-4


@pytest.mark.parametrize(("name", "multiplicity"), [("wB97X-D", 1), ("TPSSh", 2), ("SPW92", 1), ("SCAN", 1)])
def test_the_response_is_the_derivative_of_the_density_in_a_field(molecule, name, multiplicity):
    numerics = Numerics(basis="6-31G", grid=(50, 194), integrals="fitted")
    engine = FockEngine(molecule(WATER, charge=multiplicity - 1, multiplicity=multiplicity), numerics)
    functional, operator = named_functional(name), engine.mol.intor("int1e_r").sum(axis=0)
    orbitals = fragments.solve_alone(engine, functional, 1e-12).orbitals
    hessian = OrbitalHessian(engine, functional, spectra_of(engine, orbitals, engine.fock(functional, orbitals)[1]))
    field = hessian.vectors(operator[None])
    up, down = (solve(engine.view(step * operator), functional, orbitals, 1e-12) for step in (2e-3, -2e-3))
    change = sum(
        np.trace(a.T @ operator @ a - b.T @ operator @ b) for a, b in zip(up.orbitals, down.orbitals, strict=True)
    )
    assert -2 * np.sum(field * hessian.solve(field, 1e-7)) == pytest.approx(change / 4e-3, rel=1e-3)


def test_everything_vanishes_far_apart():
    far = atoms(DIMER)
    far.positions[3:, 0] += 300
    assert np.abs(numbers(run(far, "PBE0-D3(BJ)"))).max() < 1e-3


def test_nothing_depends_on_the_frame_or_on_the_order_of_atoms_and_fragments():
    given, random = atoms(TRIMER), np.random.default_rng(7)
    first = run(given, basis="6-31G*", system={"charge": 1})
    order = random.permutation(7)
    moved = given[order]
    moved.positions = Rotation.random(random_state=random).apply(moved.positions) + np.array([3, -8, 5])
    places = np.argsort(order) + 1
    groups = [places[6:].tolist(), places[:3].tolist(), places[3:6].tolist()]
    second = run(moved, basis="6-31G*", system={"charge": 1, "fragments": groups})
    assert numbers(second, [1, 2, 0]) == pytest.approx(numbers(first), abs=0.005)
    check_laws(first)


def test_an_unrestricted_closed_shell_equals_the_restricted_one():
    restricted, unrestricted = (
        run(WATER + "; H 1.2 0.1 -0.3; H 1.3 0.2 0.43", "B3LYP", unrestricted=each) for each in (False, True)
    )
    assert {each["spin"] for each in unrestricted["covps"]} == {"alpha", "beta"}
    assert numbers(unrestricted)[:-1] == pytest.approx(numbers(restricted)[:-1], abs=0.005)


def test_excess_beta_spin_gives_the_broken_symmetry_state():
    pair = "Li 0 0 0; H 0 0 4.5"
    system = {"fragments": [1, 1], "fragment_charges": [0, 0]}
    results = run(pair, system={**system, "fragment_multiplicities": [2, -2]})
    lithium, hydrogen = (scf.UHF(gto.M(atom=each, basis="6-31G", spin=1, verbose=0)).run() for each in ("Li", "H"))
    start = np.zeros((2, 11, 11))
    start[:, :9, :9], start[:, 9:, 9:] = lithium.make_rdm1(), hydrogen.make_rdm1()[::-1]
    whole = scf.UHF(gto.M(atom=pair, basis="6-31G", verbose=0)).set(conv_tol=1e-11).kernel(start)
    assert results["terms"]["interaction"] == pytest.approx(KJ * (whole - lithium.e_tot - hydrogen.e_tot), abs=0.002)
    check_laws(results)
    inferred = run(pair, system={**system, "fragment_multiplicities": [2, 2], "multiplicity": 1})
    assert numbers(inferred) == pytest.approx(numbers(results), abs=1e-4)


def test_a_degenerate_radical_has_one_frozen_state_however_the_complex_is_turned():
    given = atoms("O 0 0 0; H 0.58 0.76 0; H 0.58 -0.76 0; H -1.6 0 1.1; O -2.4 0 1.65")
    turned = given.copy()
    turned.positions = Rotation.random(random_state=1).apply(turned.positions)
    first, second = (run(each, system={"multiplicity": 2}) for each in (given, turned))
    assert "degenerate" in first["warnings"][0]
    assert second["terms"] == pytest.approx(first["terms"], abs=0.01)


def test_so_has_singlet_oxygen():
    given, turned = (atoms("Li 0 0 0; O 2.1 0 0.6; O 2.1 0 -0.6") for _ in range(2))
    turned.positions = Rotation.random(random_state=4).apply(turned.positions)
    system = {"fragments": [1, 2], "fragment_charges": [1, 0], "fragment_multiplicities": [1, 1]}
    first, second = (run(each, system=system) for each in (given, turned))
    assert "degenerate" in first["warnings"][0]
    assert second["terms"] == pytest.approx(first["terms"], abs=0.01)


@pytest.mark.parametrize(
    ("text", "multiplicity", "degenerate"),
    [("Cl", 2, True), ("Ar", 1, False), ("N", 4, False), ("O; H 1 0.97", 2, True), ("O; O 1 1.21", 3, False)],
)
def test_a_shell_that_can_turn_is_found_under_a_functional_that_feels_the_grid(
    molecule, text, multiplicity, degenerate
):
    engine, functional = (
        FockEngine(molecule(text, multiplicity=multiplicity), Numerics(basis="6-31G", grid=GRID)),
        named_functional("SCAN"),
    )
    orbitals = guess.ground_state(engine)
    assert (len(degeneracy.free_turns(engine, orbitals)) > 0) is degenerate
    if degenerate:
        assert degeneracy.turned_if_degenerate(engine, functional, orbitals) is not None


def test_the_response_converges_where_the_draft_grid_misleads():
    results = run("Li 0 0 0; He 0 0 2", "SCAN", system={"charge": 1}, grid=(99, 302))
    assert results["polarization_virtuals"][0] != [0]
    check_laws(results)


def test_a_bare_proton_takes_charge_and_gives_none():
    results = run("He 0 0 0; H 0 0 1.2", basis="cc-pVDZ", system={"charge": 1, "fragments": [1, 1]})
    whole = plain("He 0 0 0; H 0 0 1.2", "HF", "cc-pVDZ", charge=1) - plain("He", "HF", "cc-pVDZ")
    assert results["terms"]["interaction"] == pytest.approx(whole, abs=0.002)
    assert results["terms"]["pauli"] == pytest.approx(0, abs=1e-6)
    assert results["transfer"]["charge"][1] == [0, 0]


def test_an_ecp_stays_on_its_own_fragment():
    text, guest, basis = "Ag 0 0 0", "H 0.37 0 2.0; H -0.37 0 2.0", "def2-SVP"
    results = run(f"{text}; {guest}", basis=basis, system={"charge": 1}, counterpoise=True)
    state = {"charge": 1, "ecp": {"Ag": basis}}
    parts = plain(f"{text}; {ghosts(guest)}", "HF", basis, **state) + plain(f"{ghosts(text)}; {guest}", "HF", basis)
    assert results["terms"]["interaction"] == pytest.approx(
        plain(f"{text}; {guest}", "HF", basis, **state) - parts, abs=0.005
    )
    assert results["terms"]["electrostatics"] == results["classical"]["electrostatics"]
    assert "classical" in results["warnings"][0]


def test_empirical_dispersion_lands_in_the_frozen_term_s_dispersion():
    without, with_d3 = (run(DIMER, method, "sto-3g") for method in ("PBE", "PBE-D3(BJ)"))
    d3 = [
        KJ * dft.KS(gto.M(atom=each), xc="PBE-D3BJ").get_dispersion()
        for each in (DIMER, WATER, DIMER.split("; ", 3)[3])
    ]
    changes = {name: with_d3["terms"][name] - value for name, value in without["terms"].items()}
    expected = dict.fromkeys(changes, 0) | dict.fromkeys(("frozen", "dispersion", "interaction"), d3[0] - d3[1] - d3[2])
    assert changes == pytest.approx(expected, abs=1e-4)


def test_a_cut_bond_is_named():
    system = {"fragments": [2, 1], "fragment_charges": [-1, 1]}
    assert "covalent bond between atoms 1 (O) and 3 (H)" in run(WATER, basis="sto-3g", system=system)["warnings"][0]


def test_another_state_is_named_and_the_earlier_terms_are_kept():
    """The electron belongs on the proton, and the full SCF puts it there."""
    system = {"fragments": [1, 1], "fragment_charges": [0, 1], "fragment_multiplicities": [2, 1]}
    results = run("Li 0 0 0; H 0 0 4", complete=False, system=system)
    assert "another electronic state" in results["failures"][0]
    assert results["terms"]["polarization"] < 0
    assert results["terms"]["charge_transfer"] is results["terms"]["interaction"] is results["transfer"] is None


def test_a_step_that_does_not_converge_is_named():
    results = run(DIMER, complete=False, scf_max_steps=1)
    assert "the fragments: the SCF did not converge" in results["failures"][0]
    assert "in fragment 1" in results["failures"][0]
    assert set(results["terms"].values()) == {None}


def test_linear_dependence_is_named_and_the_sums_still_hold():
    results = run("He 0 0 0; He 0 0 0.45", basis="d-aug-cc-pVTZ", system={"fragments": [1, 1]}, integrals="exact")
    assert any("nearly dependent" in each for each in results["warnings"])
    check_laws(results)
