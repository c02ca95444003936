"""A recipe that the user has written out, rung by rung."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import basis_of
from aiida_qcpair.model.methods.basis_names import title_of
from aiida_qcpair.model.methods.cores import core_of_own_sets
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.settings.reference import COUNTERPOISE_SHARES, Rung
from aiida_qcpair.plans.binding.reference.ladder import (
    Ladder,
    Step,
    Term,
    core_gain,
    correlation_term,
    gain,
    hartree_fock_term,
    relativistic_term,
)

_TERM_NAMES = {"MP2": "mp2_limit", "CCSD(T)": "coupled_cluster", "CCSDT": "higher_order", "CCSDT(Q)": "higher_order"}


def _steps(number: int, rung: Rung, below: str | None, symbols: list[str]) -> list[Step]:
    methods = (below, rung.method) if below and not rung.correction else (rung.method,)
    frozen = core_of_own_sets(symbols) if rung.frozen_core is None else rung.frozen_core
    return [
        Step(f"rung{number}{letter}", {symbol: basis_of(basis, symbol) for symbol in symbols}, methods, frozen, size)
        for letter, basis, size in zip("ab", rung.basis, rung.sizes, strict=False)
    ]


def _term(rung: Rung, steps: Sequence[Step], below: str | None) -> Term:
    share = COUNTERPOISE_SHARES[rung.counterpoise]
    if rung.correction == "relativistic":
        x2c = replace(steps[0], name="x2c", relativistic=True)
        return replace(relativistic_term(steps[0], x2c, rung.method), counterpoise=share)
    if rung.correction == "core":
        pairs = [(each, replace(each, name=f"{each.name}active", frozen=False)) for each in steps]
        return correlation_term("core", [core_gain(*pair, rung.method) for pair in pairs], share)
    if rung.method == "HF":
        return hartree_fock_term(steps, share, extrapolated=True)
    return correlation_term(_TERM_NAMES[rung.method], [gain(each, rung.method, below) for each in steps], share)


def _warnings(steps: Sequence[Step]) -> list[Note]:
    """The rule for the frozen core leaves a metal's outer core correlated, and its basis must be made for that."""
    unsuited = {
        (symbol, title_of(name))
        for step in steps
        if step.methods != ("HF",) and step.frozen is not True
        for symbol, name in step.basis.items()
        if elements.is_metal(symbol) and symbol != "Al" and "cc-pv" in title_of(name).lower()
    }
    return [Note("unsuited_basis", core="outer core", symbol=symbol, basis=name) for symbol, name in sorted(unsuited)]


def custom_ladder(molecules: Collection[Molecule], rungs: Sequence[Rung]) -> Ladder:
    symbols = sorted({symbol for each in molecules for symbol in each.symbols})
    terms, below = [], None
    for number, rung in enumerate(rungs, 1):
        terms.append(_term(rung, _steps(number, rung, below, symbols), below))
        below = below if rung.correction or rung.method == "HF" else rung.method
    steps = {step.name: step for term in terms for step in term.steps}
    # From the smallest basis up, as the named recipes go. A basis of unknown size does not pick the state.
    ordered = sorted(steps.values(), key=lambda step: (step.cardinal or 9, step.name))
    return Ladder("custom", ordered, terms, _warnings(ordered))
