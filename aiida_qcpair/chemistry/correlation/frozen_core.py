"""Which occupied orbitals a correlated method leaves alone."""

from collections.abc import Mapping, Sequence

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.scf.solver import Spectrum
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.methods.cores import reference_core
from aiida_qcpair.model.methods.table import Method

Frozen = Sequence[Sequence[int]]  # Indices of the frozen orbitals, for each spin.

_MIXED_CORE = 0.25  # of an orbital on the wrong atoms


def core_rule(method: Method, frozen_core: bool | Mapping[str, int] | None) -> str | Mapping[str, int]:
    """The method's own rule, unless the user gave one."""
    if frozen_core is None:
        return method.pt2.frozen_core if method.pt2 else "none"
    return frozen_core if isinstance(frozen_core, Mapping) else "valence" if frozen_core else "none"


def sizes_by_rule(mol: gto.Mole, rule: str | Mapping[str, int], symbols: Mapping[int, str]) -> list[int]:
    """Frozen orbitals of each atom, beyond its ECP. `symbols` are those of the atoms that have electrons."""
    sizes = [0] * mol.natm
    for atom, symbol in symbols.items():
        if rule == "valence":
            sizes[atom] = max(0, elements.noble_core(symbol) - mol.atom_nelec_core(atom)) // 2
        elif not isinstance(rule, str):
            sizes[atom] = rule.get(symbol, 0)
    return sizes


def core_sizes(engine: FockEngine, task: EnergyTask, method: Method) -> list[int]:
    molecule, rule = engine.molecule, core_rule(method, task.frozen_core)
    if rule == "reference":
        rule = reference_core(molecule.symbols) if task.reference_core is None else task.reference_core
    return sizes_by_rule(engine.mol, rule, {atom: molecule.symbols[atom] for atom in molecule.real_atoms})


def frozen_orbitals(engine: FockEngine, spectrum: Spectrum, sizes: list[int]) -> tuple[list[int], str | None]:
    """Indices of the core orbitals, and a warning if they are not cleanly separate from the valence.

    The lowest orbitals are not always the core: potassium's 3p lies above oxygen's 2s. Freezing by energy alone would
    then freeze different electrons in a complex and in its parts. So each atom fills its own quota, from below.
    """
    count = spectrum.occupied.shape[1]
    wanted = min(sum(sizes), count)
    if wanted in (0, count):
        return list(range(wanted)), None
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
    if misplaced > _MIXED_CORE:
        return chosen, f"core and valence orbitals mix: {misplaced:.1f} of the frozen orbitals lie on the wrong atoms"
    return chosen, None
