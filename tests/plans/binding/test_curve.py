import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import rearrangements, scanned_curve, separation, starting_parts, vertical_curve

SYMBOLS = ["F", "Li", "H", "H"]
POSITIONS = np.array([(0, 0, -1.6), (0, 0, 0), (0.37, 0, 2.0), (-0.37, 0, 2.0)])


def lif_h2(positions=POSITIONS, **system):
    return Complex.of(System.parse(system), SYMBOLS, positions.tolist())


@pytest.mark.parametrize("seed", range(3))
def test_the_guest_moves_rigidly_along_the_line_from_the_metal(seed):
    complex_ = lif_h2(Rotation.random(random_state=seed).apply(POSITIONS) + seed)
    curve = scanned_curve(complex_, starting_parts(complex_), (0.75, 1.0, 1.5), counterpoise=False)
    assert curve.r_eq == pytest.approx(2.0)
    assert [point.title for point in curve.points] == ["adiabatic 0.75", "adiabatic 1", "adiabatic 1.5", "vertical 1"]
    for point in curve.points:
        (whole,) = (curve.species[label] for label, weight in point.terms.items() if weight == 1)
        assert whole.distances()[1, 2:] == pytest.approx([np.hypot(0.37, 2.0 * point.scale)] * 2)
        assert (whole.distances()[0, 1], whole.distances()[2, 3]) == pytest.approx((1.6, 0.74))


def test_the_distance_starts_at_named_atoms_or_at_the_motifs_centre_of_mass():
    assert separation(lif_h2(anchor=[1])) == pytest.approx([0, 0, 3.6])
    hydrogens = [(x, 0, z) for z in (-4, 3) for x in (0.37, -0.37)]
    for system in (System(), System(fragments=[4, 2])):
        nitrogen = Complex.of(system, ["N", "N", *"HHHH"], [(0, 0.55, 0), (0, -0.55, 0), *hydrogens])
        assert separation(nitrogen) == pytest.approx([0, 0, 3])


def test_a_point_whose_atoms_would_overlap_costs_only_itself():
    complex_ = Complex.of(System(charge=1), ["Li", "H", "H"], [(0, 0, 0), (0, 0, 1.63), (0, 0, 2.37)])
    curve = scanned_curve(complex_, starting_parts(complex_), (0.3, 1.0), counterpoise=False)
    assert len(curve.points) == 2
    assert "adiabatic 0.3" in curve.failures[0]


def test_counterpoise_keeps_the_other_atoms_as_ghosts():
    species = vertical_curve(lif_h2(), counterpoise=True).species
    assert (species["host"].ghosts, species["guest"].ghosts) == ((3, 4), (1, 2))


def test_a_guest_that_comes_apart_is_said():
    before = lif_h2()
    after = lif_h2(POSITIONS * [3, 1, 1], **before.system.to_dict())
    assert list(map(str, rearrangements(before, after))) == ["the fragment H2 came apart in the optimisation"]
