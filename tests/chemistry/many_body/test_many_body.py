"""The many-body expansions against the specification's trimer, plain PySCF and their own laws."""

from itertools import combinations

import numpy as np
import pytest
from ase import Atoms
from pyscf import dft, gto, qmmm, scf
from scipy.spatial.transform import Rotation

from aiida_qcpair.chemistry.engine.fitting import fitting_mole
from aiida_qcpair.notebook import eda, mbe

KJ = 2625.4996394799
GRID = (40, 110)
# Three neighbours in the pentamer of Maheshwary, Gadre and others, doi:10.1021/jp013141b.
WATERS = [
    "O -0.57127 2.32298 -0.003174; H -0.541626 2.994645 0.657473; H 0.319714 1.986524 -0.080413",
    "O 2.038411 1.261129 -0.102281; H 2.545757 1.390343 -0.886606; H 2.0085 0.316696 0.0404",
    "O 1.831197 -1.536089 0.15657; H 2.127985 -1.971116 0.938635; H 0.922213 -1.803155 0.03113",
]
H2_CHAIN = ["H 0 0 0; H 0.74 0 0", "Li 0.3 2.1 0; H 0.5 3.7 0.2", "H 2.4 1.8 0.3; H 2.5 2.1 1.0"]
CHELPG = {"O": -0.69, "H": 0.345}


def atoms(parts):
    symbols, positions = zip(*gto.format_atom("; ".join(parts), unit=1), strict=True)
    return Atoms(symbols, positions)


def run(parts, method="HF", basis="6-31G", system=(), **keys):
    if not isinstance(parts, Atoms):
        parts, system = atoms(parts), {"fragments": [each.count(";") + 1 for each in parts], **dict(system)}
    keys = {"protocol": "stringent", "grid": GRID, "env_basis": "sto-3g", **keys}
    results = mbe(parts, method, basis, system=dict(system), **keys)
    assert not results["failures"]
    return results


def by_scheme(results, key="interaction"):
    return {row["scheme"]: row[key] for row in results["rows"]}


def mean_field(parts, xc="HF", ghosts=(), **state):
    text = "; ".join([*parts, *(f"ghost-{atom.strip()}" for each in ghosts for atom in each.split(";"))])
    mol = gto.M(atom=text, basis="6-31G", verbose=0, **state)
    if xc == "HF":
        return scf.HF(mol).set(conv_tol=1e-11)
    field = dft.KS(mol, xc=xc).set(conv_tol=1e-11)
    field.grids.atom_grid = GRID
    return field


def plain(parts, xc="HF", ghosts=(), **state):
    return KJ * mean_field(parts, xc, ghosts, **state).kernel()


def test_the_trimer_of_an_independent_script():
    results = run(WATERS, "B3LYP", "def2-SVP", grid=(75, 302), schemes=["polbe", "vacuum", "scf"])
    assert by_scheme(results) == pytest.approx({"polbe": -76.061, "vacuum": -70.510, "scf": -76.358}, abs=0.02)
    assert results["rows"][0]["by_order"] == pytest.approx({"1": -38.686, "2": -76.061}, abs=0.02)
    assert by_scheme(results, "error") == pytest.approx({"polbe": 0.297, "vacuum": 5.848, "scf": None}, abs=0.02)


def test_the_local_form_gives_the_same_trimer_within_its_stated_error():
    results = run(WATERS, "B3LYP", "def2-SVP", grid=(75, 302), protocol="balanced")
    assert results["by_order"] == pytest.approx({"1": -38.686, "2": -76.061}, abs=0.06)


@pytest.mark.parametrize(
    ("method", "low", "embedding", "tolerance"),
    [("PBE0-D3(BJ)", "PBE", "exact", 0.003), ("PBE", "HF", "exact", 0.003), ("HF", "PBE", "local", 0.06)],
)
def test_every_expansion_at_full_order_is_plain_pyscf_s_scf(method, low, embedding, tolerance):
    keys = {"order": 5, "env_method": low, "embedding": embedding, "schemes": ["polbe", "vacuum", "ee", "scf"]}
    results, xc = run(H2_CHAIN, method, **keys), method.replace("(BJ)", "BJ")
    expected = plain(H2_CHAIN, xc) - sum(plain([each], xc) for each in H2_CHAIN)
    assert list(by_scheme(results).values()) == pytest.approx([expected] * 4, abs=tolerance)
    for row in results["rows"][:3]:
        assert row["increments"]["0"] + sum(each["energy"] for each in row["terms"]) == pytest.approx(
            row["interaction"]
        )


