"""Terms in vacuum, and among point charges."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, combinations

import numpy as np
from pyscf.lib.parameters import BOHR

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.many_body import charges, far_field
from aiida_qcpair.chemistry.many_body.correlated import TermOrbitals
from aiida_qcpair.chemistry.many_body.schemes.base import Members, Scheme
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.fragments import among_ghosts, solve_alone
from aiida_qcpair.chemistry.scf.solver import Solution, solve_anchored
from aiida_qcpair.model.contract.outcomes import ComputeError, TermRecord
from aiida_qcpair.model.contract.tasks import term_label
from aiida_qcpair.model.notes import Note, in_words

_LARGEST_QUIET_SHIFT = 0.05  # electrons; rounded charges miss their sum by less, and need no warning


class InVacuum(Scheme):
    def solution(self, members: Members, engine: FockEngine, atoms: Sequence[int]) -> Solution:
        start = self.start(members, engine, atoms)
        if not sum(each.size for each in start):
            return Solution(engine.nuclear_repulsion, start, np.inf)
        if len(start) == 2:
            start = guess.best_turned(engine, guess.stabilized(engine, self.functional, start))
        solution = solve_anchored(engine, self.functional, start, self.tolerance)
        self.check_state(members, engine, solution.orbitals)
        return solution

    @cached_property
    def _cluster_engine(self) -> FockEngine:
        return self.engine_of(range(len(self.task.fragments)))

    def _among_ghosts(self, members: Members, engine: FockEngine, atoms: Sequence[int]) -> tuple[float, list[Note]]:
        part = self.merged(members)
        view = among_ghosts(engine, [atoms.index(atom) for atom in part.atoms])
        view.molecule = part.of(self.molecule)
        solution = self.solution(members, view, atoms)
        own = [atoms.index(atom) for atom in part.atoms]
        more, warnings = self.beyond_scf(view, solution, partial(TermOrbitals.alone, view, own), view.correlation_basis)
        return solution.energy + more + self.dispersion_of(members), self.notes(view, solution) + warnings

    def term(self, members: Members) -> TermRecord:
        if self.task.ghost_basis == "cluster":
            energy, warnings = self._among_ghosts(members, self._cluster_engine, range(len(self.molecule.symbols)))
            return {"energy": energy, "warnings": in_words(warnings)}
        engine, atoms = self.engine_of(members), self.merged(members).atoms
        record = self.record(members, engine, atoms, np.zeros(len(atoms)))
        if self.task.ghost_basis == "nmer":
            fewer = [each for size in range(1, len(members)) for each in combinations(members, size)]
            found = {term_label(each): self._among_ghosts(each, engine, atoms) for each in fewer}
            record["in_its_basis"] = {label: energy for label, (energy, _) in found.items()}
            record["warnings"] = in_words(chain(record["warnings"], *(notes for _, notes in found.values())))
        return record

    def record(self, members: Members, engine: FockEngine, atoms: Sequence[int], replaced: np.ndarray) -> TermRecord:
        """Solve one term and return its result.

        `replaced` are the point charges that stand for these atoms in other terms, and so are left out of the far
        field.
        """
        solution, own = self.solution(members, engine, atoms), self.dispersion_of(members)
        notes = in_words(self.notes(engine, solution))
        record: TermRecord = {"energy": solution.energy + own, "dispersion": own, "warnings": notes}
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
        orbitals_of = partial(TermOrbitals.alone, engine, range(len(atoms)))
        more, warnings = self.beyond_scf(engine, solution, orbitals_of, engine.correlation_basis)
        return {**record, "energy": record["energy"] + more, "warnings": in_words([*record["warnings"], *warnings])}


class AmongCharges(InVacuum):
    def environment(self) -> TermRecord:
        values, warnings = np.zeros(len(self.molecule.symbols)), []
        for index, part in enumerate(self.task.fragments):
            atoms = sorted(part.atoms)
            own = self._charges_of(index, atoms)
            values[atoms] = own + (part.charge - own.sum()) / len(atoms)
            if abs(part.charge - own.sum()) > _LARGEST_QUIET_SHIFT:
                warnings.append(Note("shifted_charges", number=index + 1, found=own.sum(), charge=part.charge))
        return {
            "energy": self._between_charges(values, range(len(self.task.fragments))),
            "charges": values.tolist(),
            "warnings": in_words(warnings),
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

    def term(self, members: Members) -> TermRecord:
        engine, atoms, values = self.engine_of(members), self.merged(members).atoms, self.arrays["charges"]
        outside, everyone = np.setdiff1d(range(len(values)), atoms), range(len(self.task.fragments))
        around = np.column_stack([self.molecule.coordinates, values])[outside].tolist()
        embedded = engine.under(engine.hamiltonian.replace(point_charges=around))
        record = self.record(members, embedded, atoms, values[list(atoms)])
        others = [each for each in everyone if each not in members]
        lost = self._between_charges(values, everyone) - self._between_charges(values, others)
        return {**record, "energy": record["energy"] - lost, "among_charges": record["energy"]}
