import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.hessian import thermo
from pyscf.lib.parameters import BOHR
from scipy.optimize import minimize
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry import candidate
from aiida_qcpair.chemistry.geometry.coordinates import Body
from aiida_qcpair.chemistry.geometry.curvature import curvature_at
from aiida_qcpair.chemistry.geometry.descent import place_at
from aiida_qcpair.chemistry.geometry.force_field import model_hessian
from aiida_qcpair.chemistry.geometry.journal import Journal
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.chemistry.geometry.surface import Surface
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Optimization, OptimizeTask
from aiida_qcpair.model.shape.motions import rigid_motions
from aiida_qcpair.model.shape.symmetry import operations


@pytest.mark.parametrize(
    ("method", "integrals", "charge"),
    [("wB97X-D", "exact", 1), ("wB97M-V", "fitted", 1), ("B3LYP-D3(BJ)", "corrected", 0), ("HF", "fitted", 0)],
)
def test_the_gradient_is_the_slope_of_the_energy(molecule, method, integrals, charge):
    start = molecule("Li 0 0 0; H 0.4 0.1 1.9; H -0.4 0 2.0", charge=charge, multiplicity=2 - charge)
    task = Optimization(method=method, basis="6-31G", integrals=integrals, grid=(99, 590), non_local_grid=(35, 110))
    surface, here = Surface(start, task, Resources()), start.coordinates.ravel() / BOHR
    direction = np.random.default_rng(0).normal(size=9) / 3
    slope = (surface(here + 1e-3 * direction)[0] - surface(here - 1e-3 * direction)[0]) / 2e-3
    assert surface(here)[1] @ direction == pytest.approx(slope, abs=1e-5)


def test_a_saddle_point_is_left_for_the_minimum(molecule):
    """Linear water stays linear by symmetry. The HF/STO-3G minimum, 0.989 Å and 100.0°, is in Szabo and Ostlund."""
    found = optimize(molecule("O 0 0 0; H 0 0 0.95; H 0 0 -0.95"), Optimization(method="HF", basis="sto-3g"))
    oxygen, first, second = np.array(found["positions"])
    length = np.linalg.norm(first - oxygen)
    assert found["saddle_points"] == 1
    assert length == pytest.approx(0.989, abs=1e-3)
    assert np.degrees(np.arccos((first - oxygen) @ (second - oxygen) / length**2)) == pytest.approx(100.0, abs=0.1)
    mol = gto.M(atom=list(zip("OHH", found["positions"], strict=True)), basis="sto-3g", verbose=0)
    analytic = thermo.harmonic_analysis(mol, scf.RHF(mol).run().Hessian().kernel())["freq_wavenumber"]
    assert found["frequencies"] == pytest.approx(analytic, abs=2)


def test_too_few_steps_are_a_failure(molecule):
    with pytest.raises(ComputeError, match="did not converge in 1 steps"):
        optimize(molecule("H 0 0 0; H 0 0 1.2"), Optimization(method="HF", basis="sto-3g", max_steps=1))


HF = {"method": "HF", "basis": "3-21G"}
LI_2H2 = "Li 0 0 0; H 0.38 0 2.1; H -0.38 0 2.1; H 0.38 0 -2.1; H -0.38 0 -2.1"


def task_for(molecule, **keys):
    return OptimizeTask(**dict(molecule.state), **HF | keys)


def analytic_hessian(molecule, positions):
    atoms = list(zip(molecule.symbols, positions, strict=True))
    mol = gto.M(atom=atoms, basis=HF["basis"], charge=molecule.charge, verbose=0)
    return mol, scf.RHF(mol).run(conv_tol=1e-12).Hessian().kernel()


def analytic_frequencies(molecule, positions):
    found = thermo.harmonic_analysis(*analytic_hessian(molecule, positions), imaginary_freq=False)
    return found["freq_wavenumber"]


def shaken(molecule, seed):
    generator = np.random.default_rng(seed)
    noise = generator.normal(scale=0.05, size=molecule.coordinates.shape)
    return molecule.at(Rotation.from_rotvec(generator.normal(size=3)).apply(molecule.coordinates) + noise)


