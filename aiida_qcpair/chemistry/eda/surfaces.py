"""The constrained potential energy surfaces of the adiabatic EDA (Mao, Horn and Head-Gordon, 2017)."""

from collections.abc import Hashable

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from aiida_qcpair.chemistry.eda.one_way import one_way_state
from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.failures import naming_fragment
from aiida_qcpair.chemistry.geometry.gradient import response_gradient
from aiida_qcpair.chemistry.geometry.surface import SCF_TOLERANCE, Surface
from aiida_qcpair.chemistry.scf import guess
from aiida_qcpair.chemistry.scf.degeneracy import turned_if_degenerate
from aiida_qcpair.chemistry.scf.fragments import Isolated, for_spins, frozen_almos, polarized_cluster, solve_alone
from aiida_qcpair.chemistry.scf.scf_mi import (
    DIIS_STEPS,
    Almos,
    columns_of,
    determinant_of,
    occupied_of,
    polarize,
    whole_space,
)
from aiida_qcpair.chemistry.scf.solver import inverse_root, solve_anchored
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note

_FRAGMENT_TOLERANCE = 1e-12  # The frozen energy itself is linear in the error of the fragments' orbitals.


class FragmentSurface(Surface):
    """The full surface, in the electronic state that the fragments' charges and spins describe."""

    def __init__(self, molecule: Molecule, task: OptimizeTask, resources: Resources) -> None:
        super().__init__(molecule, task, resources)
        self._parts, self._name = task.fragments, task.surface
        self._almos: Almos = ()

    def gap(self, molecule: Molecule) -> float:
        """The widest gap that divides the complex in two, in Å beyond van der Waals contact."""
        radii = np.array([elements.van_der_waals_radius(symbol) for symbol in molecule.symbols])
        gaps = molecule.distances() - radii - radii[:, None]
        between = np.array([[gaps[np.ix_(x.atoms, y.atoms)].min() for x in self._parts] for y in self._parts])
        offset = 1 - between.min()  # SciPy takes only positive lengths.
        return float(minimum_spanning_tree(np.triu(between + offset, 1)).max() - offset)

    @property
    def kinds(self) -> list[Hashable]:
        owners = {atom: index for index, part in enumerate(self._parts) for atom in part.atoms}
        return [(symbol, owners[atom]) for atom, symbol in enumerate(self.molecule.symbols)]

    def _polarized(self, engine: FockEngine) -> Almos:
        return polarized_cluster(engine, self._functional, self._parts, SCF_TOLERANCE)[0]

    def _first_guess(self, engine: FockEngine) -> Orbitals:
        return determinant_of(self._polarized(engine), engine.overlap)


class PolarizedSurface(FragmentSurface):
    """The SCF-MI energy: each fragment relaxes in its own basis, and no charge flows."""

    def solve(self, engine: FockEngine) -> Orbitals:
        if self._almos:
            carried = [[whole_space(each, engine.overlap) for each in spaces] for spaces in self._almos]
            # Diagonalising could swap the orbitals of an open shell.
            steps = DIIS_STEPS if len(carried) == 1 else 0
            self._almos = polarize(engine, self._functional, carried, SCF_TOLERANCE, steps)
        else:
            self._almos = self._polarized(engine)
        return determinant_of(self._almos, engine.overlap)


class OneWaySurface(FragmentSurface):
    """The energy when charge may flow only from fragment 1 to 2 (forward), or only from 2 to 1 (backward)."""

    def solve(self, engine: FockEngine) -> Orbitals:
        start, donor = self._almos or self._polarized(engine), int(self._name == "backward")
        self._almos = one_way_state(engine, self._functional, start, donor, SCF_TOLERANCE)
        return determinant_of(self._almos, engine.overlap)


class FrozenSurface(FragmentSurface):
    """The energy of the isolated fragments' orbitals in one determinant.

    It is not variational: each fragment's orbitals follow its own nuclei, so the gradient needs their response.
    """

    def __init__(self, molecule: Molecule, task: OptimizeTask, resources: Resources) -> None:
        super().__init__(molecule, task, resources)
        self._alone: dict[int, tuple[FockEngine, Isolated]] = {}

    def solve(self, engine: FockEngine) -> Orbitals:
        for index, part in enumerate(self._parts):
            if len(part.atoms) > 1 or index not in self._alone:
                with naming_fragment(index):
                    self._alone[index] = self._solve_fragment(engine.molecule, index)
        self._almos = frozen_almos(engine.mol, [fragment for _, fragment in self._alone.values()])
        orbitals = determinant_of(self._almos, engine.overlap)
        engine.anchor(orbitals)
        return orbitals

    def _solve_fragment(self, molecule: Molecule, index: int) -> tuple[FockEngine, Isolated]:
        part, functional = self._parts[index], self._functional
        # The fragments' engines live beside the complex's, so each keeps few of its grid's values.
        spare = 0.1 * self._resources.memory / len(self._parts)
        alone = FockEngine(part.of(molecule), self.level, self._resources, [functional.omega], most_grid_bytes=spare)
        if index in self._alone and alone.mol.nelectron:
            start = guess.orthonormalized(alone, self._alone[index][1].orbitals)
            solution = solve_anchored(alone, functional, start, _FRAGMENT_TOLERANCE)
        else:
            solution = solve_alone(alone, functional, _FRAGMENT_TOLERANCE)
            if turned_if_degenerate(alone, functional, solution.orbitals) is not None:
                raise ComputeError(Cause.UNDEFINED, Note("no_frozen_surface"))
        return alone, Isolated.of(part, alone, solution.energy, solution.orbitals)

    def gradient(self, engine: FockEngine, orbitals: Orbitals, acted: Orbitals) -> np.ndarray:
        total, overlap, slopes = super().gradient(engine, orbitals, acted), engine.overlap, []
        for spaces, c, fc in zip(self._almos, orbitals, acted, strict=True):
            occupied = occupied_of(spaces, len(overlap))
            # ∂E/∂T = 2·occupancy·(1 − SP) F T σ⁻¹
            slope = (
                4 / len(orbitals) * (fc - overlap @ (c @ (c.T @ fc))) @ inverse_root(occupied.T @ overlap @ occupied)
            )
            owners = columns_of([each.count for each in spaces])
            slopes.append([slope[each.functions, own] for each, own in zip(spaces, owners, strict=True)])
        for index, (alone, fragment) in self._alone.items():
            if len(fragment.part.atoms) > 1:
                own = for_spins([of_spin[index] for of_spin in slopes], len(slopes), fragment.part.excess_alpha)
                own = own if len(fragment.orbitals) == 2 else [np.sum(own, axis=0)]
                with naming_fragment(index):
                    total[list(fragment.part.atoms)] += response_gradient(
                        alone, self._functional, fragment.orbitals, own
                    )
        return total


SURFACES = {
    "frozen": FrozenSurface,
    "polarized": PolarizedSurface,
    "forward": OneWaySurface,
    "backward": OneWaySurface,
    "full": FragmentSurface,
}
