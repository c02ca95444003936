"""Total energies of many methods at one geometry, sharing all that can be shared.

Methods are grouped by the SCF that gives them their orbitals, so functionals that differ only in dispersion, and double
hybrids on the same orbitals, cost one SCF. Each SCF starts from what it found in the job's previous molecule, or else
from the most similar one that has converged.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.correlation.fits import CorrelationFits
from aiida_qcpair.chemistry.correlation.restart import Restart
from aiida_qcpair.chemistry.energies.calculator import calculator_record
from aiida_qcpair.chemistry.energies.determinant import Determinant, correlation_bytes
from aiida_qcpair.chemistry.energies.lessons import Lessons, Tutor
from aiida_qcpair.chemistry.energies.site import Site, host_of
from aiida_qcpair.chemistry.energies.state import ChosenState, Traits
from aiida_qcpair.chemistry.engine.basis import mole_of
from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.folding import Folding, with_exact_symmetry
from aiida_qcpair.chemistry.engine.meter import Bill
from aiida_qcpair.chemistry.engine.near_seed.engine import NearSeedEngine
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.xc.dispersion import dispersion
from aiida_qcpair.chemistry.engine.xc.functional import (
    Functional,
    check_defined,
    functional_of,
    named_functional,
    orbital_functional_of,
)
from aiida_qcpair.chemistry.failures import failure_record
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.minimize import TIGHTEST
from aiida_qcpair.chemistry.scf.solver import Memory, Solution
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError, EnergyRecord
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.molecule import Molecule, parts_among
from aiida_qcpair.model.notes import Note

# A correlation energy is linear in the orbitals' error, where an SCF energy is quadratic.
_TIGHTENING = 1e-3
# Single precision pays for its set-up from so many SCFs on, and is good enough down to this tolerance, in hartree.
_MANY_SCFS, _SINGLE_PRECISION_TOLERANCE = 3, 5e-7
_LEAST_ON_A_SITE = 1e-7  # hartree; the same for the exchange of screened factors
_GAIN_OF_A_STEP = 10.0  # The factor by which each step of a fresh search lessens the energy that is left to gain.


@dataclass
class History:
    """What the previous task of a job leaves for the next: the next point of a curve, or the next basis."""

    molecule: Molecule | None = None
    mol: gto.Mole | None = None
    choice: Any = None  # How the task chose its state.
    traits: Traits = field(default_factory=Traits)
    lessons: Lessons = field(default_factory=Lessons)
    solved: dict[Functional, Orbitals] = field(default_factory=dict)
    restart: Restart = field(default_factory=Restart)
    # The last SCF on a shared fit, which serves the next task too if that only freezes another core.
    determinant: tuple[Molecule, EnergyTask, Determinant] | None = None
    origin: guess.Origin = field(default_factory=guess.Origin)
    site: Site = field(default_factory=Site)


def compute_energies(
    molecule: Molecule, task: EnergyTask, resources: Resources | None = None, history: History | None = None
) -> Iterator[EnergyRecord]:
    """One record for each method as it finishes: its `energy` in hartree, or the `cause` that there is none."""
    resources, history = resources or Resources(), history or History()
    task = task.converged_for_forces()
    groups: dict[Functional, list[Method]] = {}
    for method in task.methods:
        is_as_defined = (task.basis, task.cartesian, task.ghosts, task.zones) == (method.own_basis, False, (), ())
        if method.calculator or (method.composite and not is_as_defined):
            yield from _apart(molecule, task, method, resources)
            continue
        try:
            functional_of(method), dispersion(method, molecule)  # Refuse what cannot run before paying for its SCF.
            check_defined(method, molecule.unpaired_electrons)
            groups.setdefault(orbital_functional_of(method), []).append(method)
        except Exception as error:
            yield {"method": method.name, **failure_record(error)}
    if not groups:
        return
    with resources.applied():
        # Coupled cluster needs all the integrals, and only screened ones outlast their SCF.
        has_integrals = task.zones or not any(method.coupled_cluster for method in task.methods)
        if history.determinant and history.determinant[:2] == (molecule, _as_mp2(task)) and has_integrals:
            yield from _records(history.determinant[2], task, task.methods, time.perf_counter())
            return
        history.determinant = None
        try:
            sweep = _Sweep(
                molecule, task, resources, history, groups, _host_orbitals(molecule, task, resources, history)
            )
        except Exception as error:
            yield from _failures([method for methods in groups.values() for method in methods], error)
            return
        for functional in sorted(groups, key=_order):
            yield from sweep.group(functional, groups[functional])
        sweep.remember()


def suits_single_precision(task: EnergyTask, scfs: int) -> bool:
    return scfs >= _MANY_SCFS and task.scf_tolerance >= _SINGLE_PRECISION_TOLERANCE and not task.zones


def _host_orbitals(molecule: Molecule, task: EnergyTask, resources: Resources, history: History) -> Orbitals:
    """Those that a complex's region is chosen among. Mostly an earlier task of the job has left them."""
    if not task.region or len(task.region.host.atoms) == len(molecule.real_atoms):
        return ()
    host, own = host_of(molecule, task)
    if history.site.hartree_fock(host, own) is None:
        (record,) = compute_energies(host, own, resources, history)
        history.determinant = None
        if "energy" not in record:
            raise ComputeError(Cause(record["cause"]), f"its host: {record['message']}")
    return history.site.hartree_fock(host, own) or ()