@pytest.mark.parametrize("embedding", ["exact", "local"])
def test_a_cation_a_radical_and_a_molecule_at_full_order(embedding):
    parts = ["Li 0 0 0", "H 0 2.6 0", "H 2.1 0 0.37; H 2.1 0 -0.37"]
    system = {"fragment_charges": [1, 0, 0], "fragment_multiplicities": [1, 2, 1]}
    results = run(parts, "PBE0", system=system, order=3, embedding=embedding, schemes=["polbe", "scf"])

    def energy(some, **state):
        field = mean_field(some, "PBE0", **state)
        if embedding == "local":  # Its integrals are fitted.
            field = field.density_fit(fitting_mole(field.mol, "6-31G")[0]._basis)
        return KJ * field.kernel()

    alone = energy(parts[:1], charge=1) + energy(parts[1:2], spin=1) + energy(parts[2:])
    assert results["rows"][0]["interaction"] == pytest.approx(energy(parts, charge=1, spin=1) - alone, abs=0.003)
    assert results["rows"][0]["error"] == pytest.approx(0, abs=0.003)


@pytest.mark.parametrize("embedding", ["exact", "local"])
def test_distant_fragments_give_zero(embedding):
    far = atoms(H2_CHAIN)
    far.positions += np.repeat([[0, 0, 0], [90, 0, 0], [0, 120, 0]], 2, axis=0)
    schemes = ["polbe", "vacuum", "ee", "scf_mi", "scf"]
    results = run(far, "PBE0", system={"fragments": [2, 2, 2]}, embedding=embedding, schemes=schemes)
    assert list(by_scheme(results).values()) == pytest.approx([0] * 5, abs=0.002)
    assert [each["energy"] for each in results["rows"][0]["terms"][3:]] == pytest.approx([0] * 3, abs=0.002)


@pytest.mark.parametrize("embedding", ["exact", "local"])
def test_the_order_of_atoms_and_fragments_does_not_matter(embedding):
    keys = {"embedding": embedding, "schemes": ["polbe", "ee"], "cutoff": 2.2}
    order = np.random.default_rng(5).permutation(6)
    places, moved = np.argsort(order) + 1, atoms(H2_CHAIN)[order]
    moved.positions += [3, -8, 5]
    groups = [places[4:].tolist(), places[:2].tolist(), places[2:4].tolist()]
    first, second = run(H2_CHAIN, **keys), run(moved, system={"fragments": groups}, **keys)
    assert by_scheme(first, "dropped_pairs") == {"polbe": 1, "ee": 1}
    assert by_scheme(second) == pytest.approx(by_scheme(first), abs=0.001)


def among_charges(members, charges):
    outside = [index for index in range(3) if index not in members]
    points = np.vstack([atoms([WATERS[index]]).positions for index in outside])
    return KJ * qmmm.mm_charge(mean_field([WATERS[i] for i in members]), points, charges[outside].ravel()).kernel()


@pytest.mark.parametrize("source", [CHELPG, "mulliken"])
def test_electrostatic_embedding_against_pyscf_s_point_charges_and_its_last_term_sees_none(source):
    charges = np.array([[CHELPG[symbol] for symbol in atoms([each]).symbols] for each in WATERS])
    if source == "mulliken":
        charges = np.array([mean_field([each]).run().mulliken_pop(verbose=0)[1] for each in WATERS])
    results, alone = run(WATERS, schemes=["ee"], charges=source, order=3), sum(plain([each]) for each in WATERS)
    pairs = sum(among_charges(pair, charges) for pair in combinations(range(3), 2))
    singles = sum(among_charges([each], charges) for each in range(3))
    assert results["by_order"]["2"] == pytest.approx(pairs - singles - alone, abs=0.005)
    assert results["by_order"]["3"] == pytest.approx(plain(WATERS) - alone, abs=0.003)


def test_fitted_charges_give_the_dipole_and_turn_with_the_molecule():
    from aiida_qcpair.chemistry.many_body.charges import fitted_charges

    found = []
    for turn in (Rotation.identity(), Rotation.random(random_state=2)):
        water = atoms(WATERS[:1])
        mol = gto.M(atom=list(zip(water.symbols, turn.apply(water.positions), strict=True)), basis="6-31G*", verbose=0)
        field = scf.RHF(mol).run()
        found.append(fitted_charges(mol, field.make_rdm1()))
        assert found[-1] @ mol.atom_coords() == pytest.approx(field.dip_moment(unit="au", verbose=0), abs=0.03)
    assert found[1] == pytest.approx(found[0], abs=1e-4)


@pytest.mark.parametrize("basis", ["nmer", "cluster"])
def test_counterpoise_against_pyscf_s_ghost_atoms(basis):
    def ghosted(real, within):
        return plain([H2_CHAIN[i] for i in real], ghosts=[H2_CHAIN[i] for i in within if i not in real])

    expected, everyone = 0, range(3)
    for pair in combinations(everyone, 2):
        within = pair if basis == "nmer" else everyone
        expected += ghosted(pair, within) - sum(ghosted([each], within) for each in pair)
    whole = plain(H2_CHAIN) - sum(ghosted([each], everyone) for each in everyone)
    results = run(H2_CHAIN, schemes=["vacuum", "scf"], counterpoise=True, counterpoise_basis=basis)
    assert by_scheme(results) == pytest.approx({"vacuum": expected, "scf": whole}, abs=0.003)


