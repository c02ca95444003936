from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list
from click.testing import CliRunner

from aiida_qcpair.cli import main
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.shape.crystal import close_pairs
from aiida_qcpair.readers.formats.crystals import read_crystal

SAMPLES = Path(__file__).parent / "crystals"
HKUST = Path(__file__).parents[2] / "examples" / "hkust1.cif"
NAME, NUMBER = "_symmetry_space_group_name_H-M", "_space_group_IT_number"
OPERATIONS = "loop_\n_symmetry_equiv_pos_as_xyz\n"


def cif(rows, symmetry="", cell="12 12 12 90 90 90", columns="label fract_x fract_y fract_z"):
    tags = "length_a length_b length_c angle_alpha angle_beta angle_gamma"
    lines = [f"_cell_{tag} {value}" for tag, value in zip(tags.split(), cell.split(), strict=True)]
    return "\n".join(["data_a", *lines, symmetry, "loop_", *(f"_atom_site_{x}" for x in columns.split()), rows, ""])


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "a.cif").write_text(text, encoding="utf-8")
        return read_crystal(tmp_path / "a.cif", **keywords)

    return read


def site(name, *arguments):
    return CliRunner().invoke(main, ["site", str(SAMPLES / f"{name}.cif"), *arguments])


def test_equal_labels_are_not_equivalent_sites():
    refused = site("same_labels")
    assert (refused.exit_code, "one of Mg1, Mg4" in refused.output) == (2, True)
    assert site("same_labels", "--centre", "Mg").exit_code == 2
    assert "is MgF2, of charge 0" in site("same_labels", "--centre", "Mg1").output
    assert "is MgCl2, of charge 0" in site("same_labels", "--centre", "Mg4").output
    assert ["Mg4", "Mg", "Cl2", "1", "yes"] in map(str.split, site("same_labels", "--list").output.splitlines())


@pytest.mark.parametrize(
    ("name", "status", "said"),
    [
        ("ops_no_name", 0, "is MgF2, of charge 0"),
        ("bistriazolate_zn", 0, "is ZnC12H6N12, of charge 0"),
        ("no_data_line", 2, "lacks a data_ line"),
    ],
)
def test_files_that_once_failed(name, status, said):
    done = site(name)
    assert (done.exit_code, said in done.output) == (status, True), done.output


@pytest.mark.parametrize(
    ("first", "second", "length", "symbols"),
    [
        ("CU", "CL1", 2.1, "Cu Cl"),
        ("NA1", "OW", 2.3, "Na O"),
        ("CA1", "O1", 2.3, "Ca O"),
        ("CA1", "O1", 1.25, "C O"),
        ("Ca1", "Wat2", 2.3, "Ca O"),
        ("HO2", "OW", 0.97, "H O"),
        ("HO2", "O1", 2.3, "Ho O"),
        ("CD2", "NE2", 1.35, "C N"),
        ("SI1", "O1", 1.55, "Si O"),
        ("CL1", "O1", 1.43, "Cl O"),
        ("zn1", "n1", 2.0, "Zn N"),
        ("C00A", "D1", 1.0, "C H"),
    ],
)
def test_a_label_s_element_follows_from_its_bonds(read, first, second, length, symbols):
    assert read(cif(f"{first} 0 0 0\n{second} {length / 12} 0 0")).symbols == symbols.split()


def test_a_type_symbol_counts_before_the_label(read):
    rows = "C1 CU2+ 0 0 0\nHo O2- .2 0 0\nX Cl-1 .5 .5 0\nCa C_R .5 0 .5\nW1 Ow 0 .5 .5"
    crystal = read(cif(rows, columns="label type_symbol fract_x fract_y fract_z"))
    assert crystal.symbols == ["Cu", "O", "Cl", "C", "O"]


# International Tables: an image of (x, y, z) = (0.11, 0.17, 0.31) that the group's other settings lack.
@pytest.mark.parametrize(
    ("symmetry", "cell", "count", "image"),
    [
        (f"{NAME} 'P b n m'", "11 12 13 90 90 90", 8, (0.11, 0.17, 0.19)),
        (f"{NAME} 'P 21/b 21/n 21/m'\n{NUMBER} 62", "11 12 13 90 90 90", 8, (0.11, 0.17, 0.19)),
        ("_space_group_name_Hall '-P 2c 2ab'", "11 12 13 90 90 90", 8, (0.11, 0.17, 0.19)),
        (f"{NAME} Pnma", "11 12 13 90 90 90", 8, (0.11, 0.33, 0.31)),
        (f"{NAME} P2(1)/n", "11 12 13 90 99 90", 4, (0.39, 0.67, 0.19)),
        (f"{NAME} P 21/c", "11 12 13 90 99 90", 4, (0.89, 0.67, 0.19)),
        (f"{NAME} 'F d -3 m :2'", "40 40 40 90 90 90", 192, (0.89, 0.83, 0.69)),
        (f"{NAME} 'F d -3 m S'", "40 40 40 90 90 90", 192, (0.14, 0.08, 0.94)),
        (f"{NAME} Fd-3m\n_space_group_IT_coordinate_system_code 2", "40 40 40 90 90 90", 192, (0.89, 0.83, 0.69)),
        (f"{NAME} 'R -3'", "20 20 20 70 70 70", 6, (0.31, 0.11, 0.17)),
        (f"{NUMBER} 148", "20 20 20 90 90 120", 18, (0.83, 0.94, 0.31)),
        (f"{NAME} 'P -1'\n{OPERATIONS}x, y, z\n1/2-X, -Y, 0.25-Z", "11 12 13 80 85 95", 2, (0.39, 0.83, 0.94)),
    ],
)
def test_the_setting_is_the_file_s(read, symmetry, cell, count, image):
    fractions = read(cif("He1 0.11 0.17 0.31", symmetry, cell)).atoms.get_scaled_positions()
    assert (len(fractions), np.abs(fractions - image).sum(axis=1).min()) == (count, pytest.approx(0, abs=1e-9))


