"""A study's time and memory, from the sizes of its basis sets alone."""

import json
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.chemistry.correlation.fitted.memory import fitted_cluster_bytes
from aiida_qcpair.chemistry.correlation.frozen_core import core_rule, sizes_by_rule
from aiida_qcpair.chemistry.correlation.second_order import second_order_bytes
from aiida_qcpair.chemistry.engine.basis import build_mole, subset
from aiida_qcpair.chemistry.engine.fitting import fitting_mole
from aiida_qcpair.chemistry.engine.fock import shared_fit_bytes
from aiida_qcpair.chemistry.engine.resources import DOUBLE
from aiida_qcpair.chemistry.jobs.amounts import SECONDS, amounts_of, irreps_of
from aiida_qcpair.chemistry.many_body.levels import TwoLevels, form_of, shells_on
from aiida_qcpair.chemistry.many_body.linear.coulomb import Neighbours
from aiida_qcpair.model.contract.tasks import EnergyTask, ManyBodyTask, Numerics, OptimizeTask, Part, Task
from aiida_qcpair.model.methods.table import Method, find_method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import BYTES_PER_GB

# In SCFs. benchmarks/scale/calibration.py compares them with measured times.
_STEP_COST, _DECOMPOSITION_COST = 1.15, 7.5
_ENVIRONMENT_COST, _FRAGMENT_COST = 1.1, 3.3  # Of the whole cluster, and of each fragment, in the environment's basis
# In the linear form, of a fragment or a term at the high level: for each fragment, and for each of a term's subsets.
_LINEAR_ENVIRONMENT_COST, _LINEAR_ONE_BODY_COST, _LINEAR_SUBSET_COST = 2.0, 3.0, 0.25
_LINEAR_BASE_BYTES = 6e8
_REACH_OF_VIRTUALS = 7.0  # Å
_EMBEDDING_COST, _EMBEDDED_TERM_COST = 0.015, 3.0  # Of the whole cluster in that basis, and of the term


def _as_energy(task: Numerics, method: Method, **changes: Any) -> EnergyTask:
    return EnergyTask(**{key: getattr(task, key) for key in Numerics.model_fields} | changes, methods=(method,))


def _correlated(cluster: Molecule, task: ManyBodyTask, term: Sequence[int]) -> tuple[Molecule, EnergyTask]:
    """An energy that costs what a term's correlation does."""
    part, method = Part.joined([task.fragments[x] for x in term]), task.method
    own = part.of(cluster)
    frozen = sizes_by_rule(
        build_mole(own, task.basis), task.basis, core_rule(method, task.frozen_core), dict(enumerate(own.symbols))
    )
    changes: dict[str, Any] = {"frozen_core": dict(zip(own.symbols, frozen, strict=True))}
    if task.integrals == "fitted" and method.name in ("MP2", "CCSD(T)"):
        changes |= {"shared_fit": "compact", "fit_virtual_pairs": bool(method.coupled_cluster)}
    return own, _as_energy(task, method, **changes)


def _linear_in_scfs(cluster: Molecule, task: ManyBodyTask) -> Iterator[tuple[float, Molecule, EnergyTask]]:
    """Nothing in this form costs what an SCF of the whole cluster does."""
    own, fragments = _as_energy(task, task.method), [each.of(cluster) for each in task.fragments]
    yield from ((_LINEAR_ENVIRONMENT_COST, each, own) for each in fragments if not task.terms)
    for term in task.terms:
        repeats = _LINEAR_ONE_BODY_COST if len(term) == 1 else _LINEAR_SUBSET_COST * (2 ** len(term) - 1)
        yield repeats, Part.joined([task.fragments[x] for x in term]).of(cluster), own


def _linear_environment_bytes(cluster: Molecule, task: ManyBodyTask) -> float:
    levels = TwoLevels(cluster, task)
    matrices = (3 if cluster.multiplicity == 1 else 6) * levels.union.nao**2 * DOUBLE
    overlap, groups = levels.low.intor_symmetric("int1e_ovlp"), [each.atoms for each in task.fragments]
    return _LINEAR_BASE_BYTES + matrices + Neighbours(levels.low, levels.auxiliary, overlap, groups).bytes_needed(1)


