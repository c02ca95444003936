"""Where an SCF starts: the electronic state of a new geometry, and orbitals carried over from a nearby calculation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from pyscf import gto, lib

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.xc.functional import Functional, named_functional
from aiida_qcpair.chemistry.scf.annealing import annealed, free_atoms_fock
from aiida_qcpair.chemistry.scf.diagnostics import KEPT, kept_share
from aiida_qcpair.chemistry.scf.minimize import TIGHTEST
from aiida_qcpair.chemistry.scf.occupations import pull_towards
from aiida_qcpair.chemistry.scf.populations import atoms_with_open_p_shell
from aiida_qcpair.chemistry.scf.solver import Chart, Field, Memory, inverse_root, solve, spin_squared
from aiida_qcpair.chemistry.scf.stationary import nearest_solution
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.contract.tasks import Numerics, Occupations
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Part

# One functional picks the state, whichever are asked for, so that no energy depends on its companions in a job.
# A hybrid, because its gaps keep the iterations steady and it orders d and s shells better than Hartree–Fock.
SEED_FUNCTIONAL = "PBE0"

SOFT_CURVATURE = 0.02  # in units of the Hessian's diagonal
TURN = 0.6  # radian; far from both ends of a turn through π/2, where symmetry could hold a search

_AUFBAU_STEPS = 30
_FAR_RESIDUAL = 0.5  # The determinant is then of the order of 0.1 hartree too high.
_ROUGH_RESIDUAL = 0.1  # PBE's orbitals are further than this from any other functional's.
# hartree. With a smaller gap in PBE, a hybrid has to pick the state. Between the unlike ligands of a cut framework,
# whose state is in no doubt, it can be as low as 0.02.
_SAFE_GAP = 0.01
_PAIRED = 0.05  # excess ⟨S²⟩, of which two opposed spins far apart have 1
_LONGEST_STEP = 0.35  # Å
_DOWNHILL_CURVATURE = -2e-3  # in units of the Hessian's diagonal; less is the draft grid's anisotropy


def ground_state(engine: FockEngine, occupations: Occupations | None = None) -> Orbitals:
    """Orbitals of the lowest state that filling from below leads to; for an open shell, a stable one.

    With `occupations`, those of that state instead, even where this functional has a lower one.
    """
    functional, orbitals = named_functional(SEED_FUNCTIONAL), filled_from_below(engine, occupations)
    if occupations:
        return solve(engine, functional, orbitals, 1e-6, "draft").orbitals
    return orbitals if len(orbitals) == 1 else best_turned(engine, stabilized(engine, functional, orbitals))


def plain_state(engine: FockEngine, occupations: Occupations | None = None) -> Orbitals | None:
    """A large molecule's first orbitals, from PBE. None if its gap leaves room for another state, and none is named."""
    cheap = named_functional("PBE")
    if occupations:
        return filled_from_below(engine, occupations, cheap, _ROUGH_RESIDUAL)
    if not engine.molecule.unpaired_electrons:  # Quicker, but a small gap can throw electrons to and fro.
        orbitals = filled_from_below(engine, None, cheap, _ROUGH_RESIDUAL)
        if Chart(engine, cheap, orbitals, draft=True).gap > _SAFE_GAP:
            return orbitals
    orbitals, gap = annealed(engine, cheap)
    return orbitals if gap > _SAFE_GAP else None


def soft_turn(engine: FockEngine, orbitals: Orbitals) -> Orbitals | None:
    """If a partly filled p shell can turn almost freely, as in O, Cl or OH, the orbitals turned some way."""
    if engine.molecule.has_open_d_shell or not atoms_with_open_p_shell(engine, orbitals):
        return None
    chart = Chart(engine, named_functional(SEED_FUNCTIONAL), orbitals, draft=True)
    curvature, mode = softest_mode(chart)
    return chart.orbitals(TURN * mode) if curvature < SOFT_CURVATURE else None


def best_turned(engine: FockEngine, orbitals: Orbitals) -> Orbitals:
    """With such a shell as Hartree–Fock turns it. A coarse grid pulls at it harder than a weakly bound partner does."""
    if engine.mol.natm == 1 or (turned := soft_turn(engine, orbitals)) is None:
        return orbitals
    return solve(engine, named_functional("HF"), turned, TIGHTEST, "draft").orbitals


