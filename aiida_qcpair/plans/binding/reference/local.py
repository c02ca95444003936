"""The recipe for a small guest on a large host:

    E = HF/large + MP2/(medium → large) + [CCSD(T) − MP2](region, and extrapolated beyond it)
        + [MP2(wider zones) − MP2]/medium + [X2C − plain]/DZ

Only the guest and the atoms near it climb the ladder of basis sets. The middle ones stay at double zeta with diffuse
functions, and the far ones without. Coupled cluster has the whole region at double zeta, and the larger basis adds what
it changes in the inner half. On a very large host, MP2 has at double zeta alone the pairs of a far orbital with another
of the host's: they are most of its cost, and little of the binding. Every term takes the full counterpoise correction.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import hypot

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.tasks import Tier
from aiida_qcpair.model.methods.basis_names import lacks_relativity
from aiida_qcpair.model.methods.cores import core_of_own_sets, frozen_core
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.settings.reference import FocalPoint, Relativistic
from aiida_qcpair.plans.binding.large_site import WIDENING, LargeSite, valence_orbitals
from aiida_qcpair.plans.binding.reference.converged import family_of, needs_diffuse_functions, valence_only_families
from aiida_qcpair.plans.binding.reference.families import Families, uncontracted
from aiida_qcpair.plans.binding.reference.ladder import (
    Ladder,
    Reading,
    Readings,
    Step,
    Term,
    correlation_term,
    gain,
    hartree_fock_term,
    relativistic_term,
    scaled,
)

_CLUSTERS = ("MP2", "CCSD(T)")
# In regions: the orbitals whose pairs climb the ladder, and the largest host on which all pairs do.
_PAIRED, _WHOLE_UP_TO = 2, 3
_OF_FAR_PAIRS = 1 / 8  # The share that a larger basis may add. Most of their atoms would not get one.
_OF_WIDENING = 0.5  # The share of the last shell's effect that the atoms beyond it may still add.
_SHORTEST_STEP, _RESOLVED = 0.25, 0.02  # of the MP2 energy that is left outside; and in kJ/mol
# As shares of MP2's correlation energy of binding: the most that it is seen to be off, as in stacked rings, and the
# usual error.
_STEEPEST, _ERROR_OF_MP2 = 0.4, 0.2


def local_ladder(site: LargeSite, choices: FocalPoint, relativistic: Relativistic) -> Ladder:
    symbols, guest = sorted(set(site.minimum.symbols)), site.guest.of(site.minimum)
    core = frozen_core(symbols) | core_of_own_sets(valence_only_families(symbols, choices))

    def families(diffuse: Mapping[str, bool]) -> Families:
        valence = {each: family_of(each, diffuse.get(each, False), False) for each in symbols}
        return Families(valence, valence, core, choices, choices.local_sizes)

    # A host's metal is a cation among its ligands, and its hydrogens are bound to others.
    heavy = {each: each != "H" and not elements.is_metal(each) for each in symbols}
    near = families(heavy | {each: needs_diffuse_functions(each, [guest]) for each in guest.symbols})
    outer: dict[Tier, Mapping[str, str]] = {"middle": families(heavy).basis(2), "far": families({}).basis(2)}
    lower = Step("lower", near.basis(2), _CLUSTERS, core, 2, outer=outer, region=choices.region)
    has_far_pairs = valence_orbitals(site.host.symbols(site.minimum)) > _WHOLE_UP_TO * choices.region
    paired = _PAIRED * choices.region if has_far_pairs else None
    inner = replace(lower, name="inner", region=choices.region // 2, second_order=paired)
    small = replace(inner, name="small", basis=near.basis(near.small), cardinal=near.small) if near.small > 2 else inner
    known = {near.small: small, 2: inner}
    medium, large = (
        known.get(size, Step(name, near.basis(size), ("MP2",), core, size, outer=outer, second_order=paired))
        for name, size in (("medium", near.medium), ("large", near.large))
    )
    terms = [
        hartree_fock_term([medium, large], 1.0),
        correlation_term("mp2_limit", [gain(medium, "MP2"), gain(large, "MP2")], 1.0),
        *([_far_pairs_term(lower, inner)] if has_far_pairs else []),
        *_cluster_terms(lower, inner, small),
        *_grading_terms(site, medium),
        *_relativistic_terms(site, inner, relativistic),
    ]
    steps = {step.name: step for step in (lower, inner, *(step for term in terms for step in term.steps))}
    note = Note("local_reference", orbitals=choices.region, near=list(site.tiers().values()).count("near"))
    return Ladder("local", list(steps.values()), terms, [note, *near.warnings])


def _far_pairs_term(lower: Step, inner: Step) -> Term:
    readings = *gain(lower, "MP2"), *scaled(-1, gain(inner, "MP2"))
    return Term("far_pairs", readings, 1.0, checks={"far_pairs": [scaled(_OF_FAR_PAIRS, readings)]})


def _cluster_terms(lower: Step, inner: Step, small: Step) -> list[Term]:
    whole, half, larger = (gain(each, "CCSD(T)", "MP2") for each in (lower, inner, small))
    term = Term("coupled_cluster", (*whole, *larger, *scaled(-1, half)), 1.0)
    if small == inner:
        return [term]
    return [term, Term("coupled_cluster_limit", correlation_term("", [half, larger], 1.0).remainder, 1.0)]


def beyond_region(
    ladder: Ladder, of_binding: Callable[[Readings], float], of_deformation: Callable[[Readings], float]
) -> tuple[float, float]:
    """What CCSD(T) would add to MP2 outside the region, and the error of that, in kJ/mol.

    As the region grows, CCSD(T) − MP2 grows nearly in proportion to the MP2 binding within it. So the slope between
    the inner half and the whole region is carried on to all of MP2.

    :param of_binding: sums readings over the point's molecules, but for the hosts that have no guest or ghost.
    :param of_deformation: likewise over just those. They have MP2 alone.
    """
    lower, inner = ladder.steps[:2]
    step = of_binding((*gain(lower, "CCSD(T)", "MP2"), *scaled(-1, gain(inner, "CCSD(T)", "MP2"))))
    rest, rest_of_inner = (of_binding((Reading(1, each, "CCSD(T)", "outside"),)) for each in (lower, inner))
    taken = rest_of_inner + of_binding(_far_pairs_term(lower, inner).readings) - rest
    # A short step says little about a long way, so the slope fades as the step's share of MP2 does.
    slope = step * taken / (taken**2 + (_SHORTEST_STEP * rest) ** 2 + _RESOLVED**2)
    added = float(np.clip(slope, -_STEEPEST, _STEEPEST)) * rest
    deformation = of_deformation((Reading(1, lower, "CCSD(T)", "outside"),))
    return added, hypot(added / 2, _ERROR_OF_MP2 * rest, _ERROR_OF_MP2 * deformation)


def _grading_terms(site: LargeSite, medium: Step) -> list[Term]:
    """What one more shell of atoms in each zone adds. Its two parts may cancel, and their errors do not."""
    bases = medium.bases

    def names(widening: float) -> list[str]:
        return [bases[tier][site.minimum.symbols[atom]] for atom, tier in site.tiers(widening).items()]

    if names(WIDENING) == names(0.0):
        return []
    wider = replace(medium, name="wider", methods=("MP2",), region=None, widening=WIDENING)
    parts: list[Readings] = [
        (Reading(1, wider, "MP2", x), Reading(-1, medium, "MP2", x)) for x in ("mean_field", "correlation")
    ]
    checks = {"grading": [scaled(_OF_WIDENING, each) for each in parts]}
    return [Term("grading", (*parts[0], *parts[1]), 1.0, checks=checks)]


def _relativistic_terms(site: LargeSite, inner: Step, relativistic: Relativistic) -> list[Term]:
    """As for a small complex, but at double zeta, and with only the heavy atoms' functions uncontracted."""
    heavy = [symbol for symbol, name in inner.basis.items() if lacks_relativity(name, symbol)]
    if not (heavy if relativistic == "auto" else relativistic):
        return []

    def freed(basis: Mapping[str, str]) -> dict[str, str]:
        return {symbol: uncontracted(name, symbol) if symbol in heavy else name for symbol, name in basis.items()}

    nearby = [*site.guest.atoms, *(atom for atom, tier in site.tiers().items() if tier == "near")]
    has_d_shell = any(x in heavy and elements.is_transition_metal(x) for x in (site.minimum.symbols[n] for n in nearby))
    plain = replace(inner, name="plain", basis=freed(inner.basis), outer={x: freed(y) for x, y in inner.outer.items()})
    plain = plain if has_d_shell else replace(plain, methods=("MP2",), region=None)
    term = relativistic_term(plain, replace(plain, name="x2c", relativistic=True), plain.methods[-1])
    return [replace(term, counterpoise=1.0)]
