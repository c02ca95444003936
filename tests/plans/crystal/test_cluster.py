from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.spacegroup import crystal as from_space_group
from click.testing import CliRunner

from aiida_qcpair.cli import main
from aiida_qcpair.model import connectivity
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.shape.crystal import Crystal
from aiida_qcpair.model.shape.symmetry import operations
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.crystal.cluster import Cut, cluster_of
from aiida_qcpair.readers.formats.crystals import read_crystal
from aiida_qcpair.readers.structures import read_structure

HKUST = Path(__file__).parents[3] / "examples" / "hkust1.cif"
WATER = "O2 O 0.3434 0.3434 0 1\n"  # On the copper's axis, and without its hydrogens, as X-rays see it.


@pytest.fixture(scope="module")
def hkust():
    return read_crystal(HKUST)


def host_of(cluster):
    return cluster.host_formula, cluster.complex.molecule.charge


def test_a_radius_gives_copper_formate_with_the_guest_on_its_axis(hkust):
    cluster = cluster_of(hkust, Cut(radius=3, multiplicity=3))
    molecule, host = cluster.complex.molecule, cluster.complex.part(cluster.complex.host)
    assert host_of(cluster) == ("Cu2C4H4O8", 0)
    assert len(operations(host.coordinates, host.symbols, 1e-3)) == 8  # The paddlewheel's site in Fm-3m is mmm.
    other, guest = molecule.coordinates[molecule.symbols.index("Cu", 1)], molecule.centre_of_mass([18, 19])
    assert guest / np.linalg.norm(guest) == pytest.approx(-other / np.linalg.norm(other), abs=1e-3)
    assert 2.1 < np.linalg.norm(guest) < 2.6
    free = [symbol for n, symbol in enumerate(host.symbols, 1) if n not in cluster.complex.system.fixed]
    assert free == ["Cu", "O", "O", "O", "O"]


def test_whole_ligands_become_acids_at_their_far_ends(hkust):
    """Cu2(H2btc)4, in which each of the eight outer carboxylates has one proton."""
    cluster = cluster_of(hkust, Cut(multiplicity=3))
    host = cluster.complex.part(cluster.complex.host)
    bonded, symbols = connectivity.bonds(host), np.array(host.symbols)
    hydroxyls = (symbols == "O") & bonded[:, symbols == "H"].any(axis=1)
    assert (host_of(cluster), hydroxyls.sum(), bonded[hydroxyls][:, symbols == "C"].sum(axis=0).max()) == (
        ("Cu2C36H20O24", 0),
        8,
        1,
    )


def test_the_cut_does_not_depend_on_the_cell(hkust, tmp_path):
    """In the primitive cell, shifted, the paddlewheel lies across the cell's faces."""
    atoms = ase.io.read(HKUST, primitive_cell=True, subtrans_included=False)
    atoms = Atoms(atoms.symbols, atoms.positions + np.array([3.1, -7, 40]), cell=atoms.cell, pbc=True)
    ase.io.write(tmp_path / "cell.xyz", atoms)
    one, other = (
        cluster_of(x, Cut(centre="Cu1", radius=3, multiplicity=3)) for x in (hkust, read_crystal(tmp_path / "cell.xyz"))
    )
    distances = [np.sort(each.complex.molecule.distances().ravel()) for each in (one, other)]
    assert distances[0] == pytest.approx(distances[1], abs=1e-3)


def test_an_endless_sheet_of_metals_is_cut_beyond_the_centre_s_neighbours():
    """Brucite's magnesium shares its hydroxides with six others. Ten outer protons make Mg7(OH)14(H2O)10."""
    sites = [(0, 0, 0), (1 / 3, 2 / 3, 0.08), (1 / 3, 2 / 3, 0.155)]
    atoms = from_space_group(["Mg", "O", "H"], sites, spacegroup=164, cellpar=[3.15, 3.15, 13, 90, 90, 120])
    cluster = cluster_of(Crystal(atoms, list(atoms.symbols)), Cut())
    assert host_of(cluster) == ("Mg7H34O24", 0)
    assert any("no open site" in note for note in cluster.notes)


def test_a_covalent_network_needs_a_radius_and_a_dense_one_has_no_room():
    silica = Atoms("SiO2", [(0, 0, 0), (1.3, 0.95, 0), (0, -0.95, 1.3)], cell=[2.6, 20, 2.6], pbc=True).repeat(
        (3, 1, 3)
    )
    with pytest.raises(InputError, match="give a radius"):
        cluster_of(Crystal(silica, list(silica.symbols)), Cut(centre="Si"))
    salt = bulk("MgO", "rocksalt", 4.21)
    with pytest.raises(InputError, match="no room for a guest"):
        cluster_of(Crystal(salt, list(salt.symbols)), Cut())


def run(tmp_path, text, *arguments):
    (tmp_path / "given.cif").write_text(text)
    return CliRunner().invoke(main, ["site", str(tmp_path / "given.cif"), "-o", str(tmp_path / "site.xyz"), *arguments])


@pytest.mark.parametrize(("spin", "guest"), [("3", "H2"), ("auto", "CO2")])
def test_the_file_is_one_that_the_other_commands_take(tmp_path, spin, guest):
    done = run(
        tmp_path,
        HKUST.read_text() + WATER,
        "--radius",
        "3",
        "--multiplicity",
        spin,
        "--guest",
        guest,
        "--remove-solvent",
    )
    assert done.exit_code == 0, done.output
    file = read_structure(tmp_path / "site.xyz")
    complex_ = Complex.of(file.system({}), file.symbols, file.positions)
    assert (complex_.formula_of(complex_.guest), len(complex_.system.fixed), file.notes) == (guest, 13, [])
    assert (complex_.system.compare_spins, complex_.molecule.multiplicity) == (
        (True, 1) if spin == "auto" else (False, 3)
    )


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda x: x.replace("0.8655 1", "0.8655 0.5"), "", "C3 (0.5) are partly occupied"),
        (lambda x: x + "O9 O 0.3200 0.2480 0.9400 1\n", "", "O1, O9 overlap"),
        (lambda x: x + "Zn1 Zn 0.2853 0.2853 0 1\n", "", "Cu1 and Zn1 share a site"),
        (lambda x: x.replace("occupancy", "disorder_group").replace(" 1\n", " .\n", 5), "", "H1 are disordered"),
        (lambda x: x + WATER, "--multiplicity 3", "O2 looks like water"),
        (lambda x: x[: x.index("H1 H")], "--multiplicity 3", "are its hydrogens in the file"),
        (lambda x: x.replace("Cu1 Cu", "Cu1 Na"), "", "--charge"),
        (lambda x: x, "", "--multiplicity: with Cu the spin is not plain"),
        (lambda x: x, "--multiplicity 2 --radius 3", "cannot be 2"),
        (lambda x: x, "--centre C", "one of C1, C2, C3"),
        (lambda x: x, "--radius -1", "--radius"),
        (lambda x: x, "--guest Xy", "--guest"),
        (lambda x: x[:400], "", "given.cif"),
    ],
)
def test_what_cannot_be_cut_is_refused_by_name(tmp_path, change, arguments, message):
    done = run(tmp_path, change(HKUST.read_text()), *arguments.split())
    assert (done.exit_code, (tmp_path / "site.xyz").exists()) == (2, False)
    assert message in done.output
