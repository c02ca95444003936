"""The terms that a many-body expansion needs, and their packing into jobs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import TermRecord
from aiida_qcpair.model.contract.revisions import is_stale
from aiida_qcpair.model.contract.tasks import ENVIRONMENT, Embedding, ManyBodyTask, Part, can_be_linear, term_label
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import Method
from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.states import grid_of_fragments
from aiida_qcpair.plans.many_body.settings import ExpansionSettings
from aiida_qcpair.plans.requests import Result, cost, frozen_core_for, is_final

Term = tuple[int, ...]  # Fragments, counted from 0.
Records = Mapping[str, TermRecord]  # By the term's label.

MOST_TERMS = 20_000  # of one expansion
EXPANSIONS = ("polbe", "vacuum", "ee")  # The other schemes treat the cluster whole.
_FEW_FRAGMENTS = 10  # Their pairs are too few for an automatic cutoff, or the linear form, to be worth its error.
_AUTOMATIC_GAP = 3.0  # Å between van der Waals spheres. For water that is a cutoff of 6 Å.
_BATCH_COST = 50.0  # That of 25 water dimers. Such a job takes a minute or more, yet little is lost if it is killed.
_LINEAR_COST = 0.1  # of a term of several fragments in the linear form, beside the same in another
_LEAST_BATCH_COST, _LEAST_QUEUED_COST = 2.0, 6.0  # Less is not worth a job's overhead, or its wait in a queue.


class Lanes(NamedTuple):
    """How many jobs can run side by side."""

    jobs: int
    is_queued: bool = False


@dataclass(frozen=True)
class Series:
    """Terms that share all their settings, and differ only in their fragments.

    `task` has those settings and no terms, which makes it also the task that computes their environment.
    """

    task: ManyBodyTask
    terms: list[Term]

    def missing(self, records: Records) -> list[Term]:
        return [term for term in self.terms if not is_final(records.get(term_label(term), {}))]


def separations(complex_: Complex, radii: np.ndarray | float = 0.0) -> np.ndarray:
    """The shortest distance between an atom of one fragment and an atom of another, less their radii, in Å."""
    distances = complex_.molecule.distances() - np.add.outer(radii, radii)
    to_atoms = np.array([distances[list(each.atoms)].min(axis=0) for each in complex_.fragments])
    return np.array([to_atoms[:, list(each.atoms)].min(axis=1) for each in complex_.fragments])


def cutoff_of(complex_: Complex, settings: ExpansionSettings) -> float | None:
    """In Å. The automatic one leaves a gap between the largest atoms, and drops no term that has no estimate."""
    if settings.cutoff != "auto":
        return settings.cutoff
    if settings.order > 2 or settings.levels or len(complex_.fragments) <= _FEW_FRAGMENTS:
        return None
    return round(2 * max(map(elements.van_der_waals_radius, complex_.molecule.symbols)) + _AUTOMATIC_GAP, 1)


def _suits_the_linear_form(low: Method) -> bool:
    """With any other low level a job falls back to a slower form."""
    return low.rung in ("LDA", "GGA") and not low.non_local


def embedding_of(complex_: Complex, settings: ExpansionSettings, method: Method) -> Embedding:
    if settings.embedding != "auto":
        return settings.embedding
    is_allowed = can_be_linear(settings, method) and _suits_the_linear_form(settings.env_method)
    return "linear" if is_allowed and len(complex_.fragments) > _FEW_FRAGMENTS else "local"


def cutoff_warnings(complex_: Complex, settings: ExpansionSettings, has_induction: bool) -> list[Note]:
    """A warning for each kind of interaction that the cutoff drops and that the estimate does not make up for."""
    cutoff = cutoff_of(complex_, settings)
    far = separations(complex_) > (cutoff or np.inf)
    of_levels = [Note("cutoff_of_levels", distance=cutoff)] if far.any() and settings.levels else []
    if settings.order < 2 or not far.any() or not set(settings.schemes) & set(EXPANSIONS):
        return of_levels
    radii = np.array([elements.van_der_waals_radius(each) for each in complex_.molecule.symbols])
    non_local = {each.non_local for each in settings.methods}
    faults = {
        "fragments that touch, and their exchange is left out": (separations(complex_, radii)[far] < 0).any(),
        "pairs with an ion, whose induction needs one-body terms with a polarizability; try --recompute": (
            not has_induction and far[[x.charge != 0 for x in complex_.fragments]].any()
        ),
        "every larger term that holds a dropped pair, with no estimate": min(settings.order, len(far)) > 2,
        "pairs that keep the low level's non-local term in place of the high level's": "polbe" in settings.schemes
        and settings.env_method.non_local is not None
        and non_local != {settings.env_method.non_local},
    }
    return of_levels + [Note("cutoff", distance=cutoff, what=text) for text, found in faults.items() if found]


def _cliques(near: np.ndarray, order: int) -> Iterator[Term]:
    """The sets of up to `order` fragments that are all near each other, the smaller ones first."""
    level: list[Term] = [()]
    for _ in range(order):
        shorter, level = level, []
        for term in shorter:
            first = term[-1] + 1 if term else 0
            for new in np.flatnonzero(near[list(term), first:].all(axis=0)).tolist():
                level.append((*term, first + new))
                yield level[-1]


def expansion_terms(complex_: Complex, settings: ExpansionSettings, order: int | None = None) -> list[Term]:
    """:param order: in place of the settings'."""
    count, cutoff = len(complex_.fragments), cutoff_of(complex_, settings)
    order, near = min(order or settings.order, count), separations(complex_) <= (cutoff or np.inf)
    terms = list(islice(_cliques(near, order), MOST_TERMS + 1))
    if len(terms) > MOST_TERMS:
        total = f"{sum(math.comb(count, size) for size in range(1, order + 1)):,}" if near.all() else "too many"
        advice = "a shorter cutoff" if cutoff else "a cutoff, such as 5 Å"
        raise InputError(
            f"{count} fragments make {total} terms at order {order}, and the limit is {MOST_TERMS:,}; use {advice}"
            + (", or a lower order" if order > 2 else ", or larger fragments"),
            ("order",),
        )
    return terms


