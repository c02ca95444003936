"""Programs' inputs and outputs. The samples are written here, in the layout that each program prints."""

from pathlib import Path

import ase.io.zmatrix
import numpy as np
import pytest
from ase import Atoms
from pyscf import gto, scf
from pyscf.tools import molden

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.readers.structures import read_frames

SAMPLES = Path(__file__).with_name("samples")
POSITIONS = np.array([[0.0, 0.0, 0.0], [0.97, 0.0, 0.0], [-0.9, 1.7, 0.25]])
OUTPUTS = sorted(SAMPLES.glob("*.out"))


def state(found):
    return found.molecule.charge, found.molecule.multiplicity


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda each: each.name)
def test_every_sample_is_the_same_cation_however_it_is_saved(entry, sample):
    for encoding, ending in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")):
        found = entry(sample.name, sample.read_text().replace("\n", ending).encode(encoding))
        assert (found.molecule.symbols, state(found), found.notes) == (("O", "H", "Li"), (1, 2), [])
        assert found.molecule.distances() == pytest.approx(Atoms("OHLi", POSITIONS).get_all_distances(), abs=1e-5)


@pytest.mark.parametrize("sample", OUTPUTS, ids=lambda each: each.name)
def test_an_output_is_known_by_its_content(entry, sample):
    assert [state(entry(name, sample.read_text())) for name in ("output.dat", "a.o1234")] == [(1, 2)] * 2


@pytest.mark.parametrize("sample", OUTPUTS, ids=lambda each: each.name)
def test_a_run_that_was_cut_anywhere_says_so_and_never_gives_half_a_molecule(entry, sample):
    text, taken = sample.read_text().rstrip(), 0
    for end in range(text.index("\n"), text.rindex("\n"), 23):
        try:
            found = entry("a.out", text[:end])
        except InputError as error:
            assert "did not finish" in str(error)
        else:
            assert (found.molecule.symbols, state(found)) == (("O", "H", "Li"), (1, 2))
            assert "did not finish" in found.notes[0]
            taken += 1
    assert taken


def test_what_an_output_says_of_its_optimisation_and_its_ghosts(entry):
    texts = {each.stem: each.read_text() for each in OUTPUTS}
    assert "did not converge" in entry("a.out", texts["orca"] + "The optimization did not converge").notes[0]
    ghosts = {
        "orca": ("Li    3.0000", "Li    0.0000"),
        "psi4": ("    LI ", "Gh(LI) "),
        "nwchem": ("lithium    3.0", "bqLi       0.0"),
    }
    for name, change in ghosts.items():
        assert entry("a.out", texts[name].replace(*change), charge=0).molecule.ghosts == (3,)
    with pytest.raises(InputError, match="only after --opt"):
        entry("a.out", texts["xtb"].replace("final structure:", ""))
    with pytest.raises(InputError, match="no output of Gaussian, ORCA"):
        entry("a.out", "Some other program\n")


def test_psi4s_displaced_geometries_are_not_the_result(entry):
    text = (SAMPLES / "psi4.out").read_text().replace("Final optimized geometry", "")
    found = entry("a.out", text.replace("Package\n", "Package\n  Using finite-differences of gradients\n"))
    assert found.molecule.distances()[0, 1] == pytest.approx(1.1)


def test_the_frames_of_xtbs_log(save):
    assert len(read_frames(save("xtbopt.log", "1\n energy: -1.7 gnorm: 0.0 xtb: 6.7.1\nHe 0 0 0\n" * 2))) == 2


@pytest.mark.parametrize(
    ("block", "charges", "notes"),
    [
        ("1 1\nLi 0 0 0\n--\n@He 0 0 2", (1, 0), 0),
        ("Gh(He) 0 0 2\n--\n1 1\nLi 0 0 0", (0, 1), 0),
        ("1 1\nLi 0 0 0\n--\nHe 0 0 2", (1, 0), 1),
        ("1 1\n--\n0 1\nHe 0 0 0\n--\nLi 0 0 2", (0, 1), 1),
    ],
)
def test_a_fragment_without_a_charge_line_gets_what_psi4_gives_it(entry, block, charges, notes):
    """The charges are those of Psi4 1.11's get_fragment_charges()."""
    found = entry("a.in", f"molecule {{\n{block}\n}}")
    assert (state(found), found.system.fragment_charges, len(found.notes)) == ((1, 1), charges, notes)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.in", "molecule {\n0 1\nO1\nO2 O1 roo\nH 1 R 2 100\nH O2 0.96 1 100. 3 -d #\nroo=1.45\nr = .96\nd=-115\n}"),
        ("a.in", "$molecule\n0 1\nO\nO 1 1.45\nH 1 r 2 100\nH 2 r 1 100 3 115\n\nr 0.96\n$end"),
        ("a.com", "# HF\n\nt\n\n0 1\nO\nO,1,1.45\nH 1 r 2 100.\nH 2 r 1 100. 3 115. 0\n\nr=0.96\n"),
        ("a.inp", "* gzmt 0 1\nO\nO 1 1.45\nH 1 0.96 2 100\nH 2 0.96 1 100 3 115\n*"),
        ("a.inp", "* int 0 1\nO 0 0 0 0 0 0\nO 1 0 0 1.45 0 0\nH 1 2 0 .96 100 0\nH 2 1 3 .96 100 115\n*"),
    ],
)  # fmt: skip
def test_every_programs_z_matrix_is_ases(entry, name, text):
    expected = ase.io.zmatrix.parse_zmatrix("O\nO 1 1.45\nH 1 0.96 2 100\nH 2 0.96 1 100 3 115")
    assert expected.get_dihedral(2, 0, 1, 3) == pytest.approx(115)
    assert entry(name, text).molecule.coordinates == pytest.approx(expected.positions, abs=1e-9)


