"""A published layout from its folder to its ranking, and out again."""

import ase.io
import numpy as np
import pytest
from ase.units import Hartree, kcal, kJ, mol
from pyscf import gto, scf

from aiida_qcpair.model.notes import read_note
from aiida_qcpair.model.settings.selection import Selection
from aiida_qcpair.studies.reading.reaction_sets import read_set

SPECIES = {
    "h": ("H 0 0 0", 0, 1),
    "h2": ("H 0 0 0\nH 0 0 0.74", 0, 0),
    "h3+": ("H 0 0 0\nH 0 0 0.87\nH 0 0.753 0.435", 1, 0),
}
SCRIPTS = {
    "BDE": "$tmer h{2,}/$f x -1 2 $w 109.5\n$tmer h/$f x -1 $w 313.8\n",
    "PA": "$tmer h{2,3+}/$f x 1 -1 $w 106.2\n$tmer {h2,lost}/$f x 1 -1 $w 1\n",
}


def hartree_fock(name):
    atoms, charge, spin = SPECIES[name]
    return scf.HF(gto.M(atom=atoms, charge=charge, spin=spin, basis="6-31G", verbose=0)).kernel() * Hartree


def reactions_in(path):
    entries, found = read_set(None, path, None, Selection(), str)
    molecules = {each.system.name: each.molecule for each in entries}
    return {x.name: ([(weight, molecules[name]) for weight, name in x.terms], x.reference) for x in found.reactions}


@pytest.fixture(scope="module")
def user(new_shell):
    user = new_shell()
    for subset, script in SCRIPTS.items():
        for name, (atoms, charge, unpaired) in SPECIES.items():
            (folder := user.folder / "set" / subset / name).mkdir(parents=True)
            for file, content in {"struc.xyz": atoms, ".CHRG": charge, ".UHF": unpaired}.items():
                (folder / file).write_text(f"{content}\n")
        (folder.parent / ".res").write_text(script)
    user.results = user.json("reactions", "set", "-m", "HF", "-b", "6-31G", "--protocol", "stringent")
    return user


@pytest.fixture(scope="module")
def expected():
    """In eV."""
    h, h2, h3 = map(hartree_fock, SPECIES)
    return np.array([2 * h - h2, -h, h2 - h3])


def test_the_energies_are_plain_pyscfs(user, expected):
    assert [row["energy"] * kJ / mol for row in user.results["rows"]] == pytest.approx(expected, abs=1e-5)


def test_the_stored_warnings_name_what_was_left_out(user):
    cause, count = (each for each in user.results["warnings"] if read_note(each).code == "left_out")
    assert cause.startswith("PA_2 is left out") and "unknown species 'lost'" in cause
    assert count == "of the 4 reactions that were read, 3 are left"


def test_wtmad2_stands_beside_our_scores_and_follows_a_filter(user, expected):
    bond, atom, proton = abs(expected / (kcal / mol) - [109.5, 313.8, 106.2])
    (ranked,) = user.results["ranking"]
    wtmad2 = 56.84 * ((bond + atom) / ((109.5 + 313.8) / 2) + proton / 106.2) / 3
    assert ranked["customary"]["wtmad2"] == pytest.approx(wtmad2, abs=1e-3)
    printed = user.run("aiida-qcpair", "results", "last", "--category", "PA")
    assert "WTMAD-2 (kcal/mol)" in printed
    assert f" {56.84 * proton / 106.2:.2f}" in printed
    assert (printed + user.stderr).count("the customary score is over") == 1


def test_the_din_file_is_the_same_set_and_overwrites_nothing(user):
    user.run("aiida-qcpair", "export", "last", "-o", "out.din")
    before, after = reactions_in(user.folder / "set"), reactions_in(user.folder / "out.din")
    assert list(after) == ["BDE_1", "BDE_2", "PA_1"]
    for name, (terms, reference) in after.items():
        assert (set(terms), reference) == (set(before[name][0]), pytest.approx(before[name][1]))
    (user.folder / "out" / "BDE_h.xyz").write_text("mine")
    user.run("aiida-qcpair", "export", "last", "-o", "out.din", status=2)
    assert (user.folder / "out" / "BDE_h.xyz").read_text() == "mine"


def test_ase_reads_the_training_set_in_electronvolts(user, expected):
    user.run("aiida-qcpair", "export", "last", "-o", "out.extxyz")
    frames = {each.info["name"]: each for each in ase.io.read(user.folder / "out.extxyz", ":")}
    assert len(frames) == 5
    for name, frame in frames.items():
        species = name.partition("/")[2]
        assert (frame.info["charge"], frame.info["spin"] - 1) == SPECIES[species][1:]
        assert (
            frame.get_potential_energy() == frame.info["energy_HF_eV"] == pytest.approx(hartree_fock(species), abs=1e-5)
        )
    cation = frames["PA_1 PA/h3+"].info
    assert (cation["coefficient"], cation["reaction_energy_HF_eV"]) == (-1, pytest.approx(expected[2], abs=1e-5))
    assert cation["reaction_energy_reference_eV"] == pytest.approx(106.2 * kcal / mol)