def vacuum_series(settings: ExpansionSettings) -> str:
    """The name of the series that the vacuum scheme takes its energies from, which depends on its ghost atoms."""
    return f"{settings.counterpoise_basis}_basis" if settings.counterpoise else "alone"


def series_of(complex_: Complex, settings: ExpansionSettings) -> dict[str, Series]:
    """All the terms that the chosen schemes need, grouped into series with labels such as `polbe_method_1`.

    A term that several schemes need is there once.
    """
    everyone = tuple(range(len(complex_.fragments)))
    singles: list[Term] = [(each,) for each in everyone]
    expanded = expansion_terms(complex_, settings) if set(settings.schemes) & set(EXPANSIONS) else []
    needs: dict[str, list[tuple[str, list[Term]]]] = {
        "polbe": [("polbe", expanded)],
        "ee": [("ee", expanded)],
        "vacuum": [(vacuum_series(settings), expanded)],
        "scf_mi": [("scf_mi", [everyone])],
        "scf": [("alone", [everyone]), *([("cluster_basis", singles)] if settings.counterpoise else [])],
    }
    wanted = {"alone": dict.fromkeys(singles)}
    for name, terms in (need for scheme in settings.schemes for need in needs[scheme]):
        wanted.setdefault(name, {}).update(dict.fromkeys(terms))
    better = {}
    for name in dict.fromkeys(replaced_series(settings, x) for x in settings.schemes) if settings.levels else ():
        wanted.setdefault(name, {}).update(
            dict.fromkeys(expansion_terms(complex_, settings, settings.levels[-1].order))
        )
        for level in (each for each in settings.levels if not each.is_reference):
            task = _task(name, level.method, complex_, settings.replace(basis=level.basis or settings.basis))
            better[f"{name}_level_{level.order}"] = Series(task, expansion_terms(complex_, settings, level.order))
    return better | {
        f"{name}_method_{number}": Series(_task(name, method, complex_, settings), list(terms))
        for number, method in enumerate(settings.methods, 1)
        for name, terms in wanted.items()
    }


