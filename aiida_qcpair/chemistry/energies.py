"""Total energies of many methods at one geometry, sharing all that can be shared.

Methods are grouped by the SCF that gives them their orbitals, so functionals that differ only in dispersion, and double
hybrids on the same orbitals, cost one SCF. Each SCF starts from the most similar one that has converged.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry import correlation, guess
from aiida_qcpair.chemistry.basis import build_mole, fitting_mole
from aiida_qcpair.chemistry.dispersion import dispersion
from aiida_qcpair.chemistry.engine import FockEngine, Orbitals
from aiida_qcpair.chemistry.failures import failure_record
from aiida_qcpair.chemistry.frozen_core import core_sizes, frozen_orbitals
from aiida_qcpair.chemistry.functional import Functional, functional_of, named_functional, orbital_functional_of
from aiida_qcpair.chemistry.integrals import densities_of
from aiida_qcpair.chemistry.resources import Resources
from aiida_qcpair.chemistry.scf import Solution, Spectrum, solve, spectra_of, spin_squared
from aiida_qcpair.model.methods import Method
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.outcomes import Cause, ComputeError
from aiida_qcpair.model.tasks import EnergyTask

# A correlation energy is linear in the orbitals' error, where an SCF energy is quadratic.
_TIGHTENING = 1e-3
_SPIN_CONTAMINATION = 0.1  # excess ⟨S²⟩, as a fraction of the pure value
_INVERTED_GAP = -0.02  # hartree


@dataclass
class History:
    """What the previous task of a job leaves for the next: the next point of a curve, or the next basis."""

    molecule: Molecule | None = None
    mol: gto.Mole | None = None
    seed: Orbitals = ()
    solved: dict[Functional, Orbitals] = field(default_factory=dict)


def compute_energies(
    molecule: Molecule, task: EnergyTask, resources: Resources | None = None, history: History | None = None
) -> Iterator[dict[str, Any]]:
    """One record for each method as it finishes: its `energy` in hartree, or the `cause` that there is none."""
    resources, history = resources or Resources(), history or History()
    groups: dict[Functional, list[Method]] = {}
    for method in task.methods:
        try:
            functional_of(method), dispersion(method, molecule)  # Refuse what cannot run before paying for its SCF.
            groups.setdefault(orbital_functional_of(method), []).append(method)
        except Exception as error:
            yield {"method": method.name, **failure_record(error)}
    if not groups:
        return
    with resources.applied():
        try:
            sweep = _Sweep(molecule, task, resources, history, groups)
        except Exception as error:
            failure = failure_record(error)
            yield from ({"method": method.name, **failure} for methods in groups.values() for method in methods)
            return
        # By ω, since one set of long-range factors is kept at a time; then by exact exchange, for close guesses.
        for functional in sorted(groups, key=lambda each: (each.omega, each.exchange, each.variables, each.xc)):
            yield from sweep.group(functional, groups[functional])
        sweep.remember()


def _is_fitted(method: Method, task: EnergyTask) -> bool:
    return task.integrals == "fitted" or (method.pt2 is not None and method.pt2.fitted)


def _distance(first: Functional, second: Functional) -> float:
    """A rough measure of how far apart two functionals' densities are."""
    exchange = abs(first.exchange - second.exchange) + abs(
        first.long_range * first.omega - second.long_range * second.omega
    )
    # Meta-GGAs differ from each other as much as from the rest, so only the same one is near.
    return exchange + (first.xc != second.xc) * (0.05 + 0.5 * (second.variables != 4))


