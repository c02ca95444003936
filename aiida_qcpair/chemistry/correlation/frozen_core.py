"""Which occupied orbitals a correlated method leaves alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg
from pyscf import gto

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.scf.solver import Spectrum
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ComputeError
from aiida_qcpair.model.contract.tasks import Basis, FrozenCore, basis_of
from aiida_qcpair.model.methods.basis_names import has_core_functions
from aiida_qcpair.model.methods.cores import SHALLOW_CORES, frozen_electrons, has_shallow_core
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.notes import Note

Frozen = Sequence[Sequence[int]]  # Indices of the frozen orbitals, for each spin.

_MIXED_CORE = 0.25  # of an orbital on the wrong atoms
_RESONANT = 0.5  # hartree; orbitals that are further apart than this do not mix by chance
# radian. A smaller turn is left out, so that the core is the canonical one of other programs. A larger is made in full.
_HARMLESS, _HARMFUL = 0.1, 0.2


def core_rule(method: Method, frozen_core: FrozenCore) -> str | Mapping[str, int]:
    """The method's own rule, unless the task has one."""
    if frozen_core is None:
        return method.pt2.frozen_core if method.pt2 else "none"
    return ("valence" if frozen_core else "none") if isinstance(frozen_core, bool) else frozen_core


def sizes_by_rule(mol: gto.Mole, basis: Basis, rule: str | Mapping[str, int], symbols: Mapping[int, str]) -> list[int]:
    """Frozen orbitals of each atom, beyond its ECP. `symbols` are those of the atoms that have electrons."""
    sizes = [0] * mol.natm
    for atom, symbol in symbols.items():
        if rule == "valence":
            sizes[atom] = max(0, elements.noble_core(symbol) - mol.atom_nelec_core(atom)) // 2
        elif rule == "by_basis" and not has_core_functions(basis_of(basis, symbol)):
            sizes[atom] = max(0, frozen_electrons(symbol) - mol.atom_nelec_core(atom)) // 2
        elif not isinstance(rule, str):
            sizes[atom] = rule.get(symbol, 0)
    return sizes


def _frozen_orbitals(engine: FockEngine, spectrum: Spectrum, sizes: list[int]) -> tuple[list[int], list[Note]]:
    """Indices of the core orbitals, and a warning if they are not cleanly separate from the valence.

    The lowest orbitals are not always the core: potassium's 3p lies above oxygen's 2s. Freezing by energy alone would
    then freeze different electrons in a complex and in its parts. So each atom fills its own quota, from below.
    """
    count = spectrum.occupied.shape[1]
    wanted = min(sum(sizes), count)
    if wanted in (0, count):
        return list(range(wanted)), []
    mulliken = spectrum.occupied * (engine.overlap @ spectrum.occupied)
    shares = np.array([mulliken[first:last].sum(axis=0) for *_, first, last in engine.mol.aoslice_by_atom()])
    room = np.array(sizes, dtype=float)
    chosen: list[int] = []
    for orbital in range(count):
        must_take = count - orbital == wanted - len(chosen)
        if len(chosen) < wanted and (must_take or np.minimum(shares[:, orbital], np.maximum(room, 0)).sum() > 0.5):
            chosen.append(orbital)
            room -= shares[:, orbital]
    misplaced = float(np.abs(room).sum() / 2)
    return chosen, [Note("mixed_core", count=misplaced)] if misplaced > _MIXED_CORE else []


def _atomic_cores(engine: FockEngine, spectrum: Spectrum, sizes: list[int]) -> np.ndarray:
    """The projector, among the occupied orbitals, on the lowest of those that can be localised on each atom."""
    occupied, metric, cores = spectrum.occupied, engine.overlap @ spectrum.occupied, []
    for size, (*_, first, last) in zip(sizes, engine.mol.aoslice_by_atom(), strict=True):
        if not size:
            continue
        population = occupied[first:last].T @ metric[first:last]
        shares, local = np.linalg.eigh((population + population.T) / 2)
        local = local[:, len(shares) - min(len(shares), max(size, int(np.sum(shares > 0.5)))) :]
        cores.append(local @ np.linalg.eigh(local.T @ (spectrum.occupied_energies[:, None] * local))[1][:, :size])
    span = np.linalg.svd(np.hstack(cores), full_matrices=False)[0]
    return span @ span.T


