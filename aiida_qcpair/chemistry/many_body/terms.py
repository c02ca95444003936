"""The work of one many-body job: a scheme's environment, or some of its terms.

A term's `energy` is in hartree, and is measured from the environment's: that is E_0 for PolBE, the energy between the
fragments' point charges for electrostatic embedding, and zero in vacuum.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, combinations
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.quadrature import DRAFT_GRID, Quadrature, make_grids
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.xc.dispersion import charge_sharing_warnings, dispersion
from aiida_qcpair.chemistry.engine.xc.functional import (
    check_defined,
    functional_of,
    method_warnings,
    orbital_functional_of,
)
from aiida_qcpair.chemistry.failures import failure_record
from aiida_qcpair.chemistry.many_body import charges, far_field
from aiida_qcpair.chemistry.many_body.correlated import TermOrbitals, correlation_energy
from aiida_qcpair.chemistry.many_body.embedding import (
    Embedded,
    Frame,
    LowLevel,
    WholeCluster,
    collapse_warnings,
    frames_of,
    nearest_in,
)
from aiida_qcpair.chemistry.many_body.environment import polarized_environment
from aiida_qcpair.chemistry.many_body.levels import TwoLevels
from aiida_qcpair.chemistry.many_body.local import Neighbourhood
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.diagnostics import state_warnings
from aiida_qcpair.chemistry.scf.fragments import among_ghosts, for_spins, functions_of, polarized_cluster, solve_alone
from aiida_qcpair.chemistry.scf.scf_mi import columns_of, determinant_of
from aiida_qcpair.chemistry.scf.solver import Field, Solution, Spectrum, solve, solve_anchored, spectra_of
from aiida_qcpair.model.contract.outcomes import ComputeError
from aiida_qcpair.model.contract.tasks import ManyBodyTask, Part, term_label
from aiida_qcpair.model.molecule import Molecule

Record = dict[str, Any]
Members = Sequence[int]

_TIGHTENING = 0.02  # Of the SCF tolerance, since the errors of hundreds of terms add up.
_FOR_CORRELATION = 2e-5  # A correlation energy is linear in the orbitals' error.
_REACH_OF_TAILS = 5.0  # Å
_ANY_BASIS = {"default": [[0, [1.0, 1.0]]]}  # A grid needs only the atoms.
_LARGEST_QUIET_SHIFT = 0.05  # electrons; rounded charges miss their sum by less, and need no warning


def compute_terms(
    molecule: Molecule, task: ManyBodyTask, arrays: Mapping[str, np.ndarray], resources: Resources | None = None
) -> Iterator[Record]:
    """Yield each term's result as it finishes, given the environment's `arrays`.

    A task with no terms computes the environment instead, and its result has those `arrays`.
    """
    resources = resources or Resources()
    kind = {"polbe": _Polarized, "ee": _AmongCharges, "vacuum": _InVacuum, "scf_mi": _ScfMi}[task.scheme]
    work = kind(molecule, task, arrays, resources)
    for members in task.terms or [()]:
        started = time.perf_counter()
        try:
            with resources.applied():
                record = work.term(members) if members else work.environment()
        except Exception as error:
            record = failure_record(error)
        yield {"term": term_label(members), **record, "seconds": round(time.perf_counter() - started, 3)}


class _Terms:
    """What the schemes share. Each subclass computes one scheme's environment and terms."""

    def __init__(
        self, molecule: Molecule, task: ManyBodyTask, arrays: Mapping[str, np.ndarray], resources: Resources
    ) -> None:
        self.molecule, self.task, self.arrays, self.resources = molecule, task, arrays, resources
        self.tolerance = max(
            task.scf_tolerance * (_TIGHTENING if task.method.is_self_consistent else _FOR_CORRELATION), 1e-12
        )
        self._starts: dict[int, Orbitals] = {}

    @cached_property
    def functional(self) -> Any:
        return orbital_functional_of(self.task.method)

    def beyond_scf(
        self, field: Field, solution: Solution, orbitals_of: Callable[[list[Spectrum]], TermOrbitals]
    ) -> tuple[float, list[str]]:
        """What a correlated method adds to its SCF's energy, and warnings."""
        method, orbitals = self.task.method, solution.orbitals
        if method.is_self_consistent or not sum(each.size for each in orbitals):
            return 0.0, []
        check_defined(method, abs(orbitals[0].shape[1] - orbitals[-1].shape[1]))
        change = field.act(functional_of(method), orbitals, False)[0] - solution.energy if method.orbitals else 0.0
        if not (method.pt2 or method.coupled_cluster):
            return change, []
        spectra = spectra_of(field, orbitals, field.damped_fock(self.functional, orbitals))  # type: ignore[attr-defined]
        energy, warnings = correlation_energy(self.molecule, self.task, orbitals_of(spectra))
        return change + energy, warnings

    def environment(self) -> Record:
        raise NotImplementedError

    def term(self, members: Members) -> Record:
        raise NotImplementedError

    def merged(self, members: Members) -> Part:
        return Part.joined([self.task.fragments[each] for each in members])

    def engine_of(self, members: Members, omegas: Sequence[float] = (), share: float = 1.0) -> FockEngine:
        resources = Resources(self.resources.threads, share * self.resources.memory)
        return FockEngine(
            self.merged(members).of(self.molecule), self.task, resources, [self.functional.omega, *omegas]
        )

    def first_orbitals(self, fragment: int, engine: FockEngine) -> Orbitals:
        """A rough guess of one fragment's orbitals, with its unpaired electrons in the spin that the cluster needs."""
        orbitals = guess.ground_state(engine) if engine.mol.nelectron else [np.zeros((engine.mol.nao, 0))]
        return for_spins(orbitals, len(orbitals), self.task.fragments[fragment].excess_alpha)

    def start(self, members: Members, engine: FockEngine, atoms: Sequence[int]) -> Orbitals:
        """A term's starting orbitals: its fragments' own, side by side. `atoms` are those that `engine` has."""
        for each in set(members) - set(self._starts):
            self._starts[each] = self.first_orbitals(
                each, engine if len(atoms) == len(self.task.fragments[each].atoms) else self.engine_of([each])
            )
        spins, columns = max(len(self._starts[each]) for each in members), []
        for each in members:
            functions = functions_of(
                engine.mol, [atoms.index(atom) for atom in sorted(self.task.fragments[each].atoms)]
            )
            columns.append([np.eye(engine.mol.nao)[:, functions] @ c for c in for_spins(self._starts[each], spins)])
        return guess.orthonormalized(engine, [np.hstack(of_spin) for of_spin in zip(*columns, strict=True)])

    def notes(self, engine: FockEngine, solution: Solution) -> list[str]:
        return state_warnings(engine, solution) + method_warnings(self.task.method) + charge_sharing_warnings(self.task)

    def dispersion_of(self, members: Members) -> float:
        return (
            dispersion(self.task.method, self.merged(members).of(self.molecule))[0]
            if self.task.method.dispersion
            else 0.0
        )

    def far_field(
        self,
        engine: FockEngine,
        orbitals: Orbitals,
        residual: tuple[Quadrature, np.ndarray] | None,
        nuclei: np.ndarray,
        total: float,
    ) -> Record:
        """The point charges and oscillators that stand for one fragment, in the estimate of pairs beyond the cutoff.

        `residual` is a grid with the part of its density that the environment lacks. None means the whole density.
        """
        grid, term = engine.grids.semi_local(draft=True), functional_of(self.task.method).non_local
        if self.task.scheme == "polbe" and self.task.env_method.non_local:
            term = None  # The environment has it already.
        term = far_field.with_correlation(term, self.task.method)
        rho = 2 * grid.densities(orbitals, 4).mean(axis=0)
        # Positions are relative to the first atom, since a stored term is reused if the whole cluster is translated.
        origin = self.molecule.coordinates[0] / BOHR
        points, density = residual or (grid, rho[0])
        return {
            "charges": far_field.point_charges(engine.mol, points, density, nuclei, total, origin),
            "oscillators": far_field.oscillators(engine.mol, grid, rho, term, origin) if term else [],
        }