class _Sweep:
    def __init__(
        self,
        molecule: Molecule,
        task: EnergyTask,
        resources: Resources,
        history: History,
        groups: dict[Functional, list[Method]],
    ) -> None:
        self.task, self._history = task, history
        methods = [method for members in groups.values() for method in members]
        mol = build_mole(molecule, task.basis, task.cartesian)
        self.engine = FockEngine(
            molecule,
            task,
            resources,
            range_separated=any(
                functional_of(each).long_range or orbital_functional_of(each).omega for each in methods
            ),
            reserved_bytes=max(self._correlation_bytes(mol, method) for method in methods),
        )
        self._solved: dict[Functional, Orbitals] = {}
        self._seed: Orbitals = [np.zeros((mol.nao, 0))]
        if mol.nelectron:
            self._start(next(iter(groups)) if len(groups) == 1 else None)

    def _start(self, only: Functional | None) -> None:
        engine, history = self.engine, self._history
        if only and history.mol is not None and history.molecule == engine.molecule and only in history.solved:
            self._seed = guess.projected(engine, history.mol, history.solved[only])
        else:
            self._seed = guess.ground_state(engine)
        if only is not None and self.task.integrals != "fitted":
            self._solved[only] = solve(engine, only, self._seed, 1e-6, draft_only=True).orbitals
        engine.anchor(next(iter(self._solved.values()), self._seed))

    def pt2_basis(self, mol: gto.Mole, method: Method) -> tuple[gto.Mole, dict[str, str]]:
        # The published RI sets fit valence products only. They are used where they are part of a method's definition.
        published = method.pt2 is not None and method.pt2.fitted
        return fitting_mole(mol, self.task.basis, "pt2" if published else "automatic")

    def _correlation_bytes(self, mol: gto.Mole, method: Method) -> float:
        if method.coupled_cluster:
            return correlation.coupled_cluster_bytes(mol)
        if method.pt2:
            size = self.pt2_basis(mol, method)[0].nao if _is_fitted(method, self.task) else None
            return correlation.second_order_bytes(mol, size)
        return 0.0

    def remember(self) -> None:
        history, engine = self._history, self.engine
        history.molecule, history.mol, history.seed, history.solved = (
            engine.molecule,
            engine.mol,
            self._seed,
            self._solved,
        )

    def _guess(self, functional: Functional) -> Orbitals:
        if functional in self._solved:
            return self._solved[functional]
        seed_functional = named_functional(guess.SEED_FUNCTIONAL)
        # An open shell always starts from the seed, so that no functional hands a change of state on to the others.
        if len(self._seed) == 2:
            return self._seed
        here = {seed_functional: self._seed, **self._solved}
        nearest = min(here, key=lambda other: _distance(functional, other))
        history = self._history
        there = {seed_functional: history.seed, **history.solved}
        if functional in there and nearest in there and self._follows_history:
            # Two functionals differ here much as they did at the neighbouring point.
            return guess.shifted(
                self.engine, here[nearest], densities_of(there[functional]) - densities_of(there[nearest])
            )
        return here[nearest]

    @cached_property
    def _follows_history(self) -> bool:
        before, now = self._history.molecule, self.engine.molecule
        if before is None or self._history.mol is None or (before.symbols, before.state) != (now.symbols, now.state):
            return False
        close = np.abs(before.coordinates - now.coordinates).max() < 1.0
        return bool(close) and self._history.mol._basis == self.engine.mol._basis

    def group(self, functional: Functional, methods: list[Method]) -> Iterator[dict[str, Any]]:
        """The records of the methods that share one SCF. The first one's time includes that SCF."""
        started = time.perf_counter()
        correlated = any(method.pt2 or method.orbitals or method.coupled_cluster for method in methods)
        try:
            if self.engine.mol.nelectron:
                tolerance = max(self.task.scf_tolerance * (_TIGHTENING if correlated else 1), 1e-12)
                solution = solve(self.engine, functional, self._guess(functional), tolerance)
                self._solved[functional] = solution.orbitals
            else:
                solution = Solution(self.engine.nuclear_repulsion, self._seed, np.inf)
        except Exception as error:
            failure = failure_record(error)
            yield from ({"method": method.name, **failure} for method in methods)
            return
        determinant = _Determinant(self, functional, solution)
        for method in sorted(methods, key=lambda each: (each.coupled_cluster, each.pt2 is not None)):
            try:
                record = determinant.record(method)
            except Exception as error:
                record = failure_record(error)
            yield {"method": method.name, **record, "seconds": round(time.perf_counter() - started, 3)}
            started = time.perf_counter()


