"""Under a scheduler each job asks for what it is estimated to need."""

from pathlib import Path

import pytest
from aiida import orm

from aiida_qcpair.calculations.eda import EdaCalculation
from aiida_qcpair.calculations.energy import EnergyCalculation
from aiida_qcpair.calculations.polbe import PolbeCalculation
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.plans.remedies import Remedies
from aiida_qcpair.workchains.running import sizing


@pytest.fixture
def slurm(aiida_profile):
    return orm.Computer("never contacted", "localhost", "", "core.local", "core.slurm")


@pytest.fixture(params=[True, False], ids=["in a command", "in the daemon"])
def estimates(request, monkeypatch):
    monkeypatch.setattr(sizing, "may_load_pyscf", lambda: request.param)
    monkeypatch.setattr(sizing, "_known", {})
    return lambda jobs: sizing.estimates([list(process.tasks_of(inputs).values()) for process, inputs in jobs])


def energy(structure, atoms, basis):
    chain = structure(f"Ar{atoms}", [(0, 0, 4 * n) for n in range(atoms)])
    return EnergyCalculation, {
        "structures": {"a": chain},
        "tasks": orm.Dict({"a": {"methods": ["CCSD(T)"], "basis": basis}}),
    }


def test_memory_and_time_follow_the_job_and_the_user_has_the_last_word(slurm, structure, estimates):
    pair, parts = (
        structure("He2", [(0, 0, 0), (0, 0, 3)]),
        {"method": "PBE", "basis": "6-31G", "fragments": [{"atoms": [0]}, {"atoms": [1]}]},
    )
    jobs = [energy(structure, 1, "6-31G"), energy(structure, 6, "cc-pVTZ")]
    jobs.append((EdaCalculation, {"structure": pair, "parameters": orm.Dict(parts)}))
    jobs.append(
        (
            PolbeCalculation,
            {
                "structure": pair,
                "parameters": orm.Dict({**parts, "scheme": "vacuum", "integrals": "exact", "terms": [[0, 1]]}),
            },
        )
    )
    needs = estimates(jobs)
    small, large, *others = (sizing.scheduler_options(slurm, JobOptions(), Remedies(), 1, each) for each in needs)
    assert [each["max_wallclock_seconds"] for each in (small, *others)] == [3600] * 3
    assert large["max_wallclock_seconds"] > 8 * 3600
    amplitudes = 8 * (54 * 150) ** 2  # bytes, for 54 occupied and 150 virtual orbitals
    assert 1024 * (large["max_memory_kb"] - small["max_memory_kb"]) > 5 * amplitudes
    own = sizing.scheduler_options(slurm, JobOptions(memory_gb=1.024, wall_hours=0.5), Remedies(), 1, needs[1])
    assert (own["max_memory_kb"], own["max_wallclock_seconds"]) == (1_000_000, 1800)


def test_a_job_without_an_estimate_still_goes_out(slurm, structure, estimates):
    (needs,) = estimates([energy(structure, 1, "no such basis")])
    assert sizing.scheduler_options(slurm, JobOptions(), Remedies(), 1, needs)["max_wallclock_seconds"] == 24 * 3600


def test_a_cluster_is_simulated_from_the_estimates_with_no_profile(new_shell):
    project = Path(__file__).parents[3]
    printed = new_shell().run("python", project / "benchmarks/scale/simulation.py", project / "workflows/demo.yaml", 32)
    over_the_bound = [float(line.split("|")[-2]) for line in printed.splitlines()[1:]]
    assert len(over_the_bound) == 3
    assert min(over_the_bound) >= 1