@pytest.mark.parametrize(
    "atoms",
    [
        "N 0 0 0; H 1 0 0; H -0.5 0.866025 0; H -0.5 -0.866025 0",
        "C 0 0 0; O 1.4 0 0; H -0.4 1 0; H -0.4 -0.5 0.87; H -0.4 -0.5 -0.87; H 2.35 0 0",
        "C 0 0 0; C 0 0 1.55; H 1 0 -.4; H -.5 .866025 -.4; H -.5 -.866025 -.4; "
        "H 1 0 1.95; H -.5 .866025 1.95; H -.5 -.866025 1.95",
    ],
    ids=["flat ammonia", "methanol with a straight angle", "eclipsed ethane"],
)
def test_the_lowest_mode_alone_finds_the_way_off_a_saddle_point(molecule, atoms):
    start = molecule(atoms)
    found = optimize(start, task_for(start, frequencies=False))
    assert "frequencies" not in found
    assert analytic_frequencies(start, found["positions"]).min() > 200


def test_soft_rotors_reach_one_minimum_from_any_start(molecule):
    start = molecule("Li 0 0 0; H 0 0 2.1; H 0 0 2.84; H 0.38 0 -2.1; H -0.38 0 -2.1", charge=1)
    found = [optimize(x, task_for(x, frequencies=False)) for x in (start, shaken(start, 1), shaken(start, 2))]
    assert found[0]["saddle_points"] > 0
    assert np.ptp([each["energy"] for each in found]) < 4e-6  # 0.01 kJ/mol
    assert analytic_frequencies(start, found[0]["positions"]).min() > -30


@pytest.mark.parametrize("fixed", [[], [1], [1, 2]])
def test_a_straight_complex_has_both_its_bends_from_a_crooked_start(molecule, fixed):
    start = shaken(molecule("N 0 0 0; N 0 0 1.1; Li 0.4 0 3.2", charge=1), 0)
    found = optimize(start, task_for(start, fixed=fixed, basis="sto-3g", max_gradient=3e-4))
    assert len(found["frequencies"]) == (3 if len(fixed) == 2 else 4)


def test_symmetry_saves_displacements_and_changes_no_frequency(molecule):
    start = molecule("C 0 0 0; H .62 .62 .62; H .62 -.62 -.62; H -.62 .62 -.62; H -.62 -.62 .62")
    entries = []
    found = optimize(start, task_for(start), journal=Journal(watch=entries.append))
    assert sum(each["kind"] == "probe" for each in entries) <= 6  # of 18
    assert found["frequencies"] == pytest.approx(analytic_frequencies(start, found["positions"]), abs=1)


def test_a_state_with_less_symmetry_than_its_nuclei_does_not_get_theirs(molecule):
    """The OH radical's hole lies across its axis in one direction, so a quarter turn is no symmetry."""
    for start, lost in ((molecule("O 0 0 0; H 0 0 1", multiplicity=2), True), (molecule("F 0 0 0; H 0 0 1"), False)):
        surface = Surface(start, task_for(start), Resources())
        surface(start.coordinates.ravel() / BOHR)
        assert (not all(map(surface.keeps_density, operations(start.coordinates, start.symbols, 1e-3)))) == lost


def test_fixed_atoms_stay_and_the_frequencies_are_those_of_the_free_ones(molecule):
    start = molecule("N 0 0 0.1; H 1.1 0 -0.3; H -0.5 0.9 -0.3; H -0.5 -0.8 -0.2")
    found = optimize(start, task_for(start, fixed=[2, 3, 4]))
    assert found["positions"][1:] == start.positions[1:]
    mol, hessian = analytic_hessian(start, found["positions"])
    assert np.abs(scf.RHF(mol).run().Gradients().kernel()[0]).max() < 1e-4
    expected = np.sqrt(np.linalg.eigvalsh(hessian[0, 0]) / 14.007) * 5140.487
    assert found["frequencies"] == pytest.approx(expected, abs=1)
    assert optimize(start, task_for(start, fixed=[1, 2, 3, 4]))["positions"] == start.positions


def test_one_fixed_atom_is_no_constraint(molecule):
    start = molecule("O 0 0 0; H 0 0.1 1; H 0.9 0 -0.3")
    free, held = (optimize(start, task_for(start, fixed=atoms)) for atoms in ([], [2]))
    assert (held["energy"], len(held["frequencies"])) == (pytest.approx(free["energy"], abs=1e-7), 3)


def test_the_cheaper_levels_leave_the_minimum_where_it_is(molecule):
    start = molecule("Li 0 0 0; H 0.38 0 2.2; H -0.38 0 2.2", charge=1)
    task, entries = task_for(start, method="PBE", basis="cc-pVTZ", grid=(75, 302), frequencies=False), []
    found = optimize(start, task, journal=Journal(watch=entries.append))
    assert list(dict.fromkeys(each["level"] for each in entries)) == ["rough", "fitted", "final"]
    mol = gto.M(atom=list(zip(start.symbols, found["positions"], strict=True)), basis="cc-pVTZ", charge=1, verbose=0)
    plain = mol.RKS(xc="PBE")
    plain.grids.atom_grid = task.grid
    assert found["energy"] == pytest.approx(plain.kernel(), abs=1e-7)
    assert np.abs(plain.Gradients().kernel()).max() < task.max_gradient


