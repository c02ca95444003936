"""The checks of a set of reactions that depend on the basis and the methods. PySCF is loaded only when they run."""

from collections.abc import Mapping

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import basis_of
from aiida_qcpair.model.errors import InputError, keyed
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.settings.groups import MethodSettings


def check_names(settings: MethodSettings, is_local: bool) -> None:
    """A misspelt basis or functional is a fault of the whole study, and must not pass for one of its reactions'."""
    from aiida_qcpair.chemistry.engine.basis import library_name
    from aiida_qcpair.chemistry.engine.xc.functional import functional_of
    from aiida_qcpair.chemistry.jobs import preflight

    with keyed("basis"):
        for name in [settings.basis] if isinstance(settings.basis, str) else settings.basis.values():
            library_name(name)
    with keyed("methods"):
        for method in settings.methods:
            if not method.calculator:
                functional_of(method)
            elif is_local:
                preflight.check_calculator(method)


def check_cores_cancel(reaction: Reaction, molecules: Mapping[str, Molecule], settings: MethodSettings) -> None:
    """Raise for a total energy that would not count the same electrons as its reference.

    In a sum of several terms the atoms balance, so their cores cancel.
    """
    from aiida_qcpair.chemistry.engine.basis import load_ecp

    if len(reaction.terms) > 1:
        return
    for symbol in molecules[reaction.terms[0][1]].real_symbols:
        if load_ecp(basis_of(settings.basis, symbol), symbol):
            raise InputError(
                f"{reaction.name!r} is a total energy, and the basis has a core potential for {symbol}; only an "
                "all-electron basis gives an energy that can be compared with the reference",
                ("core potential",),
            )
        if reaction.reference is None and elements.period(symbol) > 3:
            raise InputError(
                f"{reaction.name!r} is a total energy, and a computed reference treats the core of {symbol} otherwise "
                "than the methods do; give its reference in the table",
                ("computed core",),
            )
