"""The memory that is foreseen for a job, against what the job then asks for."""

import math

import pytest

from aiida_qcpair.chemistry.eda.decomposition import decompose
from aiida_qcpair.chemistry.energies.sweep import compute_energies
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.geometry.optimize import optimize
from aiida_qcpair.chemistry.jobs.memory import Gauge, threads_that_fit
from aiida_qcpair.chemistry.many_body.terms import compute_terms
from aiida_qcpair.model.contract.tasks import EdaTask, EnergyTask, ManyBodyTask, OptimizeTask

COARSE = {"grid": (20, 50), "non_local_grid": (20, 50), "scf_tolerance": 1e-4}
SHARED = {"integrals": "fitted", "shared_fit": "compact", "fit_virtual_pairs": True, "frozen_core": True}
WATER = "O 0 0 0; H 0.76 0 0.59; H -0.76 0 0.59"
HYDROGENS = "H 0 0 0; H 0 0 0.74; H 3 0 0; H 3 0.74 0; H 0 3 0; H 0.74 3 0"
PAIRS = [{"atoms": (first, first + 1)} for first in (0, 2, 4)]


@pytest.fixture
def asked(monkeypatch):
    """Runs some work, and gives the least memory in which none of its steps would have stopped."""
    shares, resources = [], Resources(1, 4e9)
    monkeypatch.setattr(Resources, "require", lambda self, needed, _: shares.append(needed / self.memory))

    def of(work, *given):
        shares.clear()
        records = work(*given, resources)
        records = [records] if isinstance(records, dict) else list(records)
        assert not any("cause" in each for each in records), records
        return max(shares) * resources.memory, records

    return of


def check_range(molecule, task, needed):
    least, enough = Gauge(0.0).of(molecule, task).least, Gauge().of(molecule, task).enough
    assert 0.9 * needed <= least <= needed * (1 + 1e-9)
    assert needed <= enough * (1 + 1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"methods": ["PBE", "wB97X-D", "B2PLYP-D3(BJ)"], "integrals": "fitted"},
        {"methods": ["MP2", "CCSD(T)"]},
        {"methods": ["MP2"], **SHARED},
        {"methods": ["CCSD(T)"], **SHARED},
        {"methods": ["CCSD(T)"], "natural_cutoff": 1e-6, **SHARED},
        {"methods": ["r2SCAN-3c"], "basis": "cc-pV5Z"},
    ],
)
def test_energies(keys, molecule, asked):
    water, task = molecule(WATER), EnergyTask(**{"basis": "cc-pVDZ", **COARSE, **keys})
    check_range(water, task, asked(compute_energies, water, task)[0])


def test_an_optimisation_and_a_decomposition(molecule, asked):
    cluster, task = molecule(HYDROGENS), EdaTask(basis="6-31G", method="PBE", fragments=PAIRS, **COARSE)
    check_range(cluster, task, asked(decompose, cluster, task)[0])
    alone, task = molecule("H 0 0 0; H 0 0 0.73"), OptimizeTask(basis="6-31G", method="HF", check_minimum=False)
    check_range(alone, task, asked(optimize, alone, task)[0])


@pytest.mark.parametrize(
    "keys",
    [
        {"embedding": "exact"},
        {"embedding": "local"},
        {"embedding": "linear"},
        {"embedding": "local", "method": "CCSD(T)"},
        {"scheme": "ee", "charges": "mulliken", "method": "MP2", "integrals": "exact"},
        {"scheme": "vacuum", "ghost_basis": "cluster"},
    ],
)
def test_many_body_terms(keys, molecule, asked):
    level = {"basis": "6-31G", "env_basis": "STO-3G", "method": "HF", "integrals": "fitted", **COARSE}
    cluster, task, arrays = molecule(HYDROGENS), ManyBodyTask(**level | keys, fragments=PAIRS), {}
    if task.has_environment:
        needed, (record,) = asked(compute_terms, cluster, task, {})
        check_range(cluster, task, needed)
        arrays = record["arrays"]
    task = task.replace(terms=[(0,), (0, 1)])
    check_range(cluster, task, asked(compute_terms, cluster, task, arrays)[0])


def test_the_long_range_factors_are_counted_where_the_answer_hangs_on_them(molecule):
    ring = "; ".join(f"Ne {2.5 * math.cos(n)} {2.5 * math.sin(n)} 0" for n in range(5))
    cluster, task = molecule(ring), EnergyTask(basis="def2-QZVP", methods=["wB97X-D"], integrals="fitted")
    wide = Gauge().of(cluster, task)
    least, enough = Gauge(wide.least).of(cluster, task)
    (record,) = compute_energies(cluster, task, Resources(1, wide.least))
    assert wide.least < least == enough < wide.enough
    assert record["needed_gb"] == pytest.approx(least / 1e9, abs=0.005)


def test_a_calculator_has_no_basis_to_pay_for(molecule):
    task = EnergyTask(basis="cc-pV5Z", methods=[{"name": "EMT", "calculator": "emt"}])
    assert Gauge(0.0).of(molecule(WATER), task).least == 0


def test_a_job_gives_up_threads_to_fit(molecule):
    water, task = molecule(WATER), EnergyTask(basis="cc-pVDZ", methods=["HF"], **COARSE)
    memory = Gauge(threads=2).of(water, task).enough
    assert threads_that_fit([(water, task)], 8, memory) == 2
    assert "energy" in next(compute_energies(water, task, Resources(2, memory)))
    assert "needed_gb" in next(compute_energies(water, task, Resources(3, memory)))
