"""Choose one Hamiltonian for all the molecules of an energy difference: the one that its reference has."""

from collections.abc import Collection

from aiida_qcpair.model.contract.tasks import Basis, basis_of
from aiida_qcpair.model.methods.basis_names import has_core_potential, lacks_relativity
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings.protocols import Settings
from aiida_qcpair.plans.binding.reference.plan import ladder_of


def uses_x2c(molecules: Collection[Molecule], basis: Basis, settings: Settings) -> bool:
    """Whether methods in this basis run with X2C.

    Unless the user has chosen, they do if the protocol's reference has a relativistic term, or has a core potential
    for an atom that this basis treats with all its electrons. That holds whether or not the reference is computed.
    """
    if settings.relativistic != "auto":
        return settings.relativistic
    ladder = ladder_of(molecules, settings.reference)
    return ladder.term("relativistic") is not None or any(
        has_core_potential(name, symbol) and lacks_relativity(basis_of(basis, symbol), symbol)
        for symbol, name in ladder.steps[0].basis.items()
    )