@pytest.mark.parametrize("share", [0.15, 0.5, 0.8])
def test_a_killed_search_goes_on_from_where_it_was(molecule, tmp_path, share):
    start, file, seen, steps = shaken(molecule(LI_2H2, charge=1), 3), tmp_path / "journal", [], []

    def kill(entry):
        seen.append(entry)
        if len(seen) == round(share * len(steps)):
            raise KeyboardInterrupt

    whole = optimize(start, task_for(start), journal=Journal(watch=steps.append))
    with pytest.raises(KeyboardInterrupt):
        optimize(start, task_for(start), journal=Journal(file, kill))
    resumed = optimize(start, task_for(start), journal=Journal(file))
    assert resumed["recalled_gradients"] == sum("gradient" in each for each in seen)
    assert resumed["gradients"] + resumed["recalled_gradients"] <= whole["gradients"] + 2
    assert resumed["energy"] == pytest.approx(whole["energy"], abs=1e-6)
    assert resumed["frequencies"][1:] == pytest.approx(whole["frequencies"][1:], abs=3)


@pytest.mark.parametrize("damage", [lambda text: text[:-20], lambda text: text.replace('"energy": -', '"energy": -1')])
def test_a_damaged_journal_is_not_believed(molecule, tmp_path, damage):
    start, file = molecule("H 0 0 0; H 0 0 1.0"), tmp_path / "journal"
    with pytest.raises(ComputeError):
        optimize(start, task_for(start, max_steps=1), journal=Journal(file))
    file.write_text(damage(file.read_text()))
    found = optimize(start, task_for(start), journal=Journal(file))
    assert found["recalled_gradients"] == 0
    assert found["energy"] == pytest.approx(optimize(start, task_for(start))["energy"], abs=1e-7)


def test_several_starts_give_each_minimum_once_and_the_lowest_wins(molecule):
    """HCN lies below HNC."""
    start = molecule("C 0 0 0; N 0 0 1.16; H 0 0.1 2.15")
    others = [[(0, 0, 0), (0, 0, 1.16), h] for h in ((0.1, 0, -1.05), (0.4, 0, -0.95))]
    found = optimize(start, task_for(start, starts=others, frequencies=False))
    isocyanide = optimize(start, task_for(start, frequencies=False))
    assert [each["starts"] for each in found["minima"]] == [2, 1]
    assert found["minima"][1]["gap"] == pytest.approx(2625.5 * (isocyanide["energy"] - found["energy"]), abs=0.01)
    assert start.replace(positions=found["positions"]).distances()[0, 2] < 1.1


def test_the_force_field_costs_nothing_to_move_or_turn(molecule):
    atoms = shaken(molecule("O 0 0 0; O 1.45 0 0; H -0.3 0.9 0; H 1.7 0.2 0.9; Li -1.5 -0.7 0; H -3 0 0.5"), 0)
    positions = atoms.coordinates / BOHR
    rigid = rigid_motions(positions)
    curvatures = np.linalg.eigvalsh(rigid.T @ model_hessian(atoms.symbols, positions) @ rigid)
    assert curvatures == pytest.approx(2e-4, abs=1e-10)  # The floor that every direction has.


def test_a_flat_minimum_is_left_exactly_symmetric(molecule):
    """The two H2 on Li⁺ turn almost freely, and are crossed at the minimum: D2d."""
    start = shaken(molecule(LI_2H2, charge=1), 1)
    found = optimize(start, task_for(start, frequencies=False))
    assert len(operations(np.array(found["positions"]), start.symbols, 1e-4)) == 8
    mol, _ = analytic_hessian(start, found["positions"])
    assert np.abs(scf.RHF(mol).run().Gradients().kernel()).max() < 1e-4