class _InVacuum(_Terms):
    def solution(self, members: Members, engine: FockEngine, atoms: Sequence[int]) -> Solution:
        start = self.start(members, engine, atoms)
        if not sum(each.size for each in start):
            return Solution(engine.nuclear_repulsion, start, np.inf)
        if len(start) == 2:
            start = guess.stabilized(engine, self.functional, start)
        return solve_anchored(engine, self.functional, start, self.tolerance)

    @cached_property
    def _cluster_engine(self) -> FockEngine:
        return self.engine_of(range(len(self.task.fragments)))

    def _among_ghosts(self, members: Members, engine: FockEngine, atoms: Sequence[int]) -> tuple[float, list[str]]:
        part = self.merged(members)
        view = among_ghosts(engine, [atoms.index(atom) for atom in part.atoms])
        view.molecule = part.of(self.molecule)
        solution = self.solution(members, view, atoms)
        own = [atoms.index(atom) for atom in part.atoms]
        more, warnings = self.beyond_scf(view, solution, partial(TermOrbitals.alone, view, own))
        return solution.energy + more + self.dispersion_of(members), self.notes(view, solution) + warnings

    def term(self, members: Members) -> Record:
        if self.task.ghost_basis == "cluster":
            energy, warnings = self._among_ghosts(members, self._cluster_engine, range(len(self.molecule.symbols)))
            return {"energy": energy, "warnings": warnings}
        engine, atoms = self.engine_of(members), self.merged(members).atoms
        record = self.record(members, engine, atoms, np.zeros(len(atoms)))
        if self.task.ghost_basis == "nmer":
            fewer = [each for size in range(1, len(members)) for each in combinations(members, size)]
            found = {term_label(each): self._among_ghosts(each, engine, atoms) for each in fewer}
            record["in_its_basis"] = {label: energy for label, (energy, _) in found.items()}
            record["warnings"] = list(dict.fromkeys(chain(record["warnings"], *(texts for _, texts in found.values()))))
        return record

    def record(self, members: Members, engine: FockEngine, atoms: Sequence[int], replaced: np.ndarray) -> Record:
        """Solve one term and return its result.

        `replaced` are the point charges that stand for these atoms in other terms, and so are left out of the far
        field.
        """
        solution, own = self.solution(members, engine, atoms), self.dispersion_of(members)
        record: Record = {"energy": solution.energy + own, "dispersion": own, "warnings": self.notes(engine, solution)}
        if len(members) == 1:
            nuclei, total = engine.mol.atom_charges() - replaced, engine.mol.charge - replaced.sum()
            record["far_field"] = self.far_field(engine, solution.orbitals, None, nuclei, total)
            earlier = range(members[0] if self.task.method.dispersion else 0)
            pairs = [self.dispersion_of([other, *members]) - self.dispersion_of([other]) - own for other in earlier]
            record["far_field"]["dispersion_with_earlier"] = pairs
            if self.task.scheme == "vacuum":
                with suppress(ComputeError):  # The sums then warn that its induction is left out.
                    origin = self.molecule.coordinates[0] / BOHR
                    record["polarizability"] = far_field.polarizability(
                        engine, self.functional, solution.orbitals, origin
                    )
        more, warnings = self.beyond_scf(engine, solution, partial(TermOrbitals.alone, engine, range(len(atoms))))
        return {**record, "energy": record["energy"] + more, "warnings": record["warnings"] + warnings}