def _order(functional: Functional) -> tuple[float, float, int, str]:
    """By ω, since one set of long-range factors is kept at a time; then by exact exchange, for close guesses."""
    return functional.omega, functional.exchange, functional.variables, functional.xc


def _failures(methods: Sequence[Method], error: Exception) -> list[EnergyRecord]:
    failure = failure_record(error)
    return [{"method": method.name, **failure} for method in methods]


def _apart(molecule: Molecule, task: EnergyTask, method: Method, resources: Resources) -> Iterator[EnergyRecord]:
    """The record of a method that has its own basis, or none. Neither kind takes a counterpoise correction."""
    if method.own_basis:
        alone = molecule.without_ghosts()
        parts = parts_among(task.fragments, molecule.real_atoms)
        own = task.replace(
            methods=[method], basis=method.own_basis, cartesian=False, zones=(), fragments=parts, **dict(alone.state)
        )
        for each in compute_energies(alone, own, resources):
            yield {**each, "basis": method.own_basis}
        return
    try:
        if molecule.broken_symmetry:
            raise ComputeError(Cause.UNDEFINED, Note("no_broken_symmetry", methods=method.name))
        with resources.applied():
            record = calculator_record(molecule, method, task.forces)
    except Exception as error:
        record = {**failure_record(error)}
    yield {"method": method.name, **record}


def _as_mp2(task: EnergyTask) -> EnergyTask:
    """Equal for tasks that share their SCF and their integrals."""
    region = task.region and task.region.replace(orbitals=0, second_order=None)
    return task.replace(methods=["MP2"], frozen_core=None, natural_cutoff=0.0, structure=None, region=region)


def _records(
    determinant: Determinant, task: EnergyTask, methods: Sequence[Method], started: float
) -> Iterator[EnergyRecord]:
    """`seconds` is the time that each has really taken, and the first one's includes all since `started`."""
    for method in sorted(methods, key=lambda each: (bool(each.coupled_cluster), each.pt2 is not None)):
        try:
            record = determinant.record(task, method)
        except Exception as error:
            record = {**failure_record(error)}
        yield {"method": method.name, **record, "seconds": round(time.perf_counter() - started, 3)}
        started = time.perf_counter()


def _distance(first: Functional, second: Functional) -> float:
    """A rough measure of how far apart two functionals' densities are."""
    exchange = abs(first.exchange - second.exchange) + abs(
        first.long_range * first.omega - second.long_range * second.omega
    )
    # Meta-GGAs differ from each other as much as from the rest, so only the same one is near.
    return exchange + (first.xc != second.xc) * (0.05 + 0.5 * (second.variables != 4))