def test_a_z_matrix_with_a_dummy_fragments_and_bohr(entry):
    found = entry("a.in", "molecule {\n0 1\nH\nX 1 1\nH 1 1.4 2 90\n--\n1 1\nLi 1 4 2 90 3 180\nunits bohr\n}", "eda")
    assert (found.system.fragments, found.system.fragment_charges) == (((1, 2), (3,)), (0, 1))
    assert found.molecule.distances()[1] == pytest.approx(0.52917721 * np.array([1.4, 0, 5.4]))


def test_a_z_matrix_row_among_cartesian_ones(entry):
    """The expected distance is from Psi4 1.11's own geometry."""
    found = entry("a.in", "molecule {\nO 0 0 0.1\nH 0 0.7 .6\nH 0 -.7 .6\n--\nNe 1 3. 2 100 3 70\n}")
    assert found.molecule.distances()[2, 3] == pytest.approx(2.793708, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.com", "# HF\n\nt\n\n0 1\nH\nH(Iso=2) 1 0.74\n"),
        ("a.com", "# HF\n\nt\n\n0 1\nH\nD 1 0.74\n"),
        ("a.in", "molecule {\nH 0 0 0\nH@2.014101778 0 0 0.74\n}"),
        ("a.in", "molecule {\nH\nD 1 0.74\n}"),
        ("a.inp", "* xyz 0 1\nH 0 0 0\nH 0 0 0.74 M 2.0141\n*"),
        ("a.json", '{"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4], "masses": [1.008, 2.0141]}'),
        ("coord", "$coord\n0 0 0 h\n0 0 1.4 d\n$end"),
    ],
)
def test_deuterium_in_each_programs_way(entry, name, text):
    found = entry(name, text)
    assert found.molecule.symbols == ("H", "H")
    assert found.system.atomic_masses(found.molecule.symbols) == pytest.approx([1.008, 2.0141], abs=1e-4)


@pytest.mark.parametrize(
    ("atoms", "method", "keys", "expected"),
    [
        ("Li 0 0 0; H 0 0 1.6", scf.UHF, {"charge": 1, "spin": 1}, (1, 2)),
        ("O 0 0 0; O 0 0 1.2", scf.ROHF, {"spin": 2}, (0, 3)),
        ("I 0 0 0", scf.RHF, {"charge": -1, "basis": "lanl2dz", "ecp": "lanl2dz"}, (-1, 1)),
        ("Li 0 0 0; ghost-H 0 0 1.6", scf.RHF, {"charge": 1}, (1, 1)),
    ],
)
def test_the_molden_files_that_pyscf_writes(entry, tmp_path, atoms, method, keys, expected):
    mol = gto.M(atom=atoms, verbose=0, **keys)
    molden.from_scf(method(mol).run(), tmp_path / "written")
    found = entry("a.molden", (tmp_path / "written").read_text())
    assert (state(found), len(found.molecule.ghosts)) == (expected, "ghost" in atoms)
    assert found.molecule.coordinates == pytest.approx(mol.atom_coords("angstrom"), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("coord", ("$end", "$periodic 3\n$end"), "line 6: the structure has a periodic cell"),
        ("coord", ("$coord", "$coord frac"), "periodic"),
        ("coord", ("$end", "$chrg 0\n$end"), "as 1 by charge=1 in line 5, and as 0 by line 6"),
        ("coord", (" li", ""), "line 4: expected an element"),
        ("a.molden", (" AU", ""), "AU or Angs"),
        ("a.molden", ("Li 3 3", "Rb 3 37"), "may state the charge"),
        ("a.molden", ("Occup= 1.0", "Occup= 0.7"), "no whole number for the charge"),
        ("a.fchk", ("N=           9", "N=          12"), "cut short"),
        ("a.fchk", ("3.00000000E+00", "1.00000000E+00"), "charge is given twice"),
        ("psi4.in", ("}", "}\ncation.r = 1.1"), "changes the molecule"),
        ("psi4.in", ("H 1 r", "H 2 r"), "line 4: '2' is not the number or the label of one earlier atom"),
        ("psi4.in", ("Li 1 1.93971647 2 117.64476", "Li 0 0 2"), "depends on how the Z-matrix is turned"),
    ],
)
def test_what_is_ambiguous_is_refused(entry, name, change, words):
    with pytest.raises(InputError, match=words):
        entry(name, (SAMPLES / name).read_text().replace(*change))
