"""A study's time and memory, from the sizes of its basis sets alone."""

import json
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from aiida_qcpair.chemistry.correlation.fitted.solver import fitted_cluster_bytes
from aiida_qcpair.chemistry.correlation.frozen_core import core_rule, sizes_by_rule
from aiida_qcpair.chemistry.correlation.second_order import second_order_bytes
from aiida_qcpair.chemistry.energies.determinant import correlation_bytes
from aiida_qcpair.chemistry.engine.basis import build_mole, subset
from aiida_qcpair.chemistry.engine.fitting import fitting_mole, scf_fitting_mole
from aiida_qcpair.chemistry.engine.fock import resolved, shared_fit_bytes, working_bytes
from aiida_qcpair.chemistry.engine.integrals import FittedIntegrals
from aiida_qcpair.chemistry.engine.symmetry import group_order
from aiida_qcpair.chemistry.engine.xc.functional import orbital_functional_of
from aiida_qcpair.chemistry.many_body.levels import shells_on
from aiida_qcpair.model.contract.tasks import EnergyTask, ManyBodyTask, Numerics, OptimizeTask, Part, Task
from aiida_qcpair.model.methods.table import Method, find_method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.units import BYTES_PER_GB

# Seconds on one Zen 3 core for each unit of `amounts_of`. benchmarks/scale/estimates.py measures how well they do.
SECONDS = {
    "tasks": 0.3,
    "factors": 5e-8,
    "exact_build": 5e-9,
    "exchange": 3e-9,
    "grid": 3e-8,
    "non_local": 3e-9,
    "exact_pt2": 1e-9,
    "fitted_pt2": 1e-10,
    "ccsd": 3e-9,
    "triples": 1e-10,
    "shared_integrals": 2.5e-8,
    "shared_scf": 1e-9,
    "fitted_ccsd": 1.5e-10,
    "fitted_triples": 7e-11,
    "full_triples": 1.5e-8,
    "quadruples": 1.5e-9,
}
# In SCFs. benchmarks/scale/calibration.py compares them with measured times.
_STEP_COST, _DECOMPOSITION_COST = 1.15, 7.5
_ENVIRONMENT_COST, _FRAGMENT_COST = 1.1, 3.3  # Of the whole cluster, and of each fragment, in the environment's basis
_REACH_OF_VIRTUALS = 7.0  # Å
_EMBEDDING_COST, _EMBEDDED_TERM_COST = 0.015, 3.0  # Of the whole cluster in that basis, and of the term


def _irreps(molecule: Molecule, task: EnergyTask) -> int:
    """Those that CCSD(T) will gain from. Eight give little more than four, and an open shell may have fewer."""
    has_blocks = task.shared_fit and any(each.coupled_cluster for each in task.methods)
    return min(group_order(molecule), 4 if molecule.multiplicity == 1 else 2) if has_blocks else 1