def test_one_level_throughout_starts_from_scf_mi_and_its_one_body_terms_vanish():
    results = run(H2_CHAIN, env_method="HF", env_basis="6-31G", order=1, schemes=["polbe", "scf_mi"])
    terms = eda(
        atoms(H2_CHAIN), "HF", "6-31G", system={"fragments": [2, 2, 2]}, protocol="stringent", polarization="ao"
    )
    polarized = terms["terms"]["frozen"] + terms["terms"]["polarization"]
    assert by_scheme(results) == pytest.approx({"polbe": polarized, "scf_mi": polarized}, abs=0.003)
    assert [each["energy"] for each in results["rows"][0]["terms"]] == pytest.approx([0] * 3, abs=0.003)


def test_the_estimate_of_vv10_is_near_pyscf_s_double_sum_over_two_frozen_atoms():
    field, shift = mean_field(["Ar"], "B97M-V").run(), np.array([3.9, 0, 5.2])
    points, values = field.grids.coords, dft.numint.eval_ao(field.mol, field.grids.coords, deriv=1)
    rho, weights = dft.numint.eval_rho(field.mol, values, field.make_rdm1(), xctype="GGA"), field.grids.weights
    felt = [dft.numint._vv10nlc(rho, points, rho, weights, points + x / 0.52917721, (6, 0.01))[0] for x in (shift, 1e3)]
    results = run(Atoms("Ar2", [(0, 0, 0), shift]), "B97M-V", schemes=["vacuum"], cutoff=3)
    assert results["estimate"] == pytest.approx(2 * KJ * (felt[0] - felt[1]) @ (rho[0] * weights), rel=0.05)


def test_a_dropped_pair_s_estimate_is_near_its_computed_value():
    far, method = atoms(WATERS[:2]), "HF-D3(BJ)"
    far.positions[3:] += 6.5 * np.array([0.6, 0, 0.8])
    keys = {"schemes": ["polbe", "vacuum", "ee"], "embedding": "local", "grid": (60, 194)}
    computed, estimated = run(far, method, **keys), run(far, method, cutoff=3, **keys)
    for whole, cut in zip(computed["rows"], estimated["rows"], strict=True):
        assert (cut["dropped_pairs"], len(cut["terms"])) == (1, 2)
        assert cut["estimate"] == pytest.approx(whole["terms"][2]["energy"], rel=0.15, abs=0.002)
        assert cut["interaction"] == pytest.approx(cut["by_order"]["1"] + cut["estimate"])


def test_the_estimate_counts_the_tails_that_a_term_leaves_on_its_neighbours():
    cluster = atoms(WATERS[:2] * 2)
    cluster.positions[6:] += (8, 4, 0)
    keys = {"embedding": "local", "basis": "def2-SVP"}
    far = [each["energy"] for each in run(cluster, **keys)["terms"] if (each["distance"] or 0) > 5]
    assert len(far) == 4
    assert run(cluster, cutoff=5, **keys)["estimate"] == pytest.approx(sum(far), abs=0.1 * np.abs(far).sum())


def test_a_failure_is_named_and_gives_no_sum():
    results = mbe(atoms(WATERS), "HF", "6-31G", env_basis="sto-3g", scf_max_steps=1)
    assert "PolBE, the environment: the SCF did not converge" in "".join(results["failures"])
    assert (results["complete"], results["interaction"], results["by_order"]) == (False, None, {"1": None, "2": None})


def test_a_collapse_into_the_neighbours_gives_no_number():
    triangle = Atoms("Mg3", [(0, 0, 0), (3.4, 0, 0), (1.7, 2.944, 0)])
    system = {"fragments": [1, 1, 1], "fragment_charges": [0, 0, 0]}
    results = mbe(triangle, "B3LYP", "def2-SVP", system=system, grid=GRID)
    assert results["interaction"] is None
    assert "collapsed into its neighbours" in results["failures"][0]


@pytest.mark.parametrize("symbol", ["Rb", "Ag", "I", "Xe", "Cs"])
def test_the_def2_sets_share_their_core_potentials(molecule, symbol):
    from aiida_qcpair.chemistry.engine.basis import build_mole
    from aiida_qcpair.chemistry.many_body.levels import check_same_cores

    pair = molecule(f"{symbol} 0 0 0; {symbol} 0 0 4")
    high, low, other = (build_mole(pair, each) for each in ("def2-TZVPPD", "def2-SV(P)", "LANL2DZ"))
    check_same_cores(high, low)
    with pytest.raises(ValueError, match=f"one core potential for {symbol}"):
        check_same_cores(high, other)
