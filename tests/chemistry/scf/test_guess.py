import pytest

from aiida_qcpair.chemistry.energies.sweep import History, compute_energies
from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.xc.functional import named_functional
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.solver import solve
from aiida_qcpair.model.contract.tasks import EnergyTask, Numerics


def test_a_curve_finds_the_state_of_its_minimum_once(molecule, monkeypatch):
    def energies(distance, origin, history):
        point = molecule(f"Be 0 0 0; H 0.38 0 {distance}; H -0.38 0 {distance}", charge=1, multiplicity=2)
        shifts = [(0, 0, 0), *[(0, 0, origin - distance)] * 2]
        task = EnergyTask(methods=["HF", "PBE"], basis="6-31G", grid=(30, 86), integrals="fitted", state_from=shifts)
        return [each["energy"] for each in compute_energies(point, task, history=history)]

    searches, search, history = [], guess.ground_state, History()
    monkeypatch.setattr(guess, "ground_state", lambda *given: searches.append(1) or search(*given))
    energies(1.5, 1.8, history)
    shared = energies(2.3, 1.8, history)
    assert len(searches) == 1
    energies(2.3, 2.0, history)
    assert len(searches) == 2
    assert shared == pytest.approx(energies(2.3, 1.8, History()), abs=1e-8)


def test_a_start_whose_electrons_are_thrown_to_and_fro_is_cooled(molecule, monkeypatch):
    """Singlet Ni(OH)2 never settles in def2-QZVPPD. Here the iterations are cut off before they do."""
    hydroxide = molecule(
        "Ni 0 0 .103; O 1.731 .041 -.209; H 2.334 .547 .338; O -1.731 -.041 -.209; H -2.334 -.547 .338"
    )
    engine = FockEngine(hydroxide, Numerics(basis="def2-SVP", integrals="fitted"))
    settled = solve(engine, seed := named_functional(guess.SEED_FUNCTIONAL), guess.ground_state(engine), 1e-6, "draft")
    monkeypatch.setattr(guess, "_AUFBAU_STEPS", 2)
    assert engine.act(seed, guess.ground_state(engine), draft=True)[0] < settled.energy + 1e-3


def test_a_dication_s_first_determinant_has_its_electrons_on_the_right_atoms(molecule, monkeypatch):
    ion = molecule("Ca 0 0 0; H 0.38 0 2.5; H -0.38 0 2.5", charge=2)
    engine = FockEngine(ion, Numerics(basis="def2-TZVPP", integrals="fitted"))
    monkeypatch.setattr(guess, "_AUFBAU_STEPS", 1)
    monkeypatch.setattr(guess, "_FAR_RESIDUAL", 1e9)
    first, seed = guess.ground_state(engine), named_functional(guess.SEED_FUNCTIONAL)
    assert engine.act(seed, first, draft=True)[0] < solve(engine, seed, first, 1e-6, "draft").energy + 0.1
