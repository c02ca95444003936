"""The recipe of Veccham and Head-Gordon, J. Chem. Theory Comput. 16, 4963 (2020), which was made for H2 on metals:

    E = HF/large + MP2/(medium → large) + [CCSD(T) − MP2]/small + [MP2(all electrons) − MP2(frozen core)]/TZ

It has no diffuse functions, no counterpoise correction and no relativity beyond that of a core potential, unless
those last two are asked for.
"""

from collections.abc import Collection

from aiida_qcpair.model import elements
from aiida_qcpair.model.methods.cores import reference_core
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.settings.reference import FocalPoint, Relativistic
from aiida_qcpair.plans.binding.reference.families import Families, higher_order, relativistic_terms
from aiida_qcpair.plans.binding.reference.ladder import (
    Ladder,
    Step,
    Term,
    core_gain,
    correlation_term,
    gain,
    hartree_fock_term,
)
from aiida_qcpair.plans.binding.truncation import chosen_shortcuts, deep_cores


def _family(symbol: str, with_core: bool) -> str:
    period = elements.period(symbol)
    if period == 1:
        return "cc-pVnZ"
    if period > 4:
        return "cc-pwCVnZ-PP"
    if elements.is_transition_metal(symbol):
        return "cc-pwCVnZ"
    # From Ga to Kr the 3s, 3p and 3d shells are always correlated, and the libraries have only this family for that.
    return "cc-pCVnZ" if with_core or period == 4 else "cc-pVnZ"


def h2bind_ladder(molecules: Collection[Molecule], choices: FocalPoint, relativistic: Relativistic) -> Ladder:
    symbols = sorted({symbol for each in molecules for symbol in each.symbols})
    core, has_metal = reference_core(symbols), any(map(elements.is_metal, symbols))
    valence, with_core = ({each: _family(each, correlated) for each in symbols} for correlated in (has_metal, True))
    families = Families(valence, with_core, core, choices, choices.extrapolation)
    # This step gives only CCSD(T) − MP2, so whatever it alone freezes stays correlated by MP2.
    is_left = chosen_shortcuts(molecules, choices).leaves_deep_cores
    deep = deep_cores([each for each in symbols if is_left and each not in core and each not in choices.families])
    small = Step("small", families.basis(families.small), ("MP2", "CCSD(T)"), deep | core, families.small)
    frozen, active = (
        Step(name, families.basis(3, with_core=True), ("MP2",), orbitals, 3)
        for name, orbitals in (("corefrozen", core), ("coreactive", {}))
    )
    medium = Step("medium", families.basis(families.medium), ("MP2",), core, families.medium)
    large = Step("large", families.basis(families.large), ("MP2",), core, families.large)
    beyond, warnings = higher_order(choices, core, symbols, any(each.unpaired_electrons for each in molecules))
    added = [*relativistic_terms(small, relativistic is True), *beyond]
    warnings += families.warnings
    if "Au" in symbols:
        warnings.append(Note("gold"))
    if any(each.charge < 0 for each in molecules) and not any("aug" in name for name in large.basis.values()):
        warnings.append(Note("anion_basis"))
    terms = [
        hartree_fock_term([medium, large], 0.0),
        correlation_term("mp2_limit", [gain(medium, "MP2"), gain(large, "MP2")], 0.0),
        correlation_term("coupled_cluster", [gain(small, "CCSD(T)", "MP2")], 0.0),
        Term("core", core_gain(frozen, active, "MP2") if core else ()),
        *added,
    ]
    # The higher-order step comes last, so that so small a basis has no say in which state the ladder follows.
    later = {step.name: step for term in added for step in reversed(term.steps)}
    steps = [small, *([frozen, active] if core else []), medium, large, *later.values()]
    return Ladder("h2bind", steps, terms, warnings, deep)