def test_a_symmetric_shape_that_lies_higher_is_not_taken(molecule, monkeypatch):
    """With so wide a reach the flat ammonia is tried, and it is a saddle point."""
    monkeypatch.setattr(candidate, "_NEARLY_SYMMETRIC", (1.2,))
    start, entries = molecule("N 0 0 0.3; H 0.96 0 0; H -0.48 0.83 0; H -0.48 -0.83 0"), []
    found = optimize(start, task_for(start), journal=Journal(watch=entries.append))
    assert 12 in {len(operations(np.array(each["at"]), start.symbols, 1e-4)) for each in entries}
    assert (found["saddle_points"], min(found["frequencies"]) > 700) == (0, True)
    assert found["frequencies"] == pytest.approx(analytic_frequencies(start, found["positions"]), abs=3)


@pytest.mark.parametrize(("height", "is_minimum"), [(0.0, False), (0.3, True)])
def test_a_second_check_measures_the_modes_that_seemed_soft(molecule, height, is_minimum):
    """A Hessian that takes ammonia's inversion for a soft true vibration is put right by one displacement."""
    start = molecule(f"N 0 0 {height}; H 0.96 0 0; H -0.48 0.831384 0; H -0.48 -0.831384 0")
    task = task_for(start, check_minimum=False)
    positions = optimize(start, task)["positions"]
    x, surface, asked = np.ravel(positions) / BOHR, Surface(start, task, Resources()), []
    curvatures, modes = np.linalg.eigh(analytic_hessian(start, positions)[1].transpose(0, 2, 1, 3).reshape(12, 12))
    seeming = modes * np.where(curvatures < -1e-3, 2e-4, curvatures) @ modes.T

    def evaluate(there, tolerance):
        asked.append(there)
        return surface(there, tolerance)

    place = place_at(surface, x, seeming, 1e-10)
    found = curvature_at(evaluate, Body(start.symbols), place, operations(x.reshape(-1, 3), "NHHH", 1e-3), False, True)
    assert (len(asked), found.lowest > 0) == (1, is_minimum)
    assert found.lowest == pytest.approx(analytic_frequencies(start, positions).min(), rel=0.05)


def model_surface(energy):
    """A surface with this function of the positions, in bohr, and of the level of theory."""

    class Model(Surface):
        def __call__(self, x, scf_tolerance=0):
            steps = 1e-5 * np.eye(len(x))
            here, *moved = (energy((x + each).reshape(-1, 3), self.level) for each in (0, *steps, *-steps))
            return here, np.subtract(*np.split(np.array(moved), 2)) / 2e-5

        def keeps_density(self, operation):
            return True

    return Model


def test_a_failure_at_the_symmetric_shape_leaves_the_minimum_as_it_was(molecule):
    start, lengths, failures = molecule("O 0 0 0; H 0.8 0 0.6; H -0.72 0 0.55"), np.array([1.9, 1.75, 2.9]), []

    def energy(positions, level):
        if abs(np.diff(pdist(positions))[0]) < 1e-3:
            failures.append(positions)
            raise ComputeError(Cause.SCF_NOT_CONVERGED, "the state is degenerate here")
        return 0.25 * np.sum((pdist(positions) - lengths) ** 2)

    found = optimize(start, task_for(start, frequencies=False), surface_of=model_surface(energy))
    assert failures and pdist(found["positions"]) / BOHR == pytest.approx(lengths, abs=1e-3)


def test_a_stiff_mode_that_only_the_larger_basis_turns_over_is_found(molecule):
    """A flat molecule with a loose guest, whose own modes are softer."""
    start = molecule("C 0 0 0; O 0 0 1.2; H 0.93 0 -0.55; H -0.93 0 -0.55; Ne 0 0 4.2")
    constants = np.array([0.5, 0.3, 0.3, 0, 0.05, 0.05, 0.002, 0.05, 0, 0])

    def energy(x, level):
        normal, (carbon, guest) = np.cross(x[2] - x[1], x[3] - x[1]), x[[0, 4]] - x[1]
        height = carbon @ normal / np.linalg.norm(normal)
        bend = 1 + carbon @ guest / np.linalg.norm(carbon) / np.linalg.norm(guest)
        stretches = constants @ (pdist(x) - pdist(start.coordinates / BOHR)) ** 2 / 2
        wag = -0.006 if level.basis == "def2-QZVP" else 0.006
        return stretches + 0.004 * bend + wag * height**2 + 0.1 * height**4

    task = task_for(start, basis="def2-QZVP", integrals="fitted", frequencies=False)
    found = optimize(start, task, surface_of=model_surface(energy))
    lowest = minimize(
        lambda x: energy(x.reshape(-1, 3), task), shaken(start, 0).coordinates.ravel() / BOHR, tol=1e-8
    ).fun
    assert lowest < -5e-5 and (found["saddle_points"], found["energy"]) == (1, pytest.approx(lowest, abs=2e-6))
