"""Relax the crystal before its sites are cut.

How far a metal stands out from its donors is worth several kJ/mol to H2, and a structure that was refined with its
solvent, or from a powder, can be well off.
"""

from collections.abc import Sequence

import numpy as np

from aiida_qcpair.model.adsorption import Adsorbent
from aiida_qcpair.model.contract.tasks import OptimizeTask
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.molecule import Molecule, lowest_multiplicity
from aiida_qcpair.model.shape.crystal import named
from aiida_qcpair.plans.crystal.primitive import PrimitiveCell
from aiida_qcpair.plans.isotherm.settings import IsothermSettings

MOST_ATOMS = 1000  # In the primitive cell.
_LARGEST_FORCE = 2e-4  # hartree/bohr, or 0.01 eV/Å
_MOST_STEPS = 300
WITHOUT = "give a relaxed crystal, with relax: false (--no-relax)"


def relaxation_of(adsorbent: Adsorbent, settings: IsothermSettings) -> tuple[Molecule, OptimizeTask]:
    """The atoms of the primitive cell, and their task."""
    atoms = PrimitiveCell(adsorbent.atoms).atoms
    if len(atoms) > MOST_ATOMS:
        message = f"its primitive cell has {len(atoms)} atoms, and at most {MOST_ATOMS} are relaxed; {WITHOUT}"
        raise InputError(message, ("relax",))
    symbols = atoms.get_chemical_symbols()
    spin = {"multiplicity": lowest_multiplicity(symbols)}  # No calculator is told it.
    limits = {"max_gradient": _LARGEST_FORCE, "max_steps": _MOST_STEPS, "check_minimum": False, "frequencies": False}
    level = {"method": settings.relax_method, "basis": "def2-SVP", "cell": atoms.cell.array.round(8).tolist()}
    molecule = Molecule.parse({"symbols": symbols, "positions": atoms.positions.round(8).tolist(), **spin})
    return molecule, OptimizeTask.parse(level | limits | spin)


def relaxed(adsorbent: Adsorbent, positions: Sequence[Sequence[float]]) -> Adsorbent:
    """With its primitive cell's atoms at these positions. Raises if it has become another compound."""
    before = adsorbent.crystal()
    moved = PrimitiveCell(before.atoms).repeated(np.array(positions))
    changed = adsorbent.replace(
        positions=moved.tolist(),
        origins=[x.replace(position=moved[adsorbent.atom_at(x)].tolist()) for x in adsorbent.origins],
        largest_move=float(np.linalg.norm(moved - before.atoms.positions, axis=1).max()),
    )
    after = changed.crystal()
    if atoms := [x for x in before.cell() if set(before.neighbours(x)) != set(after.neighbours(x))]:
        raise InputError(f"it made or broke bonds of the atoms {named(before.labels[x[0]] for x in atoms)}; {WITHOUT}")
    return changed