def _saved_seconds(engine: FockEngine, scf: Bill, seed: Orbitals, solution: Solution, tolerance: float) -> float:
    """What an SCF saved by following others: the further steps it needs from the `seed`, at the cheapest's price."""
    overlaps = [before.T @ engine.overlap @ after for before, after in zip(seed, solution.orbitals, strict=True)]
    # The sum of the squared sines of the angles between them, which is about the energy to gain in hartree.
    distance = 2 * np.mean([len(each) - np.sum(each**2) for each in overlaps])
    steps = 1 + np.log(max(distance / tolerance, 1)) / np.log(_GAIN_OF_A_STEP)
    return float(max(0, steps - len(scf.fock_builds)) * min(scf.fock_builds, default=0.0))


class _Sweep:
    def __init__(
        self,
        molecule: Molecule,
        task: EnergyTask,
        resources: Resources,
        history: History,
        groups: dict[Functional, list[Method]],
        host: Orbitals,
    ) -> None:
        self.task, self._history, self._host = task, history, host
        if task.fragments:
            molecule.check_parts(task.fragments)
        methods = [method for members in groups.values() for method in members]
        is_many = suits_single_precision(task, len(groups))
        molecule = with_exact_symmetry(molecule) if is_many else molecule
        mol = mole_of(molecule, task)
        reserved_bytes = max(correlation_bytes(mol, task, method, resources.threads) for method in methods)
        started = time.process_time()
        self.engine = FockEngine(
            molecule,
            task,
            resources,
            omegas=[max(of(each).omega for each in methods for of in (functional_of, orbital_functional_of))],
            reserved_bytes=reserved_bytes,
            exchange=not task.zones or any(each.has_exchange for each in groups),
            sibling=history.site.sibling(molecule, task),
            resting=history.site.resting,
        )
        self._is_site = bool(task.zones and mol.nelectron)
        if not task.zones:
            self.engine.grids.folding = Folding.of(mol, self.engine.overlap)
        may_be_plain = task.zones or not molecule.unpaired_electrons
        if self.engine.store and may_be_plain and task.scf_tolerance >= _LEAST_ON_A_SITE:
            self.engine.use_single_precision()
        self._solved: dict[Functional, Orbitals] = {}
        self._memory = Memory()  # Functionals differ far less in their curvature than its diagonal does from the whole.
        with self.engine.meter.billing() as self._set_up:
            self._set_up.seconds = time.process_time() - started
            self._state = self._start(list(groups))
            if is_many and self._allows_single_precision():
                seed = self._state.seed, named_functional(guess.SEED_FUNCTIONAL)
                self.engine = self._state.working_engine = NearSeedEngine(self.engine, *seed)
        self._tutor = Tutor(self.engine, self._state.seed, history.lessons)
        self._fits = CorrelationFits(self.engine, methods)

    def _allows_single_precision(self) -> bool:
        """A lone orbital sits where meta-GGAs have kinks, and a p shell that turns needs far tighter convergence."""
        engine = self.engine
        return (
            min(engine.occupations) > 1
            and not engine.store
            and not self._state.traits.has_soft_turn
            and engine.grids.claim(NearSeedEngine.bytes_needed(engine.mol, engine.auxiliary.nao))
        )

    def _start(self, functionals: list[Functional]) -> ChosenState:
        """Find the seed, and anchor the fit there whichever functionals are in the job, so that its error cancels."""
        engine, history, hartree_fock, known = self.engine, self._history, named_functional("HF"), None
        only_hartree_fock = functionals == [hartree_fock] and engine.mol.nelectron > 0
        same = (history.molecule, history.choice) == (engine.molecule, self._choice)
        if self._is_site and (seed := history.site.seed(engine, self.task, min(functionals, key=_order))):
            known = seed, Traits(is_plain=True)
        elif self._is_site and engine.molecule.unpaired_electrons:  # Its soft turns need double precision.
            self._is_site = False
            engine.use_single_precision(False)
        if (
            not self._is_site
            and only_hartree_fock
            and same
            and hartree_fock in history.solved
            and history.mol is not None
        ):
            orbitals = guess.projected(engine, history.mol, history.solved[hartree_fock])
            known = guess.with_spins_apart(engine, orbitals, self.task.occupations), history.traits
        state = ChosenState(engine, self.task, functionals, history.origin, known)
        if only_hartree_fock and self.task.integrals != "fitted":
            self._solved[hartree_fock] = state.solve(hartree_fock, state.seed, 1e-6, None, "draft")[0].orbitals
        if engine.mol.nelectron:
            engine.anchor(self._solved.get(hartree_fock, state.seed))
        return state

    @property
    def _choice(self) -> Any:
        return self.task.state_from, self.task.occupations, self.task.search_states, self.task.fragments

    def remember(self) -> None:
        history, engine = self._history, self.engine
        history.molecule, history.mol, history.choice = engine.molecule, engine.mol, self._choice
        history.solved, history.traits = self._solved, self._state.traits
        if self.task.zones:
            history.site.keep(engine, self.task, self._solved, self._state.traits.is_plain)
        if self._tutor.learnt.by_functional and len(self._tutor.learnt.atoms) * 2 > len(history.lessons.atoms):
            history.lessons = self._tutor.learnt  # A small guest between two hosts has little to teach.

    def _guess(self, functional: Functional) -> Orbitals:
        if functional in self._solved:
            return self._solved[functional]
        if self._is_site and (known := self._history.site.start(self.engine, self.task, functional)):
            return known
        seed_functional = named_functional(guess.SEED_FUNCTIONAL)
        # Where there is a state to keep, no functional may hand a change of it on to the others.
        has_state = len(self._state.seed) == 2 or self.task.fragments or self.task.state_from
        if has_state and not self._state.traits.is_plain:
            return self._state.start(functional)
        here = {seed_functional: self._state.seed, **self._solved}
        return here[min(here, key=lambda other: _distance(functional, other))]

    def _solve(self, functional: Functional, tolerance: float) -> tuple[Solution, list[Note]]:
        state, memory = self._state, self._memory
        is_taught = functional.variables > 0 and state.takes_any_near_start and not self._is_site
        known = self._tutor.start(functional) if is_taught and self._tutor.knows(functional) else None
        nothing = [np.zeros_like(self.engine.overlap)] * len(state.seed) * is_taught
        start, memory.draft_error = known or (self._guess(functional), nothing)
        solution, warnings = state.solve(functional, start, tolerance, memory)
        if is_taught and state.is_like_seed(solution.orbitals):
            self._tutor.learn(functional, solution.orbitals, memory.draft_error)
        return solution, warnings

    def group(self, functional: Functional, methods: list[Method]) -> Iterator[EnergyRecord]:
        """The records of the methods that share one SCF. The first one's `seconds` include that SCF."""
        engine, state, started = self.engine, self._state, time.perf_counter()
        correlated = bool(self.task.shared_fit) or not all(method.is_self_consistent for method in methods)
        tolerance = max(self.task.scf_tolerance * (_TIGHTENING if correlated else 1), TIGHTEST)
        is_single = bool(engine.store and engine.tightest)
        solution, warnings = Solution(engine.energy_without_electrons, state.seed, np.inf), list[Note]()
        try:
            with engine.meter.billing() as scf:
                if engine.mol.nelectron:
                    is_warm = self._tutor.knows(functional) or any(each != functional for each in self._solved)
                    solution, warnings = self._solve(functional, max(tolerance, engine.tightest * is_single))
                    if correlated and is_single:  # The correlation needs better orbitals than single precision gives.
                        engine.use_single_precision(False)
                        tight = tolerance * engine.mol.nelec[0]
                        solution, warnings = state.solve(functional, solution.orbitals, tight, self._memory)
                    self._solved[functional] = solution.orbitals
                    if is_warm:
                        scf.seconds += _saved_seconds(engine, scf, state.start(functional), solution, tolerance)
        except Exception as error:
            yield from _failures(methods, error)
            return
        bills = [self._set_up, scf]
        restart = self._history.restart
        determinant = Determinant(engine, functional, solution, restart, warnings, bills, self._fits, self._host)
        yield from _records(determinant, self.task, methods, started)
        if is_single and not self.task.shared_fit:
            engine.use_single_precision()
        if self.task.shared_fit:
            if not self.task.zones:  # Otherwise its siblings need the integrals.
                engine.release()
            self._history.determinant = engine.molecule, _as_mp2(self.task), determinant