def side_by_side(engine: FockEngine, parts: Sequence[Part], occupations: Occupations | None = None) -> Orbitals:
    """The fragments' own ground states as one determinant, each with its charge and its spin up or down."""
    molecule, numerics = engine.molecule, engine.numerics.replace(integrals="fitted")
    if getattr(numerics, "zones", ()):  # They count the whole molecule's atoms.
        numerics = Numerics(**{key: getattr(numerics, key) for key in Numerics.model_fields})
    metals = [atom for atom in molecule.real_atoms if elements.can_have_open_d_shell(molecule.symbols[atom])]
    columns = []
    for part in parts:
        alone, order = FockEngine(part.of(molecule), numerics, engine.resources), -1 if part.excess_alpha < 0 else 1
        own = [x[::order] for atom, x in zip(metals, occupations or (), strict=False) if atom in part.atoms]
        if alone.mol.nelectron:
            orbitals = projected(engine, alone.mol, ground_state(alone, own if part.excess_alpha else None))
            columns.append([orbitals[0], orbitals[-1]][::order][: len(engine.occupations)])
    return orthonormalized(engine, [np.hstack(of_spin) for of_spin in zip(*columns, strict=True)])


def with_spins_apart(engine: FockEngine, orbitals: Orbitals, occupations: Occupations | None = None) -> Orbitals:
    """The same; or the fragments' own, where the opposed spins of a broken-symmetry state have paired.

    A paired determinant is stationary, so no SCF would leave it, though another method or distance may part the spins.
    """
    molecule = engine.molecule
    if molecule.broken_symmetry and spin_squared(engine, orbitals) - (molecule.multiplicity**2 - 1) / 4 < _PAIRED:
        return side_by_side(engine, molecule.broken_symmetry, occupations)
    return orbitals


@dataclass
class Origin:
    """The state at the geometry that a curve's points are carried from. It is found once, and serves them all."""

    identity: Any = None
    ground: Orbitals = ()
    has_soft_turn: bool = False
    solved: dict[Functional, Orbitals] = field(default_factory=dict)


def carried(
    engine: FockEngine,
    shifts: np.ndarray,
    functional: Functional,
    origin: Origin | None = None,
    occupations: Occupations | None = None,
) -> Orbitals:
    """The ground state of the geometry that is shifted so far, in Å, brought here in short steps of `functional`.

    :param origin: what an earlier call found there. It is used if it fits, and else filled anew.
    :param occupations: of the state there, if it is not the one that filling from below gives.
    """
    molecule, origin = engine.molecule, origin or Origin()
    if shifts.shape != molecule.coordinates.shape:
        raise InputError(f"state_from has {len(shifts)} shifts for {len(molecule.symbols)} atoms")
    steps = max(1, int(np.ceil(np.linalg.norm(shifts, axis=1).max() / _LONGEST_STEP)))
    numerics = engine.numerics.replace(integrals="fitted")
    path = [molecule.at(molecule.coordinates + left / steps * shifts) for left in range(steps, 0, -1)]
    # Shifts come rounded to 1e-7 Å, so the points of one curve agree on their origin only to that.
    identity = (
        molecule.symbols,
        molecule.state,
        numerics.hamiltonian,
        numerics.cartesian,
        occupations,
        path[0].coordinates.round(5).tolist(),
    )
    if origin.identity != identity:
        origin.identity, origin.ground, origin.solved = identity, (), {}
    at_origin = cache(lambda: FockEngine(path[0], numerics, engine.resources) if shifts.any() else engine)
    if not origin.ground:
        origin.ground = ground_state(at_origin(), occupations)
        origin.has_soft_turn = soft_turn(at_origin(), origin.ground) is not None
    functional = named_functional("HF") if origin.has_soft_turn else functional  # No grid turns it on the way.
    if functional not in origin.solved:
        origin.solved[functional] = _followed(at_origin(), functional, origin.ground, bool(occupations))
    orbitals = origin.solved[functional]
    for there in chain((FockEngine(each, numerics, engine.resources) for each in path[1:]), [engine]):
        orbitals = _followed(there, functional, orthonormalized(there, orbitals), bool(occupations))
    return orbitals


def _followed(engine: FockEngine, functional: Functional, start: Orbitals, is_held: bool) -> Orbitals:
    """The minimum at the draft level. If that leaves a state that `is_held`, the saddle point in that state."""
    lowest = solve(engine, functional, start, 1e-8, "draft").orbitals
    if is_held and kept_share(engine, start, lowest) < KEPT:
        with suppress(ComputeError):
            return nearest_solution(engine, functional, start, 1e-8, draft=True).orbitals
    return lowest


def stabilized(
    engine: FockEngine, functional: Functional, orbitals: Orbitals, memory: Memory | None = None
) -> Orbitals:
    """The minimum that lies downhill at the draft level, past any saddle point that symmetry would hold it on."""
    for _ in range(4):
        orbitals = solve(engine, functional, orbitals, 1e-8, "draft", memory).orbitals
        lower = _way_down(Chart(engine, functional, orbitals, draft=True))
        if lower is None:
            break
        orbitals = lower
    return orbitals


