"""PolBE's terms in the linear form.

A term of several fragments matters only through what it adds to its subsets. So it is solved on a coarse grid and with
few of its neighbours, and its subsets are evaluated in just the same way, which cancels nearly all of the error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals, orthonormal_basis_of
from aiida_qcpair.chemistry.many_body.embedding import Embedded, Frame, frames_of, nearest_in
from aiida_qcpair.chemistry.many_body.levels import TwoLevels
from aiida_qcpair.chemistry.many_body.linear.surroundings import AmongNeighbours, OneBody, Sketch, domain_of
from aiida_qcpair.chemistry.many_body.local import Neighbourhood, Surroundings
from aiida_qcpair.chemistry.many_body.schemes.base import Members
from aiida_qcpair.chemistry.many_body.schemes.polarized import Polarized, density_change, orbitals_in
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.fragments import functions_of
from aiida_qcpair.chemistry.scf.solver import solve
from aiida_qcpair.model.contract.outcomes import TermRecord
from aiida_qcpair.model.contract.tasks import term_label

COARSE_GRID, _COARSE_GRID_WITH_TAU = (30, 86), (40, 110)


@dataclass(frozen=True)
class _Site:
    """A term's atoms, its engine, and the part of the environment that it can reach."""

    atoms: Sequence[int]
    active: FockEngine
    levels: TwoLevels
    arrays: Mapping[str, np.ndarray]

    def functions(self, atoms: Sequence[int]) -> np.ndarray:
        """The engine's, on some of the atoms."""
        return functions_of(self.active.mol, [self.atoms.index(atom) for atom in atoms])

    def field(self, surroundings: Surroundings, frames: Sequence[Frame]) -> Embedded:
        low = Neighbourhood(surroundings, frames, self.arrays["fock"])
        return Embedded(self.active, self.levels.functional, frames, low)


class Linear(Polarized):
    def _site(self, members: Members, is_coarse: bool) -> _Site:
        part, numerics = self.merged(members), self.task
        if is_coarse:
            grid = _COARSE_GRID_WITH_TAU if self.functional.variables == 5 else COARSE_GRID
            numerics = numerics.replace(grid=grid, non_local_grid=COARSE_GRID)
        active = FockEngine(part.of(self.molecule), numerics, self.resources, [self.functional.omega])
        return _Site(part.atoms, active, *domain_of(self._levels, self.arrays, part.atoms))

    def _frames(self, site: _Site, members: Members) -> list[Frame]:
        """Of the site's fragments, or of some of them."""
        functions = site.functions(self.merged(members).atoms)
        own = orthonormal_basis_of(site.active.overlap[np.ix_(functions, functions)])
        return frames_of(site.levels, site.arrays, members, site.atoms, np.eye(site.active.mol.nao)[:, functions] @ own)

    def _one_body_orbitals(self, fragment: int) -> Orbitals:
        """On the coarse grid, over the fragment's own functions. A job finds them once."""
        if fragment not in self._starts:
            site = self._site([fragment], is_coarse=True)
            frames, before = self._frames(site, [fragment]), orbitals_in(site.arrays, fragment)
            start = nearest_in(frames, guess.projected(site.active, site.levels.low, before))
            field = site.field(Sketch(site.levels, site.active, site.atoms, frames, start), frames)
            self._starts[fragment] = field.own(solve(field, self.functional, start, self.tolerance).orbitals)
        return self._starts[fragment]

    def _start(self, site: _Site, members: Members, frames: Sequence[Frame]) -> Orbitals:
        """The fragments' one-body orbitals, side by side."""
        whole = np.eye(site.active.mol.nao)
        columns = [
            [whole[:, site.functions(self.merged([each]).atoms)] @ c for c in self._one_body_orbitals(each)]
            for each in members
        ]
        return nearest_in(frames, [np.hstack(of_spin) for of_spin in zip(*columns, strict=True)])

    def term(self, members: Members) -> TermRecord:
        return self._one_body_term(members) if len(members) == 1 else self._with_subsets(members)

    def _one_body_term(self, members: Members) -> TermRecord:
        site = self._site(members, is_coarse=False)
        frames, levels, active = self._frames(site, members), site.levels, site.active
        start = self._start(site, members, frames)
        around = AmongNeighbours(levels, active, site.atoms, frames, start)
        low = OneBody(levels, active, around, frames, site.arrays["fock"], orbitals_in(site.arrays, members[0]))
        field = Embedded(active, levels.functional, frames, low)
        solution = solve(field, self.functional, start, self.task.scf_tolerance, "full")
        own, grid = field.own(solution.orbitals), around.background(draft=False).grid
        residual = grid, density_change(grid, around.functions, frames, solution.orbitals)
        far_field = self.far_field(active, own, residual, np.zeros(len(site.atoms)), 0.0)
        return self.record_of(members, active, own, solution) | {"far_field": far_field}

    def _with_subsets(self, members: Members) -> TermRecord:
        site, tolerance = self._site(members, is_coarse=True), self.task.scf_tolerance
        frames = self._frames(site, members)
        start = self._start(site, members, frames)
        around = Sketch(site.levels, site.active, site.atoms, frames, start)
        field = site.field(around, frames)
        solution = solve(field, self.functional, start, tolerance)

        def energy_of(fewer: Members) -> float:
            frames = self._frames(site, fewer)
            start = self._start(site, fewer, frames)
            return solve(site.field(around, frames), self.functional, start, tolerance).energy

        subsets = (each for size in range(1, len(members)) for each in combinations(members, size))
        record = self.record_of(members, site.active, field.own(solution.orbitals), solution)
        return record | {"in_its_basis": {term_label(each): energy_of(each) for each in subsets}}