class _AmongCharges(_InVacuum):
    def environment(self) -> Record:
        values, warnings = np.zeros(len(self.molecule.symbols)), []
        for index, part in enumerate(self.task.fragments):
            atoms = sorted(part.atoms)
            own = self._charges_of(index, atoms)
            values[atoms] = own + (part.charge - own.sum()) / len(atoms)
            if abs(part.charge - own.sum()) > _LARGEST_QUIET_SHIFT:
                warnings.append(
                    f"the charges of fragment {index + 1} were shifted from a sum of {own.sum():.2f} to {part.charge}"
                )
        return {
            "energy": self._between_charges(values, range(len(self.task.fragments))),
            "charges": values.tolist(),
            "warnings": warnings,
            "arrays": {"charges": values},
        }

    def _charges_of(self, fragment: int, atoms: Sequence[int]) -> np.ndarray:
        source = self.task.charges
        if isinstance(source, dict):
            return np.array([source[self.molecule.symbols[atom]] for atom in atoms])
        if isinstance(source, tuple):
            return np.array(source)[atoms]
        engine = self.engine_of([fragment])
        density = 2 * densities_of(solve_alone(engine, self.functional, self.tolerance / 100).orbitals).mean(axis=0)
        return (charges.fitted_charges if source == "fitted" else charges.mulliken_charges)(engine.mol, density)

    def _between_charges(self, values: np.ndarray, fragments: Members) -> float:
        """The Coulomb energy between these fragments' charges."""
        owners = np.full(len(values), -1)
        for each in fragments:
            owners[list(self.task.fragments[each].atoms)] = each
        first, second = np.nonzero((owners[:, None] > owners) & (owners >= 0))
        return float(np.sum(values[first] * values[second] * BOHR / self.molecule.distances()[first, second]))

    def term(self, members: Members) -> Record:
        engine, atoms, values = self.engine_of(members), self.merged(members).atoms, self.arrays["charges"]
        outside, everyone = np.setdiff1d(range(len(values)), atoms), range(len(self.task.fragments))
        matrix, nuclear = charges.field_of(engine.mol, self.molecule.coordinates[outside] / BOHR, values[outside])
        record = self.record(
            members, engine.view(engine.core + matrix, engine.nuclear_repulsion + nuclear), atoms, values[list(atoms)]
        )
        others = [each for each in everyone if each not in members]
        lost = self._between_charges(values, everyone) - self._between_charges(values, others)
        return {**record, "energy": record["energy"] - lost, "among_charges": record["energy"]}


