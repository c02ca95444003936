"""From a user's files and guests to a screen's candidates. Nothing is computed."""

from pathlib import Path

import numpy as np
import pytest
from ase.build import molecule as known_molecule
from click.testing import CliRunner

from aiida_qcpair.cli import main
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.system import Complex
from aiida_qcpair.readers.structures import read_structure
from aiida_qcpair.studies.launch import plan_of
from aiida_qcpair.studies.reading.guests import read_guest
from aiida_qcpair.studies.reading.shipped_sets import find_set
from aiida_qcpair.studies.reading.study_file import read_study

ROOT = Path(__file__).parents[2]
HKUST = str(ROOT / "examples" / "hkust1.cif")
LITHIUM = "1\ncharge=1\nLi 0 0 0\n"
WITH_H2 = "3\ncharge=1\nH 0.37 0 2\nH -0.37 0 2\nNa 0 0 -0.4\n"


def xyz(atoms, comment=""):
    rows = (f"{each.symbol} {each.x} {each.y} {each.z}" for each in atoms)
    return "\n".join([str(len(atoms)), comment, *rows, ""])


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(files, systems=None, workflow="screen", **keys):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        keys |= {"workflow": workflow, "systems": systems or list(files)}
        return read_study(None, keys, {}, lambda key: " ".join(map(str, key)))

    return read


def from_the_host(entry, atom=0):
    """The distances of the guest's atoms from one of the host's."""
    return entry.molecule.distances()[atom, list(entry.complex.guest.atoms)]


@pytest.mark.parametrize(
    ("text", "formula", "charge", "multiplicity", "masses"),
    [
        ("D2", "H2", 0, 1, [2.014, 2.014]),
        ("HD", "H2", 0, 1, [2.014]),
        ("D2O", "H2O", 0, 1, [2.014, 2.014]),
        ("O2", "O2", 0, 3, []),
        ("NO", "NO", 0, 2, []),
        ("Xe", "Xe", 0, 1, []),
        ("Carbon dioxide", "CO2", 0, 1, []),
        ("co2", "CO2", 0, 1, []),
        ("H2S", "H2S", 0, 1, []),
        ("CO", "CO", 0, 1, []),
        ("smiles:CO", "CH4O", 0, 1, []),
        ("C=C", "C2H4", 0, 1, []),
        ("[C-]#N", "CN", -1, 1, []),
    ],
)
def test_a_guest_is_a_name_a_formula_or_a_smiles(text, formula, charge, multiplicity, masses):
    guest = read_guest(text)
    assert (guest.molecule.formula, guest.molecule.charge, guest.molecule.multiplicity) == (
        formula,
        charge,
        multiplicity,
    )
    assert [mass for _, mass in guest.masses] == pytest.approx(masses, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C3H6", "several molecules"),
        ("C3H6O", "several molecules"),
        ("CH3DO", "which hydrogen"),
        ("metane", "did you mean 'methane'"),
        ("Co", "no guest is called"),
        ("O.O", "one molecule"),
        ("lost.xyz", "lost.xyz"),
    ],
)
def test_a_guest_that_is_not_plain_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_guest(text)


def test_each_guest_meets_a_cation_as_it_is_known_to_bind(study, tmp_path):
    (tmp_path / "mine.xyz").write_text(xyz(known_molecule("NH3")))
    guests = ["H2", "C2H4", "C2H2", "C6H6", "CO", "H2O", "CH3SH", "mine.xyz"]
    entries = study({"li.xyz": LITHIUM}, guests=guests).entries
    assert [each.pairing for each in entries] == [("li", each.removesuffix(".xyz")) for each in guests]
    for entry, leading in zip(entries, ["HH", "CC", "CC", "CCCCCC", "C", "O", "S", "N"], strict=True):
        distances = from_the_host(entry)
        nearest = np.array(entry.molecule.symbols[1:])[distances < distances.min() + 0.01]
        assert "".join(nearest) == leading


def test_a_guest_lies_over_a_ring_and_at_each_distinct_open_metal(study):
    salt = "4\n\nLi 0 0 0\nF 1.3 1.2 0\nF -1.3 1.2 0\n{} 0 2.6 0\n"
    files = {"ring.xyz": xyz(known_molecule("C6H6")), "like.xyz": salt.format("Li").replace("2.6", "2.4")}
    ring, *salts = study(files | {"unlike.xyz": salt.format("Na")}).entries
    assert np.ptp([from_the_host(ring, atom).mean() for atom in range(6)]) < 0.2
    assert [each.pairing[0] for each in salts] == ["like", "unlike Li1", "unlike Na4"]
    assert [each.molecule.distances()[-1, :4].argmin() for each in salts] == [0, 0, 3]


def test_a_complex_keeps_its_guest_or_has_it_swapped_and_a_host_keeps_its_ligands(study):
    files = {"na.xyz": WITH_H2, "wet.xyz": "4\ncharge=1\nLi 0 0 0\nO 0 0 1.85\nH 0.77 0 2.43\nH -0.77 0 2.43\n"}
    own = study(files).entries
    assert [each.pairing for each in own] == [("na", "H2"), ("wet", "H2O")]
    heavy, swapped, _, wet = study(files, guests=["D2", "N2"]).entries
    assert (heavy.molecule, [atom for atom, _ in heavy.system.masses]) == (own[0].molecule, [1, 2])
    assert (swapped.molecule.symbols, swapped.system.fragment_charges) == (("Na", "N", "N"), (1, 0))
    assert wet.molecule.symbols == ("Li", "O", "H", "H", "N", "N")


