import numpy as np
import pytest

from aiida_qcpair.chemistry.scf.minimize import Coordinates, minimize
from aiida_qcpair.chemistry.scf.quasi_newton import QuasiNewton


class Ring(Coordinates):
    """A circular valley with an almost level floor, like the turn of a d shell. Its lowest point has no energy."""

    def __init__(self, origin, draft, floors):
        self.origin, self.floors, self.scale = origin, floors, np.ones(2)
        self.energy, self.gradient = self.evaluate(np.zeros(2), draft)

    def orbitals(self, x):
        return self.origin + x

    def evaluate(self, x, draft):
        point, (floor, lowest), tilt = self.orbitals(x), self.floors[draft], 1e-3
        radius, turn = np.linalg.norm(point), np.arctan2(point[1], point[0]) - lowest
        outward, along = point / radius, np.array([-point[1], point[0]]) / radius
        energy = 0.5 * (radius - floor) ** 2 + tilt * (1 - np.cos(turn))
        return energy, (radius - floor) * outward + tilt * np.sin(turn) / radius * along


@pytest.mark.parametrize("radius", [0.95, 0.9])
def test_a_draft_does_not_drag_the_search_round_a_level_valley(radius):
    """A constant inward force, which mends the draft at one place, makes a hilltop of that place on the floor."""
    floors = {True: (1.0, 0.0), False: (radius, 0.05)}
    energy, point, _ = minimize(
        lambda origin, draft: Ring(origin, draft, floors), np.array([1.1, 0.0]), 1e-10, "refined", 40, "the search"
    )
    assert energy == pytest.approx(0, abs=1e-9)
    assert point == pytest.approx(radius * np.array([np.cos(0.05), np.sin(0.05)]), abs=1e-3)


def test_an_energy_that_rounding_made_too_low_does_not_hold_the_search():
    def bowl(point):
        return 0.5 * point @ point - 1e-5 * np.array_equal(point, start), point

    start, search = np.array([1e-3, 0.0]), QuasiNewton()
    point, value, gradient = start, *bowl(start)
    for _ in range(2):
        point, value, gradient = search.advance(bowl, point, value, gradient, search.step(gradient))
    assert point == pytest.approx(0, abs=1e-9)