def filled_from_below(
    engine: FockEngine,
    occupations: Occupations | None = None,
    functional: Functional | None = None,
    enough: float = 5e-3,
) -> Orbitals:
    """Roothaan's iterations with DIIS, from a sum of atoms. The lowest determinant on the way is returned.

    If even that is far from self-consistent, electrons were thrown to and fro, and cooling has a try.
    Both would pair opposed spins, so the fragments of a broken-symmetry state are filled each by itself.

    :param functional: if not the seed's.
    :param enough: the norm of the commutator of Fock and density matrix at which they stop.
    """
    if engine.molecule.broken_symmetry:
        return side_by_side(engine, engine.molecule.broken_symmetry, occupations)
    basis, functional = engine.orthonormal_basis, functional or named_functional(SEED_FUNCTIONAL)
    pull = pull_towards(engine, occupations) if occupations else np.zeros((1, 1, 1))
    focks = free_atoms_fock(engine, functional)
    matrices = basis.T @ (np.array(focks) + pull) @ basis
    diis = lib.diis.DIIS(incore=True)
    diis.space, diis.verbose = 8, 0
    visited = []
    for _ in range(_AUFBAU_STEPS):
        vectors = [np.linalg.eigh(each)[1][:, :count] for each, count in zip(matrices, engine.occupations, strict=True)]
        orbitals = [basis @ each for each in vectors]
        energy, focks = engine.fock(functional, orbitals, draft=True)
        matrices = basis.T @ (np.array(focks) + pull) @ basis
        products = matrices @ densities_of(vectors)
        residual = products - products.transpose(0, 2, 1)
        left = np.linalg.norm(residual)
        visited.append((energy + np.sum(pull * densities_of(orbitals)), left, orbitals))
        if left < enough:
            break
        matrices = diis.update(matrices, residual).reshape(matrices.shape)
    energy, left, orbitals = min(visited, key=lambda entry: entry[0])
    if left > _FAR_RESIDUAL and not occupations:
        cooled = solve(engine, functional, annealed(engine, functional)[0], enough**2, "draft")
        return cooled.orbitals if cooled.energy < energy else orbitals
    return orbitals


def softest_mode(chart: Chart) -> tuple[float, np.ndarray]:
    """The lowest curvature at the draft level, in units of the Hessian's diagonal, and one radian along its mode."""
    if chart.gradient.size == 0:
        return 1.0, chart.gradient
    length = 1e-3 if chart.noise else 1e-4

    def hessian_times(directions: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [(chart.evaluate(length * each, draft=True)[1] - chart.gradient) / length for each in directions]

    # Random, so that every symmetry takes part, and weighted towards the small gaps.
    start = np.random.default_rng(0).normal(size=chart.scale.size) / chart.scale**4
    _, curvatures, modes = lib.davidson1(
        hessian_times,
        [start / np.linalg.norm(start)],
        lambda residual, *_: residual,
        tol=1e-3,
        tol_residual=3e-2,
        max_cycle=40,
        max_space=40,
        verbose=0,
    )
    return float(curvatures[0]), modes[0] / chart.angle(modes[0])


def _way_down(chart: Chart) -> Orbitals | None:
    """Orbitals below a saddle point, along the Hessian's lowest mode; None at a minimum."""
    curvature, mode = softest_mode(chart)
    if curvature > _DOWNHILL_CURVATURE:
        return None
    trials = [angle * mode for angle in (0.1, 0.3, 0.7, -0.3)]
    energy, best = min(((chart.evaluate(x, draft=True)[0], x) for x in trials), key=lambda entry: entry[0])
    return chart.orbitals(best) if energy < chart.energy - 1e-6 else None


def orthonormalized(engine: Field, orbitals: Orbitals) -> Orbitals:
    """The nearest orthonormal orbitals, for coefficients that come from a neighbouring geometry."""
    basis = engine.orthonormal_basis
    inside = [basis.T @ (engine.overlap @ each) for each in orbitals]
    return [basis @ (each @ inverse_root(each.T @ each)) for each in inside]


def projected(engine: FockEngine, source: gto.Mole, orbitals: Orbitals) -> Orbitals:
    """Orbitals of the same geometry in another basis, expressed in the engine's."""
    basis, cross = engine.orthonormal_basis, gto.intor_cross("int1e_ovlp", engine.mol, source)
    return orthonormalized(engine, [basis @ (basis.T @ (cross @ each)) for each in orbitals])
