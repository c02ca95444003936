"""The electronic state of one task: how it is chosen, and how each method's SCF is kept in it."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.xc.functional import Functional, named_functional
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.diagnostics import KEPT, departure_warnings, kept_share
from aiida_qcpair.chemistry.scf.minimize import TIGHTEST, Level
from aiida_qcpair.chemistry.scf.populations import atoms_with_open_p_shell, jumped_electron, lost_state
from aiida_qcpair.chemistry.scf.solver import Memory, Solution, solve, solve_on_whole_grid
from aiida_qcpair.chemistry.scf.states import lowest_occupations
from aiida_qcpair.chemistry.scf.stationary import nearest_solution
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import EnergyTask, Occupations
from aiida_qcpair.model.notes import Note

# The curvature of a very soft turn, in units of the Hessian's diagonal. A quasi-Newton search takes it for 1 until it
# has moved that way, and so sees only this fraction of the energy that is left to gain.
_SOFTEST_CURVATURE = 1e-4
# Shares of an orbital that are kept. Above the first, no other SCF solution is nearer; relaxation alone leaves 0.99.
# Above the second, the change is a good start in a neighbouring molecule.
_ONLY_RELAXED, _SIMILAR = 0.985, 0.9
_ROUGH = 1e-6  # hartree
_LOWER = 1e-5  # hartree
_EXCITED = Note("excited_state")


@dataclass
class Traits:
    """What a state is like. That holds in the next basis too."""

    has_soft_turn: bool = False
    is_excited: bool = False  # Hartree–Fock is lower with an electron on another fragment.
    is_plain: bool = False  # On a large site: a gap leaves no doubt of it, so no method has to be held in it.


class ChosenState:
    def __init__(
        self,
        engine: FockEngine,
        task: EnergyTask,
        functionals: Collection[Functional],
        origin: guess.Origin,
        known: tuple[Orbitals, Traits] | None = None,
    ) -> None:
        """:param known: Hartree–Fock's orbitals from another basis, and what was learnt there."""
        self._engine, self._task, self._origin = engine, task, origin
        self._hartree_fock, self._picker = named_functional("HF"), named_functional(guess.SEED_FUNCTIONAL)
        self._has_functionals = list(functionals) != [self._hartree_fock]
        self._holds_d_shell = engine.molecule.has_open_d_shell and bool(task.occupations or task.search_states)
        # A large site holds its d shells in place, so the grid's error cancels with that of its counterpoise part.
        may_turn = (self._holds_d_shell or task.turning_shells) and not task.zones
        engine.grids.resolves_d_shells = engine.molecule.has_open_d_shell and may_turn
        self.working_engine = engine  # That of the methods' SCFs. A sweep may put a faster view of it here.
        self._own_start: Orbitals = ()  # Hartree–Fock's, where that is not the seed.
        self.seed: Orbitals
        self.seed, self.traits = known or ([np.zeros((engine.mol.nao, 0))], Traits())
        if engine.mol.nelectron and not known:
            self.seed = self._first_orbitals()
            if task.fragments and jumped_electron(engine, self.seed, task.fragments):
                self._return_to_fragments()
            self.traits.has_soft_turn = guess.soft_turn(engine, self.seed) is not None
        is_dense = task.turning_shells and self._has_functionals and not task.zones
        self._open_atoms = self._atoms_with_open_shell() if is_dense else []
        if self.traits.has_soft_turn and engine.mol.natm > 1:  # The draft grid would turn the shell its own way.
            engine.grids.has_draft = False

    def _atoms_with_open_shell(self) -> list[int]:
        molecule = self._engine.molecule
        metals = [atom for atom in molecule.real_atoms if elements.can_have_open_d_shell(molecule.symbols[atom])]
        return metals + atoms_with_open_p_shell(self._engine, self.seed)

    def _first_orbitals(self) -> Orbitals:
        engine = self._engine
        if not self._task.state_from and not (self._has_functionals and self._holds_d_shell):
            orbitals = guess.ground_state(engine, self._occupations())
            return guess.with_spins_apart(engine, orbitals, self._occupations())
        if self._has_functionals and not self._holds_d_shell:
            return self._carried(self._picker)
        # A reference is built on Hartree–Fock's state. PBE0 would mix dⁿ with dⁿ⁻¹s far from the minimum, and in a bare
        # ion the F with the P term. So Hartree–Fock carries the state, and PBE0 is held in it.
        self._own_start = self._carried(self._hartree_fock)
        if not self._has_functionals:
            return self._own_start
        return self._held(self._picker, self._own_start, _ROUGH, "draft", None).orbitals

    def _carried(self, functional: Functional) -> Orbitals:
        shifts = np.array(self._task.state_from or 0 * self._engine.molecule.coordinates)
        occupations = self._occupations()
        orbitals = guess.carried(self._engine, shifts, functional, self._origin, occupations)
        return guess.with_spins_apart(self._engine, orbitals, occupations)

    def _occupations(self) -> Occupations | None:
        molecule, task = self._engine.molecule, self._task
        if task.occupations or not self._holds_d_shell:
            return task.occupations
        # Rounded, so that all points of a curve share one search.
        origin = molecule.at((molecule.coordinates + np.array(task.state_from or 0.0)).round(5))
        return lowest_occupations(origin, self._engine.resources, task.solvent)

    def _return_to_fragments(self) -> None:
        """The seed has moved an electron. That is PBE0's own error if Hartree–Fock has no lower state of that kind."""
        engine, parts = self._engine, self._task.fragments
        free = solve(engine, self._hartree_fock, self.start(self._hartree_fock), _ROUGH, "draft")
        self._own_start = free.orbitals
        if jump := jumped_electron(engine, free.orbitals, parts):
            start = guess.side_by_side(engine, parts, self._occupations())
            held = self._with_own_electrons(self._hartree_fock, start, _ROUGH / 10, "draft", jump)
            self._own_start, self.traits.is_excited = held.orbitals, held.energy > free.energy + _LOWER
        if self.traits.is_excited or not self._has_functionals:
            self.seed = self._own_start

    def start(self, functional: Functional) -> Orbitals:
        """Where an SCF starts if it has no better guess."""
        if self.traits.is_plain:
            return self.seed
        if functional == self._hartree_fock and self._task.state_from and not self._own_start and self._has_functionals:
            self._own_start = self._carried(functional)
        return (functional == self._hartree_fock and self._own_start) or self.seed

    @property
    def takes_any_near_start(self) -> bool:
        """Whether a functional ends in the same solution from every start near the seed."""
        is_free = self._has_open_metal and not self._holds_d_shell
        return not (is_free or self.traits.is_excited or self.traits.has_soft_turn)

    def is_like_seed(self, orbitals: Orbitals) -> bool:
        return kept_share(self._engine, self.seed, orbitals) > _SIMILAR

    def solve(
        self, functional: Functional, start: Orbitals, tolerance: float, memory: Memory | None, level: Level = "refined"
    ) -> tuple[Solution, list[Note]]:
        """An SCF in this state, and warnings."""
        engine, warnings = self._engine, []
        engine.grids.dense_atoms = self._open_atoms if functional.variables == 5 else ()
        if self.traits.is_excited:
            return self._with_own_electrons(functional, start, tolerance, level, "an electron jumps"), [_EXCITED]
        if self.traits.is_plain:
            solution = self._minimum(functional, start, tolerance, level, memory)
            warnings = departure_warnings(engine, self.seed, solution.orbitals) if len(start) == 2 else []
        elif self._holds_d_shell or (self.traits.has_soft_turn and self._task.turning_shells):
            like = self.seed if functional.variables else start
            solution = self._held(functional, like, tolerance, level, memory, start)
        elif functional.variables and self._has_open_metal:
            lower = guess.stabilized(self.working_engine, functional, start, memory)
            solution = self._minimum(functional, lower, tolerance, level, memory)
            warnings = departure_warnings(engine, self.seed, solution.orbitals)
        else:
            solution = self._minimum(functional, start, tolerance, level, memory)
        is_checked = self._task.fragments and functional == self._hartree_fock
        if is_checked and (jump := jumped_electron(engine, solution.orbitals, self._task.fragments)):
            return self._with_own_electrons(functional, start, tolerance, level, jump), [_EXCITED]
        return solution, warnings

    @property
    def _has_open_metal(self) -> bool:
        """Then a functional can have a lower solution than the seed's, which is its energy where no state is named.

        Hartree–Fock is left in the seed's state, since its own lowest one is often not the true ground state.
        """
        return len(self.seed) == 2 and any(map(elements.is_transition_metal, self._engine.molecule.real_symbols))

    def _minimum(
        self, functional: Functional, start: Orbitals, tolerance: float, level: Level, memory: Memory | None
    ) -> Solution:
        if self.traits.has_soft_turn and self._engine.mol.natm > 1:
            tolerance = max(_SOFTEST_CURVATURE * tolerance, TIGHTEST)
        fast = self.working_engine
        solution = solve_on_whole_grid(fast, functional, start, tolerance, level, memory)
        if tolerance < fast.tightest:
            return solve(self._engine, functional, solution.orbitals, tolerance, level, memory)
        return solution

    def _held(
        self,
        functional: Functional,
        start: Orbitals,
        tolerance: float,
        level: Level,
        memory: Memory | None,
        nearer: Orbitals = (),
    ) -> Solution:
        """The solution of maximum overlap with the start: the minimum, unless a saddle point is nearer.

        :param nearer: a better guess in that same state.
        """
        engine = self.working_engine
        lowest = self._minimum(functional, nearer or start, tolerance, level, memory)
        kept = kept_share(engine, start, lowest.orbitals)
        if kept > (_ONLY_RELAXED if functional.variables else KEPT):
            return lowest
        try:
            nearest = nearest_solution(engine, functional, start, _ROUGH, draft=True)
            if kept_share(engine, lowest.orbitals, nearest.orbitals) > _ONLY_RELAXED:
                nearest = lowest
            else:
                engine = self._engine if tolerance < engine.tightest else engine
                nearest = nearest_solution(engine, functional, nearest.orbitals, tolerance, draft=level == "draft")
        except ComputeError:
            nearest = lowest
        best = max(lowest, nearest, key=lambda each: kept_share(engine, start, each.orbitals))
        if kept_share(engine, start, best.orbitals) < KEPT:
            raise ComputeError(Cause.OTHER_STATE, "the SCF has no solution with the orbitals that the reference fills")
        return best

    def _with_own_electrons(
        self, functional: Functional, start: Orbitals, tolerance: float, level: Level, jump: str
    ) -> Solution:
        """The solution in which each fragment keeps its charge and its spin, though the energy falls if they do not."""
        with suppress(ComputeError):
            held = nearest_solution(self._engine, functional, start, tolerance, draft=level == "draft")
            if not (again := jumped_electron(self._engine, held.orbitals, self._task.fragments)):
                return held
            jump = again
        raise lost_state(jump)