def amounts_of(molecule: Molecule, task: EnergyTask) -> tuple[dict[str, float], float]:
    """The work of each kind, and the bytes that the job cannot do without."""
    mol = build_mole(molecule, task.basis, task.cartesian)
    task, size, fitting = resolved(task, mol.nao), float(mol.nao), scf_fitting_mole(mol, task)[0].nao
    spins, occupied, exact = 1 + bool(mol.spin), mol.nelec[0], task.integrals != "fitted"
    fields = {orbital_functional_of(each) for each in task.methods if not each.calculator}
    omegas, repeats = {each.omega for each in fields} - {0}, spins**2  # An open shell also takes more steps.
    frozen = sum(task.frozen_core.get(x, 0) for x in molecule.real_symbols) if isinstance(task.frozen_core, dict) else 0
    active, virtual = max(0, occupied - frozen), size - occupied
    second_order = [each.pt2.fitted or not exact for each in task.methods if each.pt2]
    clusters = (1 + 3 * bool(mol.spin)) * sum(bool(each.coupled_cluster) for each in task.methods)
    full_triples = (1 + 7 * bool(mol.spin)) * sum(each.has_full_triples for each in task.methods)
    amounts = {
        "tasks": 1.0 + len(fields),
        "factors": (1 + len(omegas)) * size**2 * fitting,
        "exact_build": exact * size**4,
        "exchange": repeats * (1 + len(fields)) * size**2 * fitting * (occupied + 10),
        "grid": repeats * sum(x.variables > 0 for x in fields) * mol.natm * float(np.prod(task.grid)) * size,
        "non_local": sum(x.non_local is not None for x in fields)
        * (mol.natm * float(np.prod(task.non_local_grid))) ** 2,
        "exact_pt2": second_order.count(False) * spins * size**4 * (occupied + 10),
        "fitted_pt2": second_order.count(True) * spins * size**2 * fitting * (occupied**2 + 100),
        "ccsd": clusters * (active**2 + 30) * virtual**4,
        "triples": clusters * active**3 * virtual**4,
        "full_triples": full_triples * active**3 * virtual**5,
        "quadruples": sum(each.coupled_cluster == "CCSDT(Q)" for each in task.methods) * active**4 * virtual**5,
    }
    factors = FittedIntegrals.bytes_needed(mol.nao, fitting)
    distinct = {(each.pt2 and each.pt2.fitted, each.coupled_cluster): each for each in task.methods}
    reserved = max(correlation_bytes(mol, task, each) for each in distinct.values())
    if task.shared_fit:
        irreps = _irreps(molecule, task)
        if task.natural_cutoff:  # Few of the ghosts' orbitals are kept.
            own = float(np.diff(mol.aoslice_by_atom()[list(molecule.real_atoms), 2:]).sum())
            virtual = min(virtual, 1.1 * own - occupied)
        amounts = {
            "tasks": 1.0,
            "shared_integrals": size**2 * fitting,
            "shared_scf": spins * size * fitting * (size + fitting / 5) * (occupied + 10),
            "fitted_pt2": amounts["fitted_pt2"] / 4,
            "fitted_ccsd": clusters
            * virtual**3
            * (active**2 * (virtual + 16 * active) / irreps + virtual * fitting / 20),
            "fitted_triples": clusters * active**3 * virtual**4 / irreps**1.5,
        }
        return dict.fromkeys(SECONDS, 0.0) | amounts, shared_fit_bytes(mol, fitting, 1) + reserved
    return dict.fromkeys(SECONDS, 0.0) | amounts, sum(working_bytes(mol, fitting, task, 1, factors)) + factors * (
        1 + 0.5 * bool(omegas)
    ) + reserved


def _as_energy(task: Numerics, method: Method, **changes: Any) -> EnergyTask:
    return EnergyTask(**{key: getattr(task, key) for key in Numerics.model_fields} | changes, methods=(method,))


def _correlated(cluster: Molecule, task: ManyBodyTask, term: Sequence[int]) -> tuple[Molecule, EnergyTask]:
    """An energy that costs what a term's correlation does."""
    part, method = Part.joined([task.fragments[x] for x in term]), task.method
    own = part.of(cluster)
    frozen = sizes_by_rule(
        build_mole(own, task.basis), core_rule(method, task.frozen_core), dict(enumerate(own.symbols))
    )
    changes: dict[str, Any] = {"frozen_core": dict(zip(own.symbols, frozen, strict=True))}
    if task.integrals == "fitted" and method.name in ("MP2", "CCSD(T)"):
        changes |= {"shared_fit": "compact", "fit_virtual_pairs": bool(method.coupled_cluster)}
    return own, _as_energy(task, method, **changes)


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


def _bytes_with_neighbours(cluster: Molecule, task: Task) -> float:
    """A correlated term of PolBE also has the functions and the fitting functions of the atoms that its tails reach."""
    if not (
        isinstance(task, ManyBodyTask) and task.scheme == "polbe" and task.terms and not task.method.is_self_consistent
    ):
        return 0.0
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
    seconds, largest = 0.0, max((_bytes_with_neighbours(*each) for each in work), default=0.0)
    for repeats, molecule, task in (each for pair in work for each in _in_scfs(*pair)):
        kind = f"{molecule.symbols} {molecule.state} {task.model_dump_json(exclude={'state_from'})}"
        kind += f" {_irreps(molecule, task)}"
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
