"""The two published studies, as they are planned."""

import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from ase.data import atomic_numbers
from scipy.spatial.transform import Rotation

from aiida_qcpair.chemistry.engine.basis import build_mole
from aiida_qcpair.model import connectivity
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding import curve as curves
from aiida_qcpair.plans.binding.interactions import reference_requests, sweep_requests
from aiida_qcpair.studies.reading.study_file import read_study

WORKFLOWS = Path(__file__).parents[2] / "workflows"
METALS_3D = ["Sc", "Ti", "V", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn"]


def study(name="h2bind275", **select):
    return read_study(WORKFLOWS / f"{name}.yaml", {"select": select}, {}, lambda _: "a flag")


def planned(found):
    scan = found.settings.scales, False, found.settings.each_guest
    return [curves.scanned_curve(x.complex, curves.starting_parts(x.complex), *scan) for x in found.entries]


def test_the_shipped_files_are_the_script_s(tmp_path):
    runpy.run_path(str(WORKFLOWS / "make_h2bind.py"))["write"](tmp_path)
    written = [each for each in tmp_path.rglob("*") if each.is_file()]
    assert len(written) == 88
    assert all(each.read_text() == (WORKFLOWS / each.relative_to(tmp_path)).read_text() for each in written)


def test_the_counts_are_the_papers():
    minima, scans = planned(study()), planned(study("h2bind78x7"))
    assert (len(minima), len(scans), sum(len(each.points) for each in scans)) == (86, 78, 546)
    assert Counter(point.kind for each in minima for point in each.points) == {"vertical": 195, "adiabatic": 80}


def test_every_guess_has_whole_fragments_that_neither_touch_nor_drift():
    for entry in study().entries:
        molecule, fragments = entry.molecule, [list(each.atoms) for each in entry.complex.fragments]
        assert connectivity.find_fragments(molecule) == fragments, entry.path
        assert 1.6 < np.linalg.norm(curves.separation(entry.complex)) < 3.3, entry.path
        assert molecule.distances()[np.ix_(entry.complex.host.atoms, fragments[-1])].min() > 1.65, entry.path


def test_every_molecule_builds_in_every_basis_with_its_electrons_spin_and_core():
    found = study()
    settings = found.settings.replace(methods=["PBE"])
    for curve in planned(found):
        category, sizes = curve.system.category, {}
        frozen = {} if category in ("s-block ion", "salt") else {**dict.fromkeys("CNOF", 1), "Cl": 5}
        frozen |= dict.fromkeys(METALS_3D, 5)
        for request in [*reference_requests(curve, settings), *sweep_requests(curve, settings)]:
            molecule, step = request.molecule, request.step
            for basis in [request.task.basis, *[settings.geometry.basis] * (step == "methods")]:
                mol = build_mole(molecule, basis)
                electrons = sum(atomic_numbers[x] - {"Ag": 28, "Au": 60}.get(x, 0) for x in molecule.symbols)
                charge, spin = (
                    (0, 0) if "guest" in request.species else (curve.system.charge, curve.system.multiplicity - 1)
                )
                assert (mol.nelectron, mol.spin) == (electrons - charge, spin)
            sizes[request.species, step] = mol.nao
            own = {x: frozen[x] for x in molecule.symbols if x in frozen and step != "coreactive"}
            assert (request.task.reference_core if step == "methods" else request.task.frozen_core or {}) == own
        for species in curve.species:
            assert sizes[species, "small"] <= sizes[species, "medium"] < sizes[species, "large"]


def test_a_host_starts_where_the_smaller_complex_does_even_if_that_is_filtered_out():
    (smaller,), (larger,) = (study(names=f"CaF2_{n}H2").entries for n in (2, 3))
    assert curves.starting_parts(larger.complex)["host"] == smaller.molecule


def test_equivalent_guests_share_their_parts():
    def hosts(name, change=lambda positions: positions):
        (entry,) = study(names=name).entries
        turned = Rotation.random(random_state=1).apply(change(entry.molecule.coordinates))
        curve = curves.vertical_curve(Complex.of(entry.system, entry.molecule.symbols, turned.tolist()), False, True)
        assert [point.guest for point in curve.points] == list(range(1, len(curve.points) + 1))
        return [next(label for label in point.terms if "host" in label) for point in curve.points], curve

    assert hosts("Li+_6H2")[0] == ["host"] * 6
    labels, curve = hosts("Mg2+_3H2", lambda x: x * np.array([1, 1.01, 1.01, 1, 1, 1, 1])[:, None])
    assert labels == ["host_1", "host", "host"]
    assert curve.species["guest_1"].distances()[0, 1] == pytest.approx(1.01 * curve.species["guest"].distances()[0, 1])


def test_filters():
    def names(**select):
        return [entry.system.name for entry in study("h2bind78x7", **select).entries]

    assert names(categories="s-block ion", max_atoms=3) == [f"{ion}_1H2" for ion in ("Ca2+", "Li+", "Mg2+", "Na+")]
    assert names(names=["Au*", "Li+_2H2"]) == ["Li+_2H2", "AuH_1H2", "AuF_1H2", "AuCl_1H2"]
    with pytest.raises(InputError, match="did you mean 'salt'"):
        names(categories="salts")
    with pytest.raises(InputError, match="nothing meets"):
        names(categories="salt", max_atoms=3)