class _Determinant:
    """One converged SCF, and the methods that are built on it."""

    def __init__(self, sweep: _Sweep, functional: Functional, solution: Solution) -> None:
        self._sweep, self._engine, self._functional, self._solution = sweep, sweep.engine, functional, solution
        self._pairs: dict[str, correlation.PairEnergies] = {}

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        orbitals = self._solution.orbitals
        return spectra_of(self._engine, orbitals, self._engine.fock(self._functional, orbitals)[1])

    def record(self, method: Method) -> dict[str, Any]:
        engine, solution = self._engine, self._solution
        record: dict[str, Any] = {
            "functions": engine.mol.nao,
            "electrons": engine.mol.nelectron,
            "s_squared": spin_squared(engine, solution.orbitals),
        }
        record["integrals"] = engine.numerics.integrals
        if engine.numerics.integrals != "exact":
            record["fitting_basis"] = engine.fitting_names
        record["warnings"] = self._warnings(record["s_squared"])
        terms = {"mean_field": solution.energy}
        if engine.mol.nelectron:
            if method.orbitals:
                terms["mean_field"] = engine.act(functional_of(method), solution.orbitals)[0]
            if method.pt2 or method.coupled_cluster:
                terms.update(self._correlation(method, record))
        if method.dispersion:
            terms["dispersion"] = dispersion(method, engine.molecule)[0]
        energy = sum(terms.values())
        if not np.isfinite(energy):
            raise ComputeError(Cause.UNEXPECTED, "the energy is not a number")
        return {"energy": energy, "terms": terms, **record}

    def _warnings(self, s_squared: float) -> list[str]:
        engine, warnings = self._engine, []
        pure = (engine.molecule.multiplicity**2 - 1) / 4
        if s_squared - pure > _SPIN_CONTAMINATION * pure:
            warnings.append(f"spin contamination: ⟨S²⟩ is {s_squared:.2f} where {pure:.2f} is pure")
        if self._solution.gap < _INVERTED_GAP:
            warnings.append("an empty orbital lies below an occupied one, so this may not be the ground state")
        if engine.dropped_functions:
            warnings.append(f"{engine.dropped_functions} nearly dependent basis functions were dropped")
        return warnings

    def _correlation(self, method: Method, record: dict[str, Any]) -> dict[str, float]:
        """The correlation terms. What was frozen and fitted is noted in `record`."""
        engine, task = self._engine, self._sweep.task
        sizes = core_sizes(engine, task, method)
        frozen, warnings = zip(*(frozen_orbitals(engine, each, sizes) for each in self._spectra), strict=True)
        record["frozen_orbitals"] = len(frozen[0])
        record["warnings"] += [warning for warning in warnings if warning][:1]
        if method.pt2 is None:
            return correlation.coupled_cluster(engine, self._spectra, frozen)
        auxiliary = None
        if _is_fitted(method, task):
            auxiliary, record["pt2_fitting_basis"] = self._sweep.pt2_basis(engine.mol, method)
            if method.pt2.fitted and "AutoAux" in record["pt2_fitting_basis"].values():
                record["warnings"].append("this basis has no published RI set, so PT2 was fitted with AutoAux")
        key = str(record.get("pt2_fitting_basis"))
        if key not in self._pairs:
            self._pairs[key] = correlation.second_order(engine, self._spectra, auxiliary)
        opposite_spin, same_spin = self._pairs[key].totals(frozen)
        return {"pt2": method.pt2.opposite_spin * opposite_spin + method.pt2.same_spin * same_spin}
