"""CCSD(T) goes on from a checkpoint or from the previous point, and ends where it would have ended anyway."""

import numpy as np
import pytest
from pyscf import cc, gto

from aiida_qcpair.chemistry.correlation import restart, triples
from aiida_qcpair.chemistry.correlation.fitted import equations
from aiida_qcpair.chemistry.correlation.triples_journal import TriplesJournal
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.jobs import energy

FITTED = {"integrals": "fitted", "shared_fit": "compact"}
# Where each route takes a step, for a closed and an open shell.
STEPS = {
    "exact": [(cc.ccsd.CCSD, "update_amps"), (cc.uccsd.UCCSD, "update_amps")],
    "fitted": [(equations.ClosedShell, "residuals"), (equations.OpenShell, "residuals")],
}


class Killed(BaseException):
    pass


@pytest.fixture
def job(molecule, monkeypatch, tmp_path):
    """Runs N2 or its cation at some bond lengths, and gives the last energy and the steps taken: CCSD's, or (T)'s."""
    monkeypatch.setattr(restart, "CHECKPOINT_SECONDS", 0.0)

    def run(route, charge, lengths=(1.1,), killed_after=None, in_triples=False):
        steps, written, state = [], [], {"charge": charge, "multiplicity": 1 + charge}
        owner, name = (triples.Triples, "_energy") if in_triples else STEPS[route][charge]
        step = getattr(owner, name)

        def counted(*arguments):
            if len(steps) == killed_after:
                raise Killed
            steps.append(None)
            return step(*arguments)

        task = {"basis": "6-31G", "methods": ["CCSD(T)"], **state, **(FITTED if route == "fitted" else {})}
        molecules = [molecule(f"N 0 0 0; N 0 0 {each}", **state).to_dict() for each in lengths]
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, counted)
            entries = [{"label": "x", "molecule": each, "task": task} for each in molecules]
            energy.run(entries, Resources(1, checkpoints=tmp_path), written.append)
        return written[-1]["energy"], len(steps)

    return run


@pytest.mark.parametrize("charge", [0, 1])
@pytest.mark.parametrize("route", STEPS)
def test_a_killed_job_s_amplitudes_are_taken_up(route, charge, job, tmp_path):
    expected, steps = job(route, charge)
    with pytest.raises(Killed):
        job(route, charge, killed_after=steps - 1)
    assert len(list(tmp_path.glob("*.npz"))) == 1
    found, remaining = job(route, charge)
    assert found == pytest.approx(expected, abs=1e-6)
    assert remaining <= steps / 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("charge", [0, 1])
@pytest.mark.parametrize("route", STEPS)
def test_a_killed_job_s_triples_are_taken_up(route, charge, job, tmp_path):
    expected, sets = job(route, charge, in_triples=True)
    with pytest.raises(Killed):
        job(route, charge, killed_after=sets - 5, in_triples=True)
    found, remaining = job(route, charge, in_triples=True)
    assert found == pytest.approx(expected, abs=1e-6)
    assert remaining == 5
    assert not list(tmp_path.iterdir())


def test_triples_of_other_orbitals_or_amplitudes_are_not_taken_up(tmp_path):
    """N2's two π orbitals may mix at will. That leaves (T) as it is, but not its parts."""
    mean_field = gto.M(atom="N 0 0 0; N 0 0 1.1", basis="6-31G", verbose=0).RHF().run(conv_tol=1e-11)
    pi = np.diff(mean_field.mo_energy[:7]).argmin() + np.arange(2)
    expected = cc.CCSD(mean_field, frozen=2).run(conv_tol=1e-9).ccsd_t()
    file, overlap = tmp_path / "triples.npz", mean_field.get_ovlp()

    def solved(scale=1.0):
        solver = cc.CCSD(mean_field, frozen=2).run(conv_tol=1e-9)
        solver.t2 *= scale
        journal = TriplesJournal(file, 0.0, overlap, [mean_field.mo_coeff[:, 2:7]], solver.energy())
        return triples.perturbative_triples(solver, solver.ao2mo(), Resources(2), journal), journal

    solved(scale=0.9)
    found, before = solved()
    assert found == pytest.approx(expected, abs=1e-7)

    mean_field.mo_coeff[:, pi] = mean_field.mo_coeff[:, pi] @ [[0.8, 0.6], [-0.6, 0.8]]
    mean_field.mo_coeff *= -1
    after = TriplesJournal(
        file, np.inf, overlap, [mean_field.mo_coeff[:, 2:7]], cc.CCSD(mean_field, frozen=2).kernel()[0]
    )
    sigma = tuple((0, place) for place in range(5) if place + 2 not in pi)
    assert after.part(sigma, lambda *_: np.nan) == before.part(sigma, lambda *_: np.nan)
    assert np.isnan(after.part(((0, 0), (0, 1), (0, pi[0] - 2)), lambda *_: np.nan))
    assert solved()[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_checkpoint_is_as_good_as_none(kept, job, tmp_path):
    expected = job("fitted", 0)
    with pytest.raises(Killed):
        job("fitted", 0, killed_after=3)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert job("fitted", 0) == pytest.approx(expected, abs=1e-8)


def test_a_point_of_a_curve_starts_from_the_one_before(job):
    (_, first), (expected, second) = job("fitted", 0, [1.1]), job("fitted", 0, [1.11])
    found, both = job("fitted", 0, [1.1, 1.11])
    assert found == pytest.approx(expected, abs=5e-7)
    assert both < first + second