def test_special_positions_and_repeated_images_count_once(read):
    symmetry, cell = f"{NAME} 'P 63/m m c'", "20 20 9 90 90 120"
    assert read(cif("Mg1 0.333 0.667 0.25", symmetry, cell)).symbols == ["Mg"] * 2
    assert read(cif("Mg1 0.333 0.667 0.25\nMg2 0.667 0.333 0.75", symmetry, cell)).symbols == ["Mg"] * 2


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.replace("0.3166", "0.3166(12)").replace("26.343", "26.343(5)"),
        lambda x: "data_global\n_publ_author_name 'O' Brien\n_publ_section_title\n;\ndata_ of Å\n;\n" + x,
        lambda x: x + "loop_\n_citation_id\n_citation_year\nprimary\n",
        lambda x: x.replace("data_HKUST-1", "Exported today\ndata_HKUST 1"),
        lambda x: x.replace("_cell_", "_cell.").replace("_atom_site_", "_atom_site."),
        lambda x: x.upper().replace("\n", "\r\n"),
        lambda x: x.replace("0.9478 1", "−0.0522 ?"),
    ],
)
def test_files_as_people_write_them(read, change):
    clean = read_crystal(HKUST).atoms
    assert clean.get_chemical_formula() == "C288H96Cu48O192"  # 16 Cu3(C9H3O6)2
    found = read(change(HKUST.read_text())).atoms
    assert list(found.symbols) == list(clean.symbols)
    apart = found.get_scaled_positions() - clean.get_scaled_positions()
    assert apart == pytest.approx(apart.round())


def test_one_of_several_blocks_can_be_chosen(read):
    text = cif("Mg1 0 0 0") + cif("Zn1 0 0 0").replace("data_a", "data_b")
    with pytest.raises(InputError, match="choose one of a, b with --block"):
        read(text)
    assert read(text, block="b").symbols == ["Zn"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cif("Mg1 0 0 0", f"{NAME} 'F d -3 m'"), "name one of F d -3 m:1, F d -3 m:2"),
        (cif("Mg1 0 0 0", f"{NUMBER} 62"), "several settings"),
        (cif("Mg1 0 0 0", f"{NAME} 'P 6'"), "does not fit the cell"),
        (cif("Mg1 0 0 0", f"{NAME} 'Q 7'"), "'Q 7' is not known"),
        (cif("Mg1 0 0 0", f"{NAME} 'P 1'\n{NUMBER} 225"), "two space groups"),
        (cif("Mg1 0 0 0", f"{NAME} 'F m -3 m'\n{OPERATIONS}x,y,z"), "its space group has 192"),
        (cif("Mg1 0 0 0", f"{OPERATIONS}x,y,z\n-y,x,z"), "lacks -x,-y,z"),
        (cif("Mg1 0 0 0", f"{OPERATIONS}x,y"), "'x,y' is not a symmetry operation"),
        (cif("Mg1 0 0,5 0"), "_atom_site_fract_y: '0,5' is not a number"),
        (cif("Mg1 0 0 0\nO1 0 0"), "line 9: Wrong number of values"),
        (cif("Q1 0 0 0"), "element of the atom Q1"),
        (cif("Mg1 0 0 0", cell="12 12 12 10 10 90"), "no cell has"),
        (cif("Mg1 0 0 0").replace("_cell_length_b", "#"), "lacks _cell_length_b"),
        (cif("Mg1 0 0 0 0.50(2)", columns="label fract_x fract_y fract_z occupancy"), "partly occupied"),
        (cif("Mg1 0 0 0 A", columns="label fract_x fract_y fract_z disorder_group"), "Mg1 are disordered"),
        (cif("Mg1 0.01 0 0", f"{NAME} 'P -1'"), "overlap"),
        ("data_a\n_cell_length_a 3\n", "no atoms"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_supercell_in_p1_has_the_sites_of_its_space_group(read):
    """The Wyckoff positions of Fm-3m, twice over, from atoms that are labelled by element and a little displaced."""
    atoms = read_crystal(HKUST).atoms.repeat((2, 1, 1))
    atoms.rattle(0.002, seed=1)
    rows = "\n".join(
        f"{s} {x} {y} {z}" for s, (x, y, z) in zip(atoms.symbols, atoms.get_scaled_positions(), strict=True)
    )
    crystal = read(cif(rows, cell="52.686 26.343 26.343 90 90 90"))
    assert np.unique(crystal.kinds, return_counts=True)[1].tolist() == [96, 384, 192, 192, 192, 192]


def test_a_sheet_has_equivalent_sites_too(tmp_path):
    sheet = Atoms("MgF2", [(0, 0, 0), (0, 0, 1.8), (0, 0, -1.8)], cell=[6, 6, 0], pbc=[1, 1, 0]).repeat((2, 1, 1))
    ase.io.write(tmp_path / "sheet.xyz", sheet)
    assert read_crystal(tmp_path / "sheet.xyz").kinds == [0, 1, 1, 0, 1, 1]


@pytest.mark.parametrize("periodic", [True, (True, False, True)])
def test_the_neighbours_are_those_of_ase(periodic):
    positions = np.random.default_rng(0).uniform(-8, 8, (15, 3))
    atoms = Atoms("H15", positions, cell=[2.5, 6, 7, 60, 100, 115], pbc=periodic)
    ours, theirs = (np.column_stack(x[:3]).tolist() for x in (close_pairs(atoms, 4), neighbor_list("ijS", atoms, 4)))
    assert ours
    assert sorted(ours) == sorted(theirs)
