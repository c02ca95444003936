"""Signs that a converged SCF is not the state that was meant."""

from aiida_qcpair.chemistry.engine.basis import basis_warnings
from aiida_qcpair.chemistry.engine.fock import FockEngine
from aiida_qcpair.chemistry.scf.solver import Solution, spin_squared

_SPIN_CONTAMINATION = 0.1  # excess ⟨S²⟩, as a fraction of the pure value
_INVERTED_GAP = -0.02  # hartree


def state_warnings(engine: FockEngine, solution: Solution) -> list[str]:
    warnings = basis_warnings(engine.molecule, engine.numerics.basis)
    s_squared, pure = spin_squared(engine, solution.orbitals), (engine.molecule.multiplicity**2 - 1) / 4
    if s_squared - pure > _SPIN_CONTAMINATION * max(pure, 0.75):
        warnings.append(f"spin contamination: ⟨S²⟩ is {s_squared:.1f} where {pure:.2f} is pure")
    if solution.gap < _INVERTED_GAP:
        warnings.append("an empty orbital lies below an occupied one, so this may not be the ground state")
    if engine.dropped_functions:
        warnings.append(f"{engine.dropped_functions} nearly dependent basis functions were dropped")
    return warnings
