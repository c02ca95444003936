import basis_set_exchange as bse
import pytest
from pyscf import gto, scf

from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.model.contract.keys import result_key
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.binding.reference.plan import ladder_of
from aiida_qcpair.plans.requests import method_requests
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.readers.basis_files import read_basis, with_files_read

LIH = Molecule(symbols=["Li", "H"], positions=[(0, 0, 0), (0, 0, 1.6)])
HI = Molecule(symbols=["I", "H"], positions=[(0, 0, 0), (0, 0, 1.6)])


def energy(mol):
    return scf.RHF(mol).run(conv_tol=1e-11).e_tot


@pytest.mark.parametrize("form", ["nwchem", "gaussian94", "json", "psi4"])
@pytest.mark.parametrize(("molecule", "name"), [(LIH, "6-31G"), (HI, "def2-SVP")])
def test_a_file_gives_the_energy_of_the_library_s_set(tmp_path, form, molecule, name):
    """One has sp shells, and the other a core potential. The file is saved as Windows saves it."""
    text = bse.get_basis(name, elements=list(molecule.symbols), fmt=form)
    (tmp_path / "mine.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    basis = with_files_read({"basis": "mine.txt"}, molecule.symbols, tmp_path)["basis"]
    atoms = list(zip(molecule.symbols, molecule.positions, strict=True))
    library = gto.M(atom=atoms, basis=name, ecp={"I": name} if molecule is HI else None, verbose=0)
    assert energy(build_mole(molecule, basis)) == pytest.approx(energy(library), abs=1e-6)


def test_the_key_follows_the_functions_and_not_the_file_s_name(tmp_path):
    def key(name, exponent):
        (tmp_path / name).write_text(f"H S\n {exponent} 1.0\n")
        overrides = with_files_read({"basis": {"h": name, "default": "sto-3g"}}, ["Li", "H"], tmp_path)
        return result_key(LIH, method_requests("", LIH, LIH.symbols, settings_for("energy", None, overrides))[0].task)

    assert key("a.nw", 0.28) == key("b.nw", 0.28) != key("a.nw", 0.29)


def test_a_file_takes_lithium_past_quadruple_zeta(tmp_path):
    (tmp_path / "li.nw").write_text(bse.get_basis("cc-pV5Z", elements=["Li"], fmt="nwchem"))
    overrides = with_files_read({"reference": {"families": {"Li": {5: "li.nw"}}}}, ["Li", "H"], tmp_path)
    ladder = ladder_of([LIH], settings_for("reference", "stringent", overrides).reference)
    medium, large = (build_mole(LIH, dict(step.basis)).nao for step in ladder.steps[-2:])
    assert (medium, large, ladder.warnings) == (84 + 30, 91 + 55, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "mine.nw"),
        ("H S\n -1.0 1.0\n", "not a positive number"),
        ("H S\n 1.0 __import__('os')\n", "NWChem's format"),
        ("Xq S\n 1.0 1.0\n", "NWChem's format"),
        ("H 0\nS 2 1.00\n 1.0 1.0\n****\n", "Gaussian's format"),
        ('{"elements": 3}', "JSON"),
        ('{"elements": {"1": {"electron_shells": [{"exponents": ["1"], "coefficients": [["0"]]}]}}}', "coefficients"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, words):
    (tmp_path / "mine.nw").write_text(text)
    with pytest.raises(InputError, match=words):
        read_basis(tmp_path / "mine.nw")


def test_a_missing_element_is_named(tmp_path):
    (tmp_path / "h.nw").write_text("H S\n 0.28 1.0\n")
    with pytest.raises(InputError, match="no functions for Li"):
        with_files_read({"geometry": {"basis": "h.nw"}}, ["Li", "H"], tmp_path)