def test_two_open_shells_are_tried_with_their_spins_parallel_and_opposed(study):
    closed, parallel, opposed = study(
        {"li.xyz": LITHIUM, "mn.xyz": "1\ncharge=1 multiplicity=7\nMn 0 0 0\n"}, guests="O2"
    ).entries
    assert [each.molecule.multiplicity for each in (closed, parallel, opposed)] == [3, 9, 5]
    assert [each.excess_alpha for each in opposed.molecule.broken_symmetry] == [6, -2]


def test_a_crystal_gives_its_open_site_with_each_guest(study):
    site = {"file": HKUST, "radius": 3, "multiplicity": 3}
    found = study({}, [site, {"file": HKUST, "name": "no spin"}], guests=["Xe", "C2H4"])
    assert [(*each.pairing, each.complex.formula_of(each.complex.host)) for each in found.entries] == [
        ("hkust1", guest, "Cu2C4H4O8") for guest in ("Xe", "C2H4")
    ]
    distances = from_the_host(found.entries[1])
    assert distances[0] == pytest.approx(distances[1], abs=1e-4)
    assert distances[0] < distances[2:].min()
    assert all("the spin is not plain" in each for each in found.left_out)


@pytest.mark.parametrize(("guest", "multiplicity", "masses"), [("D2", 3, 2), ("O2", 5, 0)])
def test_site_writes_the_isotopes_and_the_spin_of_its_guest(tmp_path, guest, multiplicity, masses):
    arguments = ["site", HKUST, "--radius", "3", "--multiplicity", "3", "--guest", guest, "-o", tmp_path / "site.xyz"]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    file = read_structure(tmp_path / "site.xyz")
    complex_ = Complex.of(file.system({}), file.symbols, file.positions)
    assert (complex_.molecule.multiplicity, len(complex_.system.masses)) == (multiplicity, masses)


def test_folders_and_wildcards_give_each_file_once_under_a_name_of_its_own(study):
    files = {"a/x.xyz": LITHIUM, "a/y[1].xyz": LITHIUM, "a/notes.txt": "", "a/job.out": "", "b/x.xyz": WITH_H2}
    found = study(files, ["a", "*/x.xyz", "a/y[1].xyz", "c/*.xyz"])
    assert [each.pairing[0] for each in found.entries] == ["a/x.xyz", "y[1]", "b/x.xyz"]
    assert ["no file matches" in each for each in found.left_out] == [True]
    other = study({"b/z.xyz": WITH_H2}, ["b"], workflow="sweep")
    assert [each.system.name for each in other.entries] == ["x", "z"]


def test_bad_candidates_are_left_out_unless_all_are_bad(study, monkeypatch):
    monkeypatch.setattr("aiida_qcpair.studies.environment.load_profile", lambda *_, **__: False)
    files = {"li.xyz": LITHIUM, "cs.xyz": LITHIUM.replace("Li", "Cs"), "empty.xyz": ""}
    checked = study(files, basis="6-31G").check()
    assert [each.system.name for each in checked.entries] == ["li"]
    assert ["empty" in checked.left_out[0], "Cs" in checked.left_out[1]] == [True, True]
    with pytest.raises(InputError, match="no-such-basis"):
        study(files, basis="no-such-basis").check()
    with pytest.raises(InputError, match="must be optimised"):
        study({"li.xyz": LITHIUM}, optimize=False)
    large = study({"li.xyz": LITHIUM, "c60.xyz": xyz(known_molecule("C60"))}, methods="MP2", options={"memory_gb": 1})
    plan = plan_of(large.check(), None)[0]
    assert (plan["systems"], [each.partition(" needs")[0] for each in plan["warnings"]]) == (1, ["c60: it"])


def test_what_is_stored_does_not_show_the_folders_above_the_sites(study, tmp_path):
    files = {"a/ion.xyz": LITHIUM, "b/ion.xyz": LITHIUM, "b/broken.xyz": "3\n\nLi 0 0 0\n"}
    stored = study(files, [str(tmp_path / "*" / "*.xyz")]).lists
    assert [each["system"] for each in stored["candidates"]] == ["a/ion.xyz", "b/ion.xyz"]
    assert [each.partition(",")[0] for each in stored["left_out"]] == ["b/broken.xyz"]


def test_a_known_error_is_that_on_like_systems_and_only_for_h2(study):
    files = {"co.xyz": "1\ncharge=1 multiplicity=3\nCo 0 0 0\n", "ring.xyz": xyz(known_molecule("C4H4NH"))}
    mine = {"name": "mine", "xc": "PBE,PBE"}
    found = study(files, guests=["H2", "CO2"], methods=["PBE", mine], protocol="fast").lists["candidates"]
    assert [list(each["known_errors"]) for each in found] == [["PBE"], [], ["PBE"], []]
    cobalt, ring = (each["known_errors"]["PBE"] for each in found[::2])
    assert cobalt["systems"][0] == "Co+_1H2"
    assert cobalt["mean"] < -10  # GGAs overbind H2 on bare transition-metal ions.
    shipped = {each.name: each for each in find_set(ring["set"]).in_basis(ring["basis"]).systems}
    assert all(shipped[name].curve.elements <= {*"CHNO"} for name in ring["systems"])
    assert ring["rms"] < 3