def replaced_series(settings: ExpansionSettings, scheme: str) -> str:
    """The series whose terms a better level replaces in this scheme. It has the scheme's own superposition error."""
    return vacuum_series(settings) if scheme in ("vacuum", "scf") else "alone"


def _task(name: str, method: Method, complex_: Complex, settings: ExpansionSettings) -> ManyBodyTask:
    """One series' task. It has only the settings that matter to it, so its results outlive a change to the others."""
    own: dict[str, dict[str, Any]] = {
        "polbe": {
            "env_method": settings.env_method,
            "env_basis": settings.env_basis,
            "embedding": embedding_of(complex_, settings, method),
        },
        "ee": {"scheme": "ee", "charges": settings.charges},
        "alone": {"scheme": "vacuum"},
        "nmer_basis": {"scheme": "vacuum", "ghost_basis": "nmer"},
        "cluster_basis": {"scheme": "vacuum", "ghost_basis": "cluster"},
        "scf_mi": {"scheme": "scf_mi"},
    }
    level = {**dict(settings.numerics), **dict(complex_.molecule.state), "method": method}
    level |= grid_of_fragments(complex_, settings.grid, method)
    if not method.is_self_consistent:
        level["frozen_core"] = frozen_core_for(method, complex_.molecule.symbols, settings)
    task = ManyBodyTask.parse({**level, "fragments": complex_.parts(), **own[name]})
    task.check_charges(complex_.molecule)
    return task


def term_records(results: Iterable[Result], task: ManyBodyTask) -> Records:
    """Merge several jobs' results by term, keeping each term's first final result, or else its last failure."""
    records: dict[str, TermRecord] = {}
    for result in results:
        for label, record in result["terms"].items():
            is_correlated = task.method.is_correlated and label != ENVIRONMENT
            if not is_final(records.get(label, {})) and not is_stale(record, is_correlated):
                records[label] = record
    return records


def batches(complex_: Complex, task: ManyBodyTask, terms: Sequence[Term], lanes: Lanes) -> list[list[Term]]:
    """Pack terms into jobs of about equal length, enough to fill the `lanes`.

    A job solves each of its fragments once, for a start, so it takes terms that lie near each other.
    """
    parts, coordinates = complex_.parts(), complex_.molecule.coordinates
    along = coordinates @ np.linalg.eigh(np.cov(coordinates.T))[1][:, -1]  # The cluster's longest axis.
    joined = {term: Part.joined([parts[each] for each in term]) for term in terms}
    costs = {term: cost(part.symbols(complex_.molecule)) for term, part in joined.items()}
    if task.embedding == "linear" and _suits_the_linear_form(task.env_method):
        costs = {term: each * (_LINEAR_COST if len(term) > 1 else 1.0) for term, each in costs.items()}
    jobs = [[term] for term in terms if costs[term] >= _BATCH_COST]
    small = [term for term in terms if costs[term] < _BATCH_COST]
    if small := sorted(small, key=lambda term: (along[list(joined[term].atoms)].mean().round(3), term)):
        ends = np.cumsum([costs[term] for term in small])
        least = _LEAST_QUEUED_COST if lanes.is_queued else _LEAST_BATCH_COST
        count = max(1, min(lanes.jobs * math.ceil(ends[-1] / _BATCH_COST / lanes.jobs), int(ends[-1] / least)))
        places = [int((end - costs[term] / 2) * count / ends[-1]) for term, end in zip(small, ends, strict=True)]
        jobs += [sorted(x for x, at in zip(small, places, strict=True) if at == job) for job in sorted(set(places))]
    return jobs
