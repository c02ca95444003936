"""CCSD goes on from a checkpoint or from the previous point, and ends where it would have ended anyway."""

import pytest
from pyscf import cc

from aiida_qcpair.chemistry.correlation import restart
from aiida_qcpair.chemistry.correlation.fitted import equations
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
    """Runs N2 or its cation at some bond lengths, and gives the last energy and the steps of CCSD that were taken."""
    monkeypatch.setattr(restart, "CHECKPOINT_SECONDS", 0.0)

    def run(route, charge, lengths=(1.1,), killed_after=None):
        steps, written, state = [], [], {"charge": charge, "multiplicity": 1 + charge}
        owner, name = STEPS[route][charge]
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
