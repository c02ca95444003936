"""Whatever in an XYZ file may state a charge or a spin is either used or stops the run."""

import ase.io
import pytest
from ase import Atoms

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.structures import read_frames

POSITIONS = [(0, 0, 0), (0.37, 0, 2), (-0.37, 0, 2)]
WATER = "3\n{}\nO 0 0 0.117\nH 0 0.757 -0.469\nH 0 -0.757 -0.469\n"


def magnesium(comment):
    return f"3\n{comment}\nMg 0 0 0\nH 0.37 0 2\nH -0.37 0 2\n"


@pytest.fixture
def by_ase(tmp_path):
    def text(info=None, **arrays):
        ase.io.write(tmp_path / "ase.extxyz", Atoms("MgH2", POSITIONS, info=info, **arrays))
        return (tmp_path / "ase.extxyz").read_text()

    return text


def state(found):
    return found.molecule.charge, found.molecule.multiplicity


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"charges": [2, 0, 0]}, (2, 1)),
        ({"charges": [1.8, 0.1, 0.1]}, (2, 1)),
        ({"magmoms": [2, 0, 0]}, (0, 3)),
        ({"charges": [1, 0, 0], "magmoms": [-1, 0, 0], "tags": [7, 7, 7]}, (1, 2)),
        ({"magmoms": [(0, 1.2, 1.6), (0, 0, 0), (0, 0, 0)]}, (0, 3)),
        ({"charges": [2, 0, 0], "info": {"charge": 2}}, (2, 1)),
        ({"charges": [1, 0, 0], "info": {"spin": 2}}, (1, 2)),
        ({"tags": [2, 0, 0]}, (0, 1)),
    ],
)
def test_the_columns_that_ase_writes(entry, by_ase, arrays, expected):
    assert state(entry("a.xyz", by_ase(**arrays))) == expected


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"charges": [1.5, 0, 0]}, r"line 2: the sum of the column initial_charges, 1\.5, gives no whole number"),
        ({"magmoms": [0.6, 0, 0]}, r"initial_magmoms, 0\.6,"),
        ({"charges": [2, 0, 0], "info": {"charge": 0}}, "as 0 by charge=0, and as 2 by the sum of the column"),
        ({"magmoms": [2, 0, 0], "info": {"multiplicity": 1}}, "as 1 by multiplicity=1, and as 3 by"),
    ],
)
def test_a_column_that_does_not_add_up_stops_the_run_until_the_user_decides(entry, by_ase, arrays, words):
    with pytest.raises(InputError, match=words):
        entry("a.xyz", by_ase(**arrays))
    assert state(entry("a.xyz", by_ase(**arrays), charge=1, multiplicity=2)) == (1, 2)


def test_opposite_moments_are_not_summed_away(entry, by_ase):
    with pytest.raises(InputError, match=r"broken-symmetry state \(opposite spins in initial_magmoms"):
        entry("a.xyz", by_ase(magmoms=[0, 1, -1]))
    stated = {"fragments": "1,1,1", "fragment_charges": "0,0,0", "fragment_multiplicities": "1,2,-2"}
    signed = by_ase(stated, magmoms=[0, 1, -1])
    assert entry("a.xyz", signed).system.fragment_multiplicities == (1, 2, -2)


@pytest.mark.parametrize(
    ("expected", "comments"),
    [
        ((0, 3), ["0 3", "0,3", "spin=3", "spin=2", "mult=3", "uhf=2", "2S+1=3", "2S=2", "spin=triplet", "Spin 2"]),
        ((2, 1), ["total_charge=2", "2 1", "+2 1", "charge +2", "Net charge: 2+", "chrg=2", "Mg2+ charge=2 spin=0"]),
        ((1, 2), ["charge=1 spin=1", "charge=1 spin=2", "spin=0.5 charge=1", "spin=1/2 totalcharge=1"]),
        ((1, 2), ["Total charge: 1 ; Unpaired electrons: 1 ;", "Charge = 1 Multiplicity = 2", "1 2"]),
        ((1, 2), ["charge=1, multiplicity=2, basis=def2-QZVPPD, xc_grid=000099000590, num_pairs=9017"]),
        ((0, 1), ["", "7", "0 1 a title", "spin=1", "singlet", "charge_transfer=0.12", "Mg-H2", "Mg + H2", "H_g+t+g-"]),
        ((0, 1), ["E = -201.3 S=70.1", "i = 3, time = 1.5", "C2v -201.3", "smiles=[H-].[H-].[Mg+2]", "B3LYP/6-31+G*"]),
    ],
)
def test_what_is_plain_in_a_comment_is_used(entry, expected, comments):
    assert {each: state(entry("a.xyz", magnesium(each))) for each in comments} == dict.fromkeys(comments, expected)


@pytest.mark.parametrize(
    "comment",
    [
        *("chrage=2", "q=2", "system_charge=2", "+2", "2 1 with H2", "Mg2+ with H2", "[MgH2]2+", "Mg2+-H2", "dication"),
        *("name=Mg2+_H2", "smiles=[Mg++].[HH]", "multiplicty=3", "S=1", "the triplet", "spin=up", "spin=0.3"),
        *("charge=2 total_charge=0", "mult=3 uhf=0", "spin=2 multiplicity=1"),
    ],
)
def test_what_is_not_plain_stops_the_run_until_the_user_decides(entry, comment):
    with pytest.raises(InputError, match=r"a\.xyz, line 2: .* say which is meant"):
        entry("a.xyz", magnesium(comment))
    assert state(entry("a.xyz", magnesium(comment), charge=2, multiplicity=3)) == (2, 3)


