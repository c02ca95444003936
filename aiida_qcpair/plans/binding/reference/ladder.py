"""What every recipe is made of. A *step* is one calculation on a molecule, a *term* is a weighted sum of what some
steps give, and a *ladder* is all the steps and terms for one complex. The reference is the sum of the terms.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import exp
from typing import Literal

from aiida_qcpair.model.contract.outcomes import Cause, ComputeError, EnergyRecord
from aiida_qcpair.model.contract.tasks import Tier
from aiida_qcpair.model.notes import Note
from aiida_qcpair.plans.requests import changes_state

Records = Mapping[tuple[str, str], EnergyRecord]  # One molecule's, by step and method.
EnergyPart = Literal["mean_field", "correlation", "total", "triples", "truncation", "outside"]

COMPONENT_NAMES = {
    "hartree_fock": "Hartree–Fock",
    "mp2_limit": "MP2/CBS",
    "far_pairs": "MP2 of far pairs",
    "coupled_cluster": "CCSD(T) − MP2",
    "coupled_cluster_limit": "CCSD(T) − MP2 to CBS",
    "core": "core",
    "counterpoise": "counterpoise",
    "relativistic": "relativistic",
    "grading": "wider zones",
    "beyond_region": "CCSD(T) − MP2 beyond the region",
}
HARTREE_FOCK_DECAY = 1.63  # The SCF energy goes as E + A exp(−1.63 n): Halkier et al., 1999.
_SAME_ENERGY = 1e-7  # hartree


@dataclass(frozen=True)
class Step:
    name: str  # Part of a link label, so without underscores.
    basis: Mapping[str, str]  # By element.
    methods: tuple[str, ...]
    frozen: Mapping[str, int] | bool  # Orbitals by element; or True for the preceding noble gas.
    cardinal: int | None = None
    relativistic: bool = False
    # On a large host: the basis of the atoms that are not near, how much wider than usual the zones are, in Å, and the
    # host's orbitals that CCSD(T) and MP2 correlate with each other.
    outer: Mapping[Tier, Mapping[str, str]] = field(default_factory=dict)
    widening: float = 0.0
    region: int | None = None
    second_order: int | None = None

    @property
    def bases(self) -> dict[Tier, dict[str, str]]:
        return {"near": dict(self.basis), **{tier: dict(each) for tier, each in self.outer.items()}}


@dataclass(frozen=True)
class Reading:
    """One number of a step, with its weight in a sum."""

    weight: float
    step: Step
    method: str
    part: EnergyPart = "correlation"

    def of(self, records: Records) -> float:
        record = records[self.step.name, self.method]
        parts = {"total": record["energy"], "correlation": record["energy"] - record["terms"]["mean_field"]}
        parts |= {"truncation": record.get("truncation_correction", 0.0), "outside": 0.0, **record["terms"]}
        return self.weight * parts[self.part]


Readings = tuple[Reading, ...]


def total(readings: Iterable[Reading], records: Records) -> float:
    """In hartree."""
    return sum(each.of(records) for each in readings)


def scaled(factor: float, readings: Iterable[Reading]) -> Readings:
    return tuple(Reading(factor * each.weight, each.step, each.method, each.part) for each in readings)


@dataclass(frozen=True)
class Term:
    name: str  # Its key among a result's components.
    readings: Readings
    counterpoise: float = 0.0  # The share of the correction that it takes.
    # What the largest basis may still lack of the limit. Empty where there is one basis, which cannot show it.
    remainder: Readings = ()
    # By source of error, sums whose sizes are that error. They add up in quadrature.
    checks: Mapping[str, Sequence[Readings]] = field(default_factory=dict)

    @property
    def steps(self) -> list[Step]:
        checked = (each for sums in self.checks.values() for readings in sums for each in readings)
        return [each.step for each in (*self.readings, *self.remainder, *checked)]

    @property
    def largest(self) -> Step:
        return max((each.step for each in self.readings), key=lambda step: step.cardinal or 0)


def limit_weight(smaller: int, larger: int) -> float:
    """For a correlation energy that goes as E + A/n³ (Helgaker et al., 1997), the limit lies beyond the larger basis by
    this multiple of the last step."""
    return smaller**3 / (larger**3 - smaller**3)


def hartree_fock_term(steps: Sequence[Step], counterpoise: float, extrapolated: bool = False) -> Term:
    """That of the last step. One before it shows how far the limit may be."""
    *smaller, large = (Reading(1, each, each.methods[0], "mean_field") for each in steps)
    if not smaller:
        return Term("hartree_fock", (large,), counterpoise)
    decay = exp(-HARTREE_FOCK_DECAY * ((steps[1].cardinal or 0) - (steps[0].cardinal or 0)))
    remainder = scaled(decay / (1 - decay), (large, *scaled(-1, smaller)))
    return Term("hartree_fock", (large, *(remainder if extrapolated else ())), counterpoise, remainder)


def correlation_term(name: str, by_basis: Sequence[Readings], counterpoise: float) -> Term:
    """A correlation energy, or a difference of two, in one basis or extrapolated from two."""
    if len(by_basis) == 1:
        return Term(name, by_basis[0], counterpoise)
    smaller, larger = by_basis
    weight = limit_weight(smaller[0].step.cardinal or 0, larger[0].step.cardinal or 0)
    remainder = scaled(weight, (*larger, *scaled(-1, smaller)))
    return Term(name, (*larger, *remainder), counterpoise, remainder)


def gain(step: Step, method: str, over: str | None = None) -> Readings:
    """The correlation energy of `method`, less that of the method `over`."""
    return (Reading(1, step, method), *([Reading(-1, step, over)] if over else []))


def core_gain(frozen: Step, active: Step, method: str) -> Readings:
    return Reading(1, active, method), Reading(-1, frozen, method)


def relativistic_term(plain: Step, x2c: Step, method: str) -> Term:
    return Term("relativistic", (Reading(1, x2c, method, "total"), Reading(-1, plain, method, "total")))


@dataclass(frozen=True)
class Ladder:
    """A recipe, worked out for the molecules of one curve or reaction, so that all of them are treated alike."""

    recipe: Literal["h2bind", "converged", "local", "custom"]
    steps: Sequence[Step]  # In the order to run them: each starts from the orbitals of the one before.
    terms: Sequence[Term]
    warnings: Sequence[Note] = field(default_factory=list)
    left_to_mp2: Mapping[str, int] = field(default_factory=dict)  # Orbitals that only CCSD(T) freezes, to save time.

    def term(self, name: str) -> Term | None:
        return next((each for each in self.terms if each.name == name), None)

    @property
    def higher_order(self) -> str | None:
        """The method beyond CCSD(T), if there is one."""
        term = self.term("higher_order")
        return term.readings[0].method if term else None

    def check(self, records: Records) -> None:
        """Raise unless one molecule's records are fit to be added up."""
        limit = self.term("mp2_limit") or self.term("coupled_cluster")
        keys = [(each.step.name, each.method) for each in limit.remainder] if limit else []
        if keys and all(key in records for key in keys):
            large, medium = records[keys[0]], records[keys[-1]]
            upper, lower = (each["energy"] - each["terms"]["mean_field"] for each in (medium, large))
            if large["functions"] <= medium["functions"] or lower > upper + _SAME_ENERGY:
                raise ComputeError(
                    Cause.INVALID_INPUT,
                    f"the basis ladder is faulty: {medium['functions']} functions give a correlation energy of "
                    f"{upper:.5f} hartree, and the next {large['functions']} give {lower:.5f}",
                )
        if changes_state(list(records.values())):
            raise ComputeError(Cause.SCF_NOT_CONVERGED, "the basis sets of the ladder gave different electronic states")