def _parting_turn(engine: FockEngine, spectrum: Spectrum, sizes: list[int]) -> np.ndarray | None:
    """The turn of the occupied orbitals that parts one atom's core from another's valence, if they have mixed.

    In CaF2, calcium's 3p and fluorine's 2s have the same energy, and no set of canonical orbitals is the core. How much
    they mix changes when anything binds, which would count as binding. After the turn the Fock matrix is diagonal
    among the core orbitals and among the others. It sets in gradually, so that curves stay smooth.
    """
    energies, core = spectrum.occupied_energies, _frozen_orbitals(engine, spectrum, sizes)[0]
    if len(core) in (0, len(energies)):
        return None
    valence = np.setdiff1d(range(len(energies)), core)
    nearness = np.exp(-((np.subtract.outer(energies, energies) / _RESONANT) ** 4))
    wanted = np.linalg.eigh(_atomic_cores(engine, spectrum, sizes) * nearness)[1][:, -len(core) :]
    left, tangents, right = np.linalg.svd(wanted[valence] @ np.linalg.pinv(wanted[core]), full_matrices=False)
    angles = np.arctan(tangents)
    if angles.max() <= _HARMLESS:
        return None
    onsets = np.clip((angles - _HARMLESS) / (_HARMFUL - _HARMLESS), 0, 1)  # Each by itself, for size consistency.
    generator = np.zeros_like(nearness)
    generator[valence[:, None], core] = left * (angles * onsets**2 * (3 - 2 * onsets)) @ right
    turn = scipy.linalg.expm(generator - generator.T)
    for own in (core, valence):
        turn[:, own] = turn[:, own] @ np.linalg.eigh(turn[:, own].T @ (energies[:, None] * turn[:, own]))[1]
    return turn


def _turned(spectrum: Spectrum, turn: np.ndarray | None) -> Spectrum:
    if turn is None:
        return spectrum
    return replace(spectrum, occupied=spectrum.occupied @ turn, occupied_energies=spectrum.occupied_energies @ turn**2)


@dataclass(frozen=True)
class Core:
    """What a correlated method freezes."""

    frozen: Frozen
    warnings: list[Note]
    turns: Sequence[np.ndarray | None]  # Of each spin's canonical orbitals, to which `frozen` then refers.

    @classmethod
    def of(cls, engine: FockEngine, spectra: Sequence[Spectrum], sizes: list[int], localised: Sequence[int]) -> Self:
        """:param localised: the atoms whose cores are parted from the other orbitals if they have mixed."""
        shallow = [size * (atom in localised) for atom, size in enumerate(sizes)]
        turns = [_parting_turn(engine, each, shallow) for each in spectra]
        found = [_frozen_orbitals(engine, _turned(*each), sizes) for each in zip(spectra, turns, strict=True)]
        return cls([each for each, _ in found], [note for _, notes in found for note in notes][:1], turns)

    @property
    def is_canonical(self) -> bool:
        return all(each is None for each in self.turns)

    def turned(self, spectra: Sequence[Spectrum]) -> list[Spectrum]:
        return [_turned(*each) for each in zip(spectra, self.turns, strict=True)]


def core_of(
    engine: FockEngine,
    spectra: Sequence[Spectrum],
    atoms: Iterable[int],
    method: Method,
    frozen_core: FrozenCore,
    reference: Mapping[str, int],
) -> Core:
    """Raises if the orbitals are no start for the method.

    :param atoms: those of the engine's that hold electrons.
    :param reference: the core of the focal point, for a method whose rule that is.
    """
    if method.pt2 and any(each.gaps.min(initial=1.0) <= 0 for each in spectra):
        raise ComputeError(Cause.SCF_NOT_CONVERGED, "an empty orbital lies below an occupied one, so PT2 diverges")
    rule, symbols = core_rule(method, frozen_core), {atom: engine.mol.atom_pure_symbol(atom) for atom in atoms}
    sizes = sizes_by_rule(engine.mol, engine.hamiltonian.basis, reference if rule == "reference" else rule, symbols)
    may_mix = rule == "valence" and has_shallow_core(symbols.values())
    return Core.of(engine, spectra, sizes, [atom for atom, x in symbols.items() if may_mix and x in SHALLOW_CORES])