def test_a_comment_may_leave_the_spin_to_be_searched(entry):
    assert entry("a.xyz", magnesium("multiplicity=auto"), "benchmark").system.compare_spins


def test_an_unnamed_column_that_could_hold_charges(entry):
    with pytest.raises(InputError, match="fifth column, whose sum is 2"):
        entry("a.xyz", "Mg 0 0 0 2\nH 0.37 0 2 0\nH -0.37 0 2 0")


def test_an_electric_field_is_not_left_out_in_silence(entry):
    with pytest.raises(InputError, match="electric field"):
        entry("a.xyz", WATER.format("charge=0, multipole_field={'Z': 0.0001}, num_threads=1"), charge=0)


def test_the_files_that_xtb_keeps_beside_a_structure(entry, save):
    save(".CHRG", "+1\n"), save(".UHF", " 1\r\n")
    assert state(entry("struc.xyz", magnesium(""))) == (1, 2)
    assert state(entry("other.xyz", magnesium("0 3"))) == (0, 3)
    with pytest.raises(InputError, match="CHRG may state the charge"):
        entry("other.xyz", magnesium(""))


@pytest.mark.parametrize(
    ("comment", "fragments", "charges"),
    [
        ("charge=2 charge_a=2 charge_b=0 selection_a=1-1 selection_b=2-3 scaling=1.00", ((1,), (2, 3)), (2, 0)),
        ("charge_b=2 charge_a=0 selection_a=2,3", ((2, 3), (1,)), (0, 2)),
    ],
)
def test_the_fragments_of_the_nci_atlas(entry, comment, fragments, charges):
    found = entry("a.xyz", magnesium(comment), "eda")
    assert (found.system.fragments, found.system.fragment_charges, found.notes) == (fragments, charges, [])
    assert found.molecule.charge == 2


@pytest.mark.parametrize(
    ("comment", "words"),
    [
        ("charge_a=2 selection_a=1", "charge_b is missing"),
        ("selection_a=1-4", "of the atoms 1 to 3"),
        ("selection_a=1-2 selection_b=2-3", "each of the 3 atoms once"),
        ("charge=0 charge_a=2 charge_b=0 selection_a=1", "add up to 2, not 0"),
        ("fragment_charge=2,0", "may state the fragment_charges"),
    ],
)
def test_fragments_that_do_not_fit(entry, comment, words):
    with pytest.raises(InputError, match=words):
        entry("a.xyz", magnesium(comment), "eda")


def test_the_layout_of_qm9(save, entry):
    text = (
        "3\ngdb 3\t799.5\t437.9\t282.9\t1.85\t\n"
        "O\t1.2*^-6\t 0.\t 0.117\t-0.58\nH\t0.\t0.757\t-0.469\t 0.29\nH\t-3.*^-7\t-0.757\t-0.469\t 0.29\n"
        "1671.4\t3803.6\t3907.7\nO\tO\t\nInChI=1S/H2O/h1H2\tInChI=1S/H2O/h1H2\n"
    )
    found = entry("a.xyz", text)
    assert (state(found), found.notes) == ((0, 1), [])
    assert found.molecule.positions == ((1.2e-6, 0, 0.117), (0, 0.757, -0.469), (-3e-7, -0.757, -0.469))
    assert len(read_frames(save("b.xyz", text + text))) == 2


def test_isotopes_have_their_masses_and_the_electrons_of_hydrogen(entry, by_ase):
    light, heavy = (
        entry("a.xyz", each) for each in (magnesium(""), magnesium("").replace("H 0", "D 0").replace("H -", "t3 -"))
    )
    assert heavy.molecule == light.molecule
    assert heavy.system.atomic_masses(heavy.molecule.symbols) == pytest.approx([24.305, 2.014102, 3.016049])
    assert entry("a.xyz", by_ase(masses=[None, 2.014, None])).system.masses == ((2, 2.014),)
    with pytest.raises(InputError, match="of the atoms 1 to 3"):
        entry("a.xyz", magnesium(""), masses={4: 2.0})


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("-0.757 -0.469", "-0.757 -04692", "line 5: atom 3 (H) is 4691.5 Å from all others"),
        ("0 0.117", "0 117", "line 3: atom 1 (O) is 117.5 Å"),
        ("0 0.117", "0 03", "line 3: has '03', of atom 1 (O), lost its decimal point?"),
    ],
)
def test_a_lost_decimal_point(entry, right, wrong, words):
    (note,) = entry("a.xyz", WATER.format("multiplicity=1").replace(right, wrong)).notes
    assert words in note


def test_a_lost_decimal_point_is_named_in_the_error_that_it_causes(entry):
    with pytest.raises(InputError, match=r"not plain.*atom 3 \(H\) is 37.1 Å"):
        entry("a.xyz", magnesium("charge=2").replace("-0.37", "-037"), "benchmark")


def test_a_ghost_may_stand_in_a_bond_but_not_on_an_atom(entry):
    assert entry("a.xyz", "H 0 0 0\nH 0 0 0.74\n@H 0 0 0.37").molecule.ghosts == (3,)
    with pytest.raises(InputError, match="overlap"):
        entry("a.xyz", "H 0 0 0\nH 0 0 0.74\n@H 0 0 0.74")
    with pytest.raises(InputError, match="such as @H"):
        entry("a.xyz", "H 0 0 0\nH 0 0 0.74\nBq 0 0 0.37")
