import random

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from aiida_qcpair.model.connectivity import pieces
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.system import Complex, System


def h2(z, x=0.0):
    return [("H", (x + 0.38, 0, z)), ("H", (x - 0.38, 0, z))]


def water(z):
    return [("O", (0, 0, z)), ("H", (0.76, 0, z + 0.59)), ("H", (-0.76, 0, z + 0.59))]


def at_origin(symbol):
    return [(symbol, (0, 0, 0))]


CARBONATE = [("C", (0, 0, -2.5)), ("O", (1.1, 0, -1.8)), ("O", (-1.1, 0, -1.8)), ("O", (0, 0, -3.75))]
CACL2 = [*at_origin("Ca"), ("Cl", (0, 2.47, 0)), ("Cl", (0, -2.47, 0))]


def build(atoms, **system):
    return Complex.of(System.parse(system), *zip(*atoms, strict=True))


def described(complex_):
    return [(complex_.formula_of(each), each.charge, each.multiplicity) for each in complex_.fragments]


@pytest.mark.parametrize(
    ("atoms", "system", "expected"),
    [
        (at_origin("Mg") + h2(1.6), {"charge": 2}, [("Mg", 2, 1), ("H2", 0, 1)]),
        (at_origin("Na") + water(2.2), {"charge": 1}, [("Na", 1, 1), ("H2O", 0, 1)]),
        (CACL2 + h2(2.6), {}, [("CaCl2", 0, 1), ("H2", 0, 1)]),
        ([*at_origin("Cu"), ("F", (0, 0, -1.74)), *h2(1.5)], {}, [("CuF", 0, 1), ("H2", 0, 1)]),
        ([*at_origin("Li"), ("H", (0, 0, -1.6)), *h2(2.1)], {}, [("LiH", 0, 1), ("H2", 0, 1)]),
        (at_origin("Ca") + CARBONATE + h2(2.6), {}, [("CaCO3", 0, 1), ("H2", 0, 1)]),
        (
            [*at_origin("Ca"), ("C", (0.63, 0, -2.1)), ("C", (-0.63, 0, -2.1)), *h2(2.6)],
            {},
            [("CaC2", 0, 1), ("H2", 0, 1)],
        ),
        (at_origin("Mn") + h2(2.5), {"charge": 1, "multiplicity": 7}, [("Mn", 1, 7), ("H2", 0, 1)]),
        ([*at_origin("O"), ("H", (0, 0, -0.97)), *water(2.6)], {"charge": -1}, [("HO", -1, 1), ("H2O", 0, 1)]),
        ([*at_origin("O"), ("O", (0, 0, -1.2)), *h2(3)], {"multiplicity": 3}, [("O2", 0, 3), ("H2", 0, 1)]),
        (
            [*at_origin("Cu"), ("C", (0, 0, -1.9)), ("O", (0, 0, -3.0)), *h2(1.7)],
            {"charge": 1},
            [("Cu", 1, 1), ("CO", 0, 1), ("H2", 0, 1)],
        ),
    ],
)
def test_fragments_are_found_in_any_atom_order(atoms, system, expected):
    generator = random.Random(1)
    for _ in range(5):
        found = described(build(generator.sample(atoms, len(atoms)), **system))
        assert sorted(found) == sorted(expected)
        assert expected[-1][0] != "H2" or found[-1][0] == "H2"


def test_the_last_hydrogen_moves_and_the_others_stay_with_the_host():
    complex_ = build(h2(2.0) + h2(-2.0) + at_origin("Mg"), charge=2)
    assert complex_.guest.atoms == (2, 3)
    assert (complex_.host.atoms, complex_.host.charge, complex_.host.multiplicity) == ((0, 1, 4), 2, 1)


def test_what_was_filled_in_reads_back_the_same():
    atoms = h2(2.0) + at_origin("Mg")
    complex_ = build(atoms, charge=2)
    assert build(atoms, **complex_.system.to_dict()) == complex_


@pytest.mark.parametrize(
    ("atoms", "system", "message"),
    [
        (water(0), {}, "add the number of atoms in each"),
        (at_origin("Li") + h2(2), {}, "multiplicity cannot be 1"),
        (at_origin("Mg") + h2(0), {"charge": 2}, "overlap"),
        (water(0) + water(3), {"charge": 1, "multiplicity": 2}, "add fragment_charges"),
        ([*at_origin("Na"), ("Cl", (0, 0, 6))], {}, "add fragment_charges"),
        (water(0) + h2(4), {"multiplicity": 3}, "add fragment_multiplicities"),
        (water(0) + h2(4), {"fragments": "3,3"}, "each of the 5 atoms once"),
        (water(0) + h2(4), {"fragments": [[1, 2, 3], [3, 4]]}, "each of the 5 atoms once"),
        (water(0) + h2(4), {"charge": 0, "fragment_charges": "2,0"}, "add up to 2"),
        (water(0) + h2(4), {"multiplicity": 1, "fragment_multiplicities": "3,1"}, "cannot add up"),
        (at_origin("Fe") + h2(2), {"charge": 2}, "with Fe the spin is not plain"),
        ([*at_origin("O"), ("O", (0, 0, -1.2)), *h2(3)], {}, "with O2 the spin is not plain"),
        (water(0) + h2(4), {"anchor": 5}, "outside its last fragment"),
    ],
)
def test_what_is_not_plain_is_refused(atoms, system, message):
    with pytest.raises(InputError, match=message):
        build(atoms, **system)


@pytest.mark.parametrize("seed", range(20))
def test_the_pieces_are_scipys_connected_components(seed):
    chance = np.random.default_rng(seed)
    bonded, atoms = chance.random((30, 30)) < 0.03, chance.permutation(30)[: seed + 5].tolist()
    count, labels = connected_components(bonded[np.ix_(atoms, atoms)], directed=False)
    assert pieces(bonded, atoms) == [np.compress(labels == each, atoms).tolist() for each in range(count)]