class _ScfMi(_Terms):
    def term(self, members: Members) -> Record:
        engine = self.engine_of(members)
        almos, _, warnings = polarized_cluster(engine, self.functional, self.task.fragments, self.tolerance)
        energy = engine.act(self.functional, determinant_of(almos, engine.overlap))[0]
        warnings += method_warnings(self.task.method) + charge_sharing_warnings(self.task)
        return {"energy": energy + self.dispersion_of(members), "warnings": list(dict.fromkeys(warnings))}


class _Polarized(_Terms):
    @cached_property
    def _levels(self) -> TwoLevels:
        return TwoLevels(self.molecule, self.task)

    def environment(self) -> Record:
        record = polarized_environment(self._levels, self.resources)
        record["arrays"]["energy"] = np.array([record["energy"]])
        return record

    def first_orbitals(self, fragment: int, engine: FockEngine) -> Orbitals:
        """Start from the fragment's orbitals in the environment, so that an open shell keeps its direction."""
        levels, occupations = self._levels, self.arrays["occupations"]
        low = [
            self.arrays[f"orbitals_{spin}"][:, columns_of(counts)[fragment]] for spin, counts in enumerate(occupations)
        ]
        start = guess.projected(engine, levels.low, low)
        return solve(engine, self.functional, start, 1e-4, "draft").orbitals

    def term(self, members: Members) -> Record:
        levels, atoms = self._levels, self.merged(members).atoms
        active = self.engine_of(members, [levels.functional.omega], 0.9 if levels.local else 0.5)
        frames = frames_of(levels, self.arrays, members, atoms, active.orthonormal_basis)
        start = nearest_in(frames, self.start(members, active, atoms))
        surroundings: LowLevel = (
            Neighbourhood(levels, active, atoms, frames, self.arrays["fock"], start)
            if levels.local
            else WholeCluster(levels, active, atoms, frames, float(self.arrays["energy"][0]))
        )
        field = Embedded(active, levels.functional, frames, surroundings)
        solution = solve_anchored(field, self.functional, start, self.tolerance)
        own = field.own(solution.orbitals)
        alone = Solution(solution.energy, guess.orthonormalized(active, own), solution.gap)
        record: Record = {"energy": solution.energy, "warnings": self.notes(active, alone)}
        if self.functional != levels.functional:
            record["warnings"] += collapse_warnings(own, active.overlap)
        if len(members) == 1:
            residual = self._residual(atoms, frames, solution.orbitals)
            record["far_field"] = self.far_field(active, own, residual, np.zeros(len(atoms)), 0.0)
        more, warnings = self.beyond_scf(field, solution, partial(TermOrbitals.embedded, levels, active, atoms, frames))
        return {**record, "energy": record["energy"] + more, "warnings": record["warnings"] + warnings}

    def _residual(self, atoms: Members, frames: Sequence[Frame], orbitals: Orbitals) -> tuple[Quadrature, np.ndarray]:
        """The change that a term makes to the environment's density, with the grid that it is given on.

        The projection gives that change sharp tails on the neighbours' nuclei, which can be half of its dipole, so the
        grid has to cover those atoms too.
        """
        near = self._levels.within(_REACH_OF_TAILS, atoms)
        mol, functions = self._levels.mixed(atoms, near)
        centres = gto.M(atom=[mol._atom[each] for each in near], unit="bohr", spin=None, verbose=0, basis=_ANY_BASIS)
        points = make_grids(centres, DRAFT_GRID).build()
        grid = Quadrature(mol, points.coords, points.weights, self.resources, 0)
        high = [frame.projected[functions] @ x for frame, x in zip(frames, orbitals, strict=True)]
        change = grid.densities(high, 1) - grid.densities([frame.replaced[functions] for frame in frames], 1)
        return grid, 2 * change.mean(axis=0)[0]
