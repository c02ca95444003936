import pytest

from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.electron_transfer import can_jump
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.system import Complex, System

SHAPES = {1: [(0, 0, 0)], 2: [(0, 0, 0), (0, 0, -1.1)], 3: [(0, 0, 0), (0, 1.1, -0.3), (0, -1.1, -0.3)]}


def with_hydrogen(host, distance=2.5, **system):
    symbols = host.split()
    positions = [*SHAPES[len(symbols)], (0.37, 0, distance), (-0.37, 0, distance)]
    return Complex.of(System.parse(system | {"fragments": [len(symbols), 2]}), [*symbols, "H", "H"], positions)


@pytest.mark.parametrize(
    ("host", "charge", "multiplicity"),
    [
        *[(x, charge, 3) for x, charge in [("Li", 1), ("Na", 1), ("Mg", 2), ("F", -1), ("Sc", 3), ("La", 3)]],
        *[(x, charge, 3) for x, charge in [("Cu", 1), ("Au", 1), ("Zn", 2), ("Al", 1), ("Be", 0), ("He", 0)]],
        *[("Li", 0, 4), ("Mg", 1, 4), ("O", 0, 5), ("Ti", 1, 6), ("Mg F F", 0, 3), ("O H", -1, 3), ("Cu Cl", 0, 3)],
    ],
)
def test_a_closed_shell_is_opened_only_on_request(host, charge, multiplicity):
    with pytest.raises(InputError, match="fragment_multiplicities"):
        with_hydrogen(host, charge=charge, multiplicity=multiplicity)
    asked = with_hydrogen(host, charge=charge, fragment_charges=[charge, 0], fragment_multiplicities=[multiplicity, 1])
    assert asked.host.multiplicity == multiplicity


@pytest.mark.parametrize(
    ("host", "charge", "multiplicity"),
    [
        *[("Sc", 1, 3), ("Ti", 1, 4), ("Cr", 1, 6), ("Mn", 1, 7), ("Fe", 1, 6), ("Co", 1, 3), ("Ni", 0, 3)],
        *[("Cr", 0, 7), ("Gd", 3, 8), ("O", 0, 3), ("N", 0, 4), ("O", 1, 4), ("Pb", 0, 3), ("Mg", 1, 2)],
        *[("O O", 0, 3), ("C H H", 0, 3), ("Cr Cl Cl", 0, 5)],
    ],
)
def test_a_ground_state_s_spin_is_assigned(host, charge, multiplicity):
    assert with_hydrogen(host, charge=charge, multiplicity=multiplicity).host.multiplicity == multiplicity


def test_opposed_spins_are_in_the_key_and_other_molecules_have_no_such_key():
    def molecule(**system):
        described = System.parse({"fragments": "1,1", "fragment_charges": "0,0", **system})
        return described.molecule(["H", "H"], [(0, 0, 0), (0, 0, 4)])

    def key(each):
        return result_key(each, EnergyTask(methods=["HF"], basis="sto-3g", **dict(each.state)))

    signed, coupled = molecule(fragment_multiplicities="2,-2"), molecule(fragment_multiplicities="2,2", multiplicity=1)
    assert key(signed) == key(coupled) == key(Molecule.parse(signed.to_dict())) != key(molecule())
    for ordinary in (molecule(), molecule(fragment_multiplicities="2,2", multiplicity=3)):
        assert ordinary.state.to_dict().keys() == {"charge", "multiplicity", "ghosts"}


def test_two_triplets_make_a_triplet_only_through_a_bond():
    system = System(fragments=(1, 1), fragment_charges=(0, 0), fragment_multiplicities=(3, 3), multiplicity=3)
    assert Complex.of(system, ["O", "O"], [(0, 0, 0), (0, 0, 1.2)]).molecule.broken_symmetry == ()
    with pytest.raises(InputError, match="in no one determinant"):
        Complex.of(system, ["O", "O"], [(0, 0, 0), (0, 0, 3.5)])


@pytest.mark.parametrize(
    ("host", "charge", "distance", "is_watched"),
    [("Li", 1, 9, False), ("Mg", 2, 3, False), ("Ne", 0, 9, False), ("Mg", 2, 9, True), ("Al", 3, 2, True)],
)
def test_ordinary_closed_shells_are_not_watched_and_so_keep_their_keys(host, charge, distance, is_watched):
    given = with_hydrogen(host, distance, charge=charge)
    assert can_jump(given.molecule, given.parts()) == is_watched