def _in_scfs(molecule: Molecule, task: Task) -> Iterator[tuple[float, Molecule, EnergyTask]]:
    """Plain energies, each with how many of them the task is worth."""
    if isinstance(task, EnergyTask):
        yield 1.0, molecule, task
    elif isinstance(task, OptimizeTask):
        free = len(molecule.symbols) - len(task.fixed)
        steps = 8 + (3 if task.frequencies else 1) * free * task.check_minimum + 4 * task.search_states
        steps *= (1 + len(task.starts)) * (1 + len(task.multiplicities))
        yield _STEP_COST * steps * (1 + 3 * bool(task.fragments)), molecule, _as_energy(task, task.method)
    elif not isinstance(task, ManyBodyTask):
        yield _DECOMPOSITION_COST, molecule, _as_energy(task, task.method)
    elif task.scheme == "polbe" and form_of(task) == "linear":
        yield from _linear_in_scfs(molecule, task)
    else:
        if task.has_environment:
            cheap = _as_energy(task, task.env_method, basis=task.env_basis)
            yield _EMBEDDING_COST * len(task.terms) or _ENVIRONMENT_COST, molecule, cheap
            yield from ((_FRAGMENT_COST, part.of(molecule), cheap) for part in task.fragments if not task.terms)
        for term in task.terms:
            own = (
                molecule
                if task.ghost_basis == "cluster"
                else Part.joined([task.fragments[x] for x in term]).of(molecule)
            )
            repeats = 2.0 ** len(term) if task.ghost_basis == "nmer" else 2.0
            repeats = _EMBEDDED_TERM_COST if task.has_environment else repeats
            if task.method.is_self_consistent:
                yield repeats, own, _as_energy(task, task.method)
            else:
                yield repeats, own, _as_energy(task, find_method("PBE0" if task.method.xc != "HF" else "HF"))
                yield 1.0, *_correlated(molecule, task, term)


def _bytes_of_cluster(cluster: Molecule, task: Task) -> float:
    """Where PolBE needs more than the plain energies that stand for it."""
    if not (isinstance(task, ManyBodyTask) and task.scheme == "polbe"):
        return 0.0
    if task.terms:
        return 0.0 if task.method.is_self_consistent else _bytes_with_neighbours(cluster, task)
    return _linear_environment_bytes(cluster, task) if form_of(task) == "linear" else 0.0


def _bytes_with_neighbours(cluster: Molecule, task: ManyBodyTask) -> float:
    """A correlated term also has the functions and the fitting functions of the atoms that its tails reach."""
    distances = cluster.distances()
    parts = [Part.joined([task.fragments[x] for x in term]) for term in task.terms]
    reached = [np.flatnonzero(distances[list(each.atoms)].min(axis=0) < _REACH_OF_VIRTUALS) for each in parts]
    part, near = max(zip(parts, reached, strict=True), key=lambda pair: (len(pair[0].atoms), len(pair[1])))
    around = cluster.replace(
        **dict(part.of(cluster).state) | {"ghosts": [x + 1 for x in range(len(distances)) if x not in part.atoms]}
    )
    high, is_cluster = build_mole(around, task.basis), bool(task.method.coupled_cluster)
    low, auxiliary = build_mole(around, task.env_basis), fitting_mole(high, task.basis, "compact", is_cluster)[0]
    fitting = subset(auxiliary, shells_on(auxiliary, near))[0].nao
    own = build_mole(part.of(cluster), task.basis)
    both = own + subset(low, shells_on(low, near))[0]
    return shared_fit_bytes(both, fitting, 1) + (
        fitted_cluster_bytes(own, 0, fitting, 1) if is_cluster else second_order_bytes(own, fitting)
    )


def seconds_and_bytes(work: Iterable[tuple[Molecule, Task]]) -> tuple[float, float]:
    """On one core in all, and the least that the largest task can run in."""
    known: dict[str, tuple[dict[str, float], float]] = {}
    work = list(work)
    seconds, largest = 0.0, max((_bytes_of_cluster(*each) for each in work), default=0.0)
    for repeats, molecule, task in (each for pair in work for each in _in_scfs(*pair)):
        kind = f"{molecule.symbols} {molecule.state} {task.model_dump_json(exclude={'state_from'})}"
        kind += f" {irreps_of(molecule, task)}"
        if kind not in known:
            known[kind] = amounts_of(molecule, task)
        amounts, memory = known[kind]
        seconds, largest = seconds + repeats * sum(SECONDS[key] * amounts[key] for key in amounts), max(largest, memory)
    return seconds, largest


def needs_of(work: Iterable[tuple[Molecule, Task]]) -> dict[str, float]:
    """`core_hours` in all, and the least `memory_gb` of the largest job, to two figures."""
    seconds, largest = seconds_and_bytes(work)
    return {"core_hours": float(f"{seconds / 3600:.2g}"), "memory_gb": float(f"{largest / BYTES_PER_GB:.2g}")}


if __name__ == "__main__":  # For the daemon, which does not load PySCF: jobs in, and their seconds and bytes out.
    print(json.dumps([seconds_and_bytes(job) for job in pickle.load(sys.stdin.buffer)]))
