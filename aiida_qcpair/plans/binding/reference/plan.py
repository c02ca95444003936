"""The reference of one curve or reaction: which recipe, which energies, and what they add up to."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import hypot
from typing import Any

from aiida_qcpair.model.contract.tasks import HIGHER_ORDER_BASIS, EnergyTask
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.notes import Note, has_note
from aiida_qcpair.model.results.binding import ReferenceValue
from aiida_qcpair.model.settings.groups import ReferenceSettings
from aiida_qcpair.model.settings.reference import COUNTERPOISE_SHARES, FocalPoint, Relativistic
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.large_site import LargeSite
from aiida_qcpair.plans.binding.reference.converged import converged_ladder
from aiida_qcpair.plans.binding.reference.counterpoise import Difference, Sum, with_parts
from aiida_qcpair.plans.binding.reference.custom import custom_ladder
from aiida_qcpair.plans.binding.reference.h2bind import h2bind_ladder
from aiida_qcpair.plans.binding.reference.ladder import (
    EnergyPart,
    Ladder,
    Reading,
    Readings,
    Records,
    Step,
    Term,
    total,
)
from aiida_qcpair.plans.binding.reference.local import beyond_region, local_ladder
from aiida_qcpair.plans.binding.reference.uncertainty import Evidence, sources_of_error
from aiida_qcpair.plans.binding.truncation import ON_A_SITE, chosen_shortcuts
from aiida_qcpair.plans.requests import Request, of_own_elements

_CORRECTED_ON_REQUEST = ("hartree_fock", "mp2_limit", "coupled_cluster")
# More functions can only lower an SCF energy, and only by a little. These limits are in kJ/mol.
_SUPERPOSITION_OF_ONE_STATE = -0.05, 2.0


def ladder_of(molecules: Collection[Molecule], choices: FocalPoint, relativistic: Relativistic = "auto") -> Ladder:
    """For molecules whose energies are to be subtracted from each other."""
    if not isinstance(choices.recipe, str):
        return custom_ladder(molecules, choices.recipe)
    has_anion = choices.converged_for_anions and any(each.charge < 0 for each in molecules)
    return (h2bind_ladder if choices.recipe == "h2bind" and not has_anion else converged_ladder)(
        molecules, choices, relativistic
    )


@dataclass(frozen=True)
class PointPlan:
    difference: Difference
    shares: Mapping[str, float]  # Of the counterpoise correction, by term.
    # The correction is a component of its own, and its size goes into the error bar. That needs the parts both alone
    # and among ghosts. With the whole correction, h2bind computes only the second, as its papers do.
    # So does the recipe `local`, where the host alone would add half to the cost.
    shows_correction: bool

    def sum_of(self, term: Term) -> Sum:
        return self.difference.weighted(self.shares[term.name])

    def labels_of(self, term: Term) -> set[str]:
        """The molecules that this term needs."""
        has_both = self.shows_correction and self.shares[term.name]
        return {*self.difference.plain, *self.difference.correction} if has_both else {*self.sum_of(term)}


class ReferencePlan:
    def __init__(self, curve: Curve, settings: ReferenceSettings) -> None:
        self._settings = settings
        self._site = LargeSite.of(curve, settings.reference.may_be_local)
        if self._site:
            self.ladder = local_ladder(self._site, settings.reference, settings.relativistic)
        else:
            self.ladder = ladder_of(curve.species.values(), settings.reference, settings.relativistic)
        self.curve, differences = with_parts(curve, merged=bool(self._site))
        self.points = [self._point(x.kind, each) for x, each in zip(curve.points, differences, strict=True)]
        self._shortcuts = ON_A_SITE if self._site else chosen_shortcuts(curve.species.values(), settings.reference)
        self._step_names: dict[str, set[str]] = defaultdict(set)
        for point in self.points:
            for term in self.ladder.terms:
                for label in point.labels_of(term):
                    self._step_names[label].update(step.name for step in term.steps)

    def _point(self, kind: str, difference: Difference) -> PointPlan:
        asked = self._settings.reference.counterpoise or (
            "full" if self.curve.counterpoise and kind == "vertical" else None
        )
        is_published = self.ladder.recipe == "h2bind"
        shares = {term.name: term.counterpoise for term in self.ladder.terms}
        if asked:
            shares |= {
                x: COUNTERPOISE_SHARES[asked] for x in shares if is_published or shares[x] or x in _CORRECTED_ON_REQUEST
            }
        if not difference.correction:
            shares = dict.fromkeys(shares, 0.0)
        has_only_ghosts = (is_published and asked == "full") or self._site
        return PointPlan(difference, shares, any(shares.values()) and not has_only_ghosts)

    @property
    def labels(self) -> list[str]:
        return sorted(self._step_names)

    def requests(self, label: str) -> list[Request]:
        molecule, wanted = self.curve.species[label], self._step_names.get(label, ())
        return [
            Request(label, x.name, molecule, self._task(x, molecule)) for x in self.ladder.steps if x.name in wanted
        ]

    def _task(self, step: Step, molecule: Molecule) -> EnergyTask:
        settings, has_clusters = self._settings, any(name.startswith("CC") for name in step.methods)
        basis: Any = {symbol: step.basis[symbol] for symbol in molecule.symbols}
        frozen = step.frozen if isinstance(step.frozen, bool) else of_own_elements(step.frozen, molecule)
        task = {
            **dict(molecule.state),
            "basis": HIGHER_ORDER_BASIS if set(basis.values()) == {HIGHER_ORDER_BASIS} else basis,
            "methods": step.methods,
            "frozen_core": frozen or False,
            "integrals": "exact" if has_clusters else settings.reference.integrals,
            "relativistic": step.relativistic,
            "scf_tolerance": min(settings.scf_tolerance, 1e-7),
            "scf_max_steps": settings.scf_max_steps,
        }
        if not any(name.startswith("CCSDT") for name in step.methods):
            task |= self._shortcuts.coupled_cluster if has_clusters else self._shortcuts.second_order
        if self._site:
            task["zones"] = self._site.zones(molecule, step.bases, step.widening)
            task["region"] = self._site.region(molecule, step.region, step.second_order)
        return EnergyTask.parse(task)

    def labels_of(self, point: PointPlan) -> list[str]:
        return sorted({label for term in self.ladder.terms for label in point.labels_of(term)})

    def value(self, point: PointPlan, records: Mapping[str, Records]) -> tuple[ReferenceValue, list[Note]]:
        """From the records of all the point's molecules, by label; and warnings."""

        def energy(readings: Readings, weights: Sum) -> float:
            found = (weight * total(readings, records[label]) for label, weight in sorted(weights.items()) if readings)
            return KJ_PER_MOL_PER_HARTREE * sum(found, 0.0)

        def remainder(term: Term) -> float:
            # With and without counterpoise, a ladder comes from opposite sides. Their mean hides its last step.
            shares = (0.0, 1.0) if 0 < point.shares[term.name] < 1 else (point.shares[term.name],)
            return max(abs(energy(term.remainder, point.difference.weighted(share))) for share in shares)

        ladder, difference = self.ladder, point.difference
        terms = {term.name: energy(term.readings, point.sum_of(term)) for term in ladder.terms}
        components, gaps = dict(terms), {}
        if point.shows_correction:
            gaps = {x.name: energy(x.readings, difference.correction) for x in ladder.terms if point.shares[x.name]}
            components = {term.name: energy(term.readings, difference.plain) for term in ladder.terms}
            components["counterpoise"] = sum(point.shares[name] * gap for name, gap in gaps.items())
        clusters = next(term for term in ladder.terms if term.name == "coupled_cluster")
        checks = {
            source: hypot(*(energy(each, point.sum_of(term)) for each in sums))
            for term in ladder.terms
            for source, sums in term.checks.items()
        }
        if self._site:
            weights = point.sum_of(clusters)
            hosts = {x: y for x, y in weights.items() if self._site.is_bare_host(self.curve.species[x])}
            others = {x: y for x, y in weights.items() if x not in hosts}
            added, checks["region"] = beyond_region(ladder, lambda x: energy(x, others), lambda x: energy(x, hosts))
            terms["beyond_region"] = components["beyond_region"] = added
        triples = Reading(1, max(clusters.steps, key=lambda x: (x.region or 0, x.cardinal or 0)), "CCSD(T)", "triples")
        used = [each for label in self.labels_of(point) for each in records[label].values()]
        evidence = Evidence(
            terms=terms,
            remainders={x.name: remainder(x) for x in ladder.terms if x.remainder},
            counterpoise_gap=sum(gaps.values()) if gaps else None,
            is_corrected=any(point.shares.values()),
            triples=energy((triples,), point.sum_of(clusters)),
            truncation_correction=energy((replace(triples, part="truncation"),), point.sum_of(clusters)),
            truncation_error=self._shortcuts.error,
            has_large_diagnostic=any(has_note(each.get("warnings", ()), "multireference") for each in used),
            checks=checks,
        )
        sources, second_order = sources_of_error(ladder, evidence), ladder.term("mp2_limit")
        value: ReferenceValue = {
            **self.no_value(),
            "energy": sum(terms.values()),
            "components": components,
            "uncertainty": hypot(*sources.values()),
            "uncertainty_sources": sources,
        }
        if second_order:
            weights = difference.plain if point.shows_correction else point.sum_of(second_order)
            largest = Reading(1, second_order.largest, "MP2", "total")
            value["mp2"] = energy((largest,), weights) + terms.get("far_pairs", 0.0)
        if term := ladder.term("relativistic"):
            (x2c, plain), weights = term.readings, point.sum_of(term)
            parts: dict[str, tuple[str, EnergyPart]] = {"HF": (x2c.method, "mean_field")}
            parts |= {"MP2": ("MP2", "total")} if "MP2" in x2c.step.methods else {}
            value["relativistic_by_level"] = {
                level: energy((Reading(1, x2c.step, *part), Reading(-1, plain.step, *part)), weights)
                for level, part in parts.items()
            }
        return value, self._warnings(point, gaps)

    def no_value(self) -> ReferenceValue:
        """What can be said of a point whose energies are missing."""
        second_order = self.ladder.term("mp2_limit")
        value: ReferenceValue = {
            "energy": None,
            "components": None,
            "mp2": None,
            "cardinal": second_order.largest.cardinal if second_order else None,
            "recipe": self.ladder.recipe,
            "uncertainty": None,
        }
        if self.ladder.higher_order:
            value["higher_order_level"] = self.ladder.higher_order
        if self.ladder.left_to_mp2:
            value["left_to_mp2"] = dict(self.ladder.left_to_mp2)
        return value

    def _warnings(self, point: PointPlan, gaps: Mapping[str, float]) -> list[Note]:
        is_open_shell = any(self.curve.species[label].unpaired_electrons for label in point.difference.correction)
        # The gap has the sign of the complex's coefficient, which the parts that are alone share.
        alone = [
            weight for label, weight in point.difference.correction.items() if not self.curve.species[label].ghosts
        ]
        lowest, highest = _SUPERPOSITION_OF_ONE_STATE
        if is_open_shell and "hartree_fock" in gaps and not lowest < gaps["hartree_fock"] / sum(alone) < highest:
            return [Note("ghost_state")]
        return []
