"""The relativistic term of the named recipes: spin-free X2C less no relativity, in the basis of CCSD(T)."""

from aiida_qcpair.model import elements
from aiida_qcpair.model.methods.basis_names import UNCONTRACTED, has_core_potential, is_written_out, lacks_relativity
from aiida_qcpair.model.settings.reference import Relativistic
from aiida_qcpair.plans.binding.reference.ladder import Step, Term, relativistic_term


def relativistic_terms(small: Step, relativistic: Relativistic) -> list[Term]:
    """The one term, or none. With "auto" there is one if an atom from potassium on has no core potential."""
    heavy = [symbol for symbol, name in small.basis.items() if lacks_relativity(name, symbol)]
    if not (heavy if relativistic == "auto" else relativistic):
        return []
    basis = {symbol: _uncontracted(name, symbol) for symbol, name in small.basis.items()}
    # Relativity moves a transition metal's s shell against its d shell, and MP2 misjudges how those two mix.
    methods = ("MP2", "CCSD(T)") if any(map(elements.is_transition_metal, heavy)) else ("MP2",)
    plain, x2c = (Step(name, basis, methods, small.frozen, small.cardinal, name == "x2c") for name in ("plain", "x2c"))
    return [relativistic_term(plain, x2c, methods[-1])]


def _uncontracted(name: str, symbol: str) -> str:
    """A contraction suits only the Hamiltonian that it was made with. X2C skips an atom with a core potential."""
    stays = name.startswith(UNCONTRACTED) or is_written_out(name) or has_core_potential(name, symbol)
    return name if stays else UNCONTRACTED + name
