"""Put a guest where there is most room beside an atom."""

import numpy as np
from ase.build import molecule as known_molecule
from ase.collections import g2
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from aiida_qcpair.model import elements
from aiida_qcpair.model.errors import InputError, unknown
from aiida_qcpair.model.shape.crystal import Crystal, Site

FARTHEST = 5.0  # Å from the centre to the guest's nearest atom
_AT_A_METAL = 0.7  # Å beyond the covalent radii
_SQUEEZE = 0.1  # Å within the van der Waals radii
_DIRECTIONS = 1000
_DONORS = ("N", "O", "C")  # In the order in which they go to a metal; but CO binds by its carbon.


def guest_shape(name: str) -> tuple[list[str], np.ndarray]:
    """The symbols and the positions of a small molecule that meets its site at the origin, coming down the z axis."""
    closed_shells = [each for each in g2.names if not g2[each].get_initial_magnetic_moments().any()]
    if name not in closed_shells:
        raise InputError(unknown("guest", name, closed_shells), ("guest",))
    atoms = known_molecule(name)
    symbols, positions = atoms.get_chemical_symbols(), atoms.positions - atoms.positions.mean(axis=0)
    if name == "H2":  # It binds side-on.
        return symbols, positions[:, ::-1]
    donor = symbols.index("C" if name == "CO" else next((x for x in _DONORS if x in symbols), symbols[0]))
    if np.linalg.norm(positions[donor]) > 1e-3:
        positions = Rotation.align_vectors([[0, 0, -1]], [positions[donor]])[0].apply(positions)
    return symbols, positions - [0, 0, positions[:, 2].min()]


def spread_directions() -> np.ndarray:
    """Unit vectors that cover the sphere evenly, on a Fibonacci spiral."""
    heights, turns = np.linspace(-1, 1, _DIRECTIONS), np.pi * (3 - 5**0.5) * np.arange(_DIRECTIONS)
    return np.column_stack([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])


def surroundings(crystal: Crystal, centre: Site) -> tuple[list[str], np.ndarray]:
    """The symbols of the atoms that could be in a guest's way, and their positions from the centre."""
    sites = crystal.around(centre, FARTHEST + 3)
    positions = np.reshape([crystal.position(x) for x in sites], (-1, 3)) - crystal.position(centre)
    return [crystal.symbol(x) for x in sites], positions


def is_open(crystal: Crystal, centre: Site) -> bool:
    """Whether H2 can touch this atom."""
    try:
        return placed_guest("H2", crystal.symbol(centre), *surroundings(crystal, centre))[2]
    except InputError:
        return False


def placed_guest(
    name: str, centre: str, others: list[str], positions: np.ndarray
) -> tuple[list[str], np.ndarray, bool]:
    """The guest beside an atom at the origin, clear of the others; and whether it can touch that atom. All is in Å."""
    symbols, shape = guest_shape(name)
    leading = symbols[int(shape[:, 2].argmin())]
    contacts, nearest = np.array([_contact(leading, x) for x in others]), _contact(leading, centre)
    sphere = spread_directions()

    def room(directions: np.ndarray, reach: float) -> np.ndarray:
        points = reach * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return (cdist(points, positions) - contacts).min(axis=1, initial=FARTHEST)

    for reach in np.arange(nearest, FARTHEST, 0.1):
        if (clearances := room(sphere, reach)).max() > -_SQUEEZE:
            options = {"xatol": 1e-6, "fatol": 1e-8}
            start = sphere[clearances.argmax()]
            outward = minimize(lambda x, r=reach: -room(x[None], r)[0], start, method="Nelder-Mead", options=options).x
            outward /= np.linalg.norm(outward)
            # Along a neighbour's direction, so that the complex keeps what symmetry it can.
            sides = [x for x in sorted(positions, key=np.linalg.norm) if np.linalg.norm(np.cross(x, outward)) > 0.5]
            side = sides[0] if sides else np.eye(3)[np.abs(outward).argmin()]
            turn = Rotation.align_vectors([outward, side], [[0, 0, 1], [1, 0, 0]], [np.inf, 1])[0]
            return symbols, reach * outward + turn.apply(shape), bool(reach < nearest + 0.35)
    raise InputError(f"there is no room for a guest within {FARTHEST:g} Å of this atom", ("centre",))


def _contact(one: str, other: str) -> float:
    if elements.is_metal(other):
        return elements.covalent_radius(one) + elements.covalent_radius(other) + _AT_A_METAL
    return elements.van_der_waals_radius(one) + elements.van_der_waals_radius(other)
