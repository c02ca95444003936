import numpy as np
import pytest
from ase.build import molecule as known_molecule

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import starting_parts
from aiida_qcpair.plans.binding.interactions import reference_requests, sweep_requests
from aiida_qcpair.plans.binding.relaxation import relaxation_task, relaxed_curve
from aiida_qcpair.plans.binding.starts import other_starts
from aiida_qcpair.plans.workflows import settings_for

SETTINGS = settings_for("benchmark", "fast", {"scales": [1, 1.5], "reference": {"recipe": "converged"}})
H2 = [(0.38, 0, 2), (-0.38, 0, 2)]


def ion(metal, **system):
    return Complex.of(System.parse({"charge": 1, **system}), [metal, "H", "H"], [(0, 0, 0), *H2])


def salt(**system):
    return Complex.of(
        System.parse(system), ["H", "F", "Mg", "H", "F"], [H2[0], (1.7, 0, 0), (0, 0, 0), H2[1], (-1.7, 0, 0)]
    )


def tasks(complex_):
    parts = {"complex": complex_.molecule, **starting_parts(complex_)}
    return {name: relaxation_task(complex_, name, each, SETTINGS) for name, each in parts.items()}


def test_fixed_atoms_are_the_same_ones_in_the_complex_and_its_host():
    planned = tasks(salt(fixed="2,5"))
    assert [planned[name].fixed for name in ("complex", "host", "guest")] == [(2, 5), (1, 3), ()]
    rigid = tasks(salt(fixed="host"))
    assert (rigid["complex"].fixed, rigid["host"]) == ((2, 3, 5), None)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [("6", "there are 5 atoms"), ("2-4", r"atom 4 \(H\) is in the guest"), (0, "from 1"), ("3-2", "from 1")],
)
def test_an_atom_that_cannot_be_fixed_is_named(fixed, message):
    with pytest.raises(InputError, match=message):
        salt(fixed=fixed)


def test_only_an_open_d_shell_gets_a_search_for_states():
    for complex_, searched in (
        (ion("Cu"), False),
        (ion("Zn", multiplicity=2), False),
        (ion("Co", multiplicity=3), True),
    ):
        planned = tasks(complex_)
        assert (planned["complex"].search_states, planned["host"] is not None) == (searched, searched)


@pytest.mark.parametrize(("metal", "spins"), [("Fe", [2, 4, 6]), ("Mn", [1, 3, 5, 7]), ("Ni", [2, 4]), ("Na", [1, 3])])
def test_auto_tries_the_spins_that_the_metal_can_have(metal, spins):
    task = tasks(ion(metal, multiplicity="auto", fragment_multiplicities=[9, 1]))["complex"]
    assert [task.multiplicity, *task.multiplicities] == spins


def test_the_chosen_states_reach_every_energy_and_another_asymptote_is_reported():
    given, filling = ion("Fe", multiplicity="auto"), lambda x: [[(x * np.eye(6)).tolist()] * 2]

    def report(order, occupations):
        spins = [{"multiplicity": x, "gap": gap, "relaxed": True} for x, gap in zip(order, (0, 24), strict=True)]
        return {"multiplicity": order[0], "spins": spins, "occupations": occupations}

    positions = {"complex": given.molecule.positions, "host": [(0, 0, 0)], "guest": [(0, 0, 0), (0, 0, 0.74)]}
    reports = {"complex": report([4, 6], filling(0.5)), "host": report([6, 4], filling(0.25))}
    curve = relaxed_curve(given, positions, reports, SETTINGS)
    assert [curve.species[x].multiplicity for x in ("complex_1_5", "host", "relaxed_host")] == [4, 4, 6]
    assert any("dissociates to a host of multiplicity 4, which lies 24 kJ/mol higher" in x for x in curve.warnings)
    for request in sweep_requests(curve, SETTINGS) + reference_requests(curve, SETTINGS):
        name = "complex" if request.species.startswith("complex") else "host" * (request.molecule.multiplicity == 6)
        assert request.task.occupations == (reports[name]["occupations"] if name else None)
        assert request.task.search_states == (not name and request.molecule.multiplicity == 4)


def test_starts_go_round_a_ring_and_keep_to_a_metal_s_open_side():
    ring = known_molecule("C6H6")
    positions = [*ring.positions.tolist(), (0, 0, 2.75), (0, 0, 3.49)]
    complex_ = Complex.of(System(), [*ring.symbols, "H", "H"], positions)
    starts = np.array(other_starts(complex_, 5))
    assert np.array_equal(starts[:, :12], [ring.positions] * 5)
    assert np.linalg.norm(starts[:, 12] - starts[:, 13], axis=1) == pytest.approx(0.74, abs=2e-4)
    gaps = np.linalg.norm(starts[:, 12:, None] - ring.positions, axis=-1).min(axis=(1, 2))
    assert (gaps.min() > 2.3, gaps.max() < 3.2) == (True, True)
    assert np.abs(starts[:, 12:, 2].mean(axis=1)).min() < 1.5  # One lies beside the ring.
    centres = np.array(other_starts(salt(), 6))[:, [0, 3]].mean(axis=1)
    assert np.linalg.norm(centres, axis=1).max() < 3.1
