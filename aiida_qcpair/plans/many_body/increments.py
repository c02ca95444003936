"""Add up one method's terms into each scheme's interaction energy.

A term's increment is Δ_A = Σ_{B ⊆ A} (−1)^{|A| − |B|} E_B, with energies that are measured from the environment's.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from aiida_qcpair.model.contract.tasks import ENVIRONMENT, term_label
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.many_body import dropped_pairs
from aiida_qcpair.plans.many_body import expansion as plans
from aiida_qcpair.plans.many_body.expansion import Records, Term
from aiida_qcpair.plans.many_body.settings import ExpansionSettings


def in_kj(hartree: float) -> float | None:
    """Convert to kJ/mol. NaN, which marks a missing energy in the sums, becomes None."""
    return None if np.isnan(hartree) else float(KJ_PER_MOL_PER_HARTREE * hartree)


class Sums:
    """Adds up one method's term energies, in hartree, into the interaction energy of each scheme."""

    def __init__(self, complex_: Complex, settings: ExpansionSettings, records: Mapping[str, Records]) -> None:
        self.complex, self.settings, self._records = complex_, settings, records
        self._everyone, self._separations = tuple(range(len(complex_.fragments))), plans.separations(complex_)

    def _value(self, series: str, term: Term, key: str = "energy") -> Any:
        return self._records[series].get(term_label(term), {}).get(key, np.nan)

    def _singles(self, series: str, key: str = "energy") -> np.ndarray:
        return np.array([self._value(series, (each,), key) for each in self._everyone])

    def _whole(self, series: str, counterpoise: bool = False) -> float:
        """The energy of the whole cluster in this series, less those of its isolated fragments."""
        return self._value(series, self._everyone) - self._singles("cluster_basis" if counterpoise else "alone").sum()

    def row(self, scheme: str) -> dict[str, Any]:
        settings = self.settings
        corrected = settings.counterpoise and scheme in ("vacuum", "scf")
        if scheme in plans.EXPANSIONS:
            energy, details = self._expansion(scheme)
        else:
            energy = self._whole("scf_mi" if scheme == "scf_mi" else "alone", corrected)
            details = {"order": None, "cutoff": None, "by_order": {}, "increments": {}, "terms": []}
            details |= {"dropped_pairs": 0, "estimate": 0.0}
        compared = "scf" in settings.schemes and scheme != "scf"
        return {
            "scheme": scheme,
            "counterpoise": corrected,
            "fragments": [self.complex.formula_of(each) for each in self.complex.fragments],
            "complete": not np.isnan(energy),
            "interaction": in_kj(energy),
            "error": in_kj(energy - self._whole("alone", corrected)) if compared else None,
            **details,
            **({"embedding": self._records[scheme].get(ENVIRONMENT, {}).get("embedding")} if scheme == "polbe" else {}),
        }

    def _start(self, scheme: str, series: str) -> tuple[float, np.ndarray]:
        """The interaction energy at order zero, and what each one-body term's energy is measured from."""
        if scheme == "vacuum":
            return 0.0, self._singles(series)
        environment, isolated = self._value(series, ()), self._singles("alone")
        if scheme == "ee":
            return environment, isolated
        low = np.broadcast_to(self._value(series, (), "fragment_energies"), isolated.shape)
        own = self._singles("alone", "dispersion")
        return environment - low.sum() + self._value(series, (), "dispersion") - own.sum(), isolated - own - low

    def increment(self, series: str, term: Term) -> float:
        """What a term adds to its subsets: Δ_A of the formula above."""
        ghosted = self._records[series].get(term_label(term), {}).get("in_its_basis", {})
        return sum(
            (-1) ** (len(term) - size) * ghosted.get(term_label(part), self._value(series, part))
            for size in range(1, len(term) + 1)
            for part in combinations(term, size)
        )

    def _estimates(self, series: str) -> tuple[np.ndarray, np.ndarray]:
        """For each pair, below the diagonal: its estimate, and the induction that is part of that."""
        found = [self._records[series].get(term_label([each]), {}).get("far_field") for each in self._everyone]
        if len(fields := [each for each in found if each]) < len(found):
            return (np.full(self._separations.shape, np.nan),) * 2
        alone = [self._records["alone"].get(term_label([each]), {}).get("polarizability") for each in self._everyone]
        induction = dropped_pairs.induction(fields, [each or {"tensor": [], "sites": []} for each in alone])
        return dropped_pairs.coulomb_and_dispersion(fields) + induction, induction * (1 if all(alone) else np.nan)

    def _beyond_cutoff(self, series: str, cutoff: float, computed: Mapping[Term, float]) -> dict[str, float]:
        """:param computed: the increments of the pairs within the cutoff."""
        (estimates, induction), dropped = self._estimates(series), np.tril(self._separations > cutoff, -1)
        found = {"estimate": estimates[dropped].sum(), "induction": induction[dropped].sum(), "cutoff_error": np.nan}
        if computed:
            earlier, later = np.transpose(list(computed))
            misses = np.array(list(computed.values())) - estimates[later, earlier]
            distances = self._separations[later, earlier]
            missed, found["cutoff_error"] = dropped_pairs.continued(distances, misses, self._separations[dropped])
            # A user's cutoff may be too short for that law, and so may the last computed pairs in a sparse cluster.
            if self.settings.cutoff == "auto" and distances.max() > cutoff - 1.0:
                found |= {"extrapolation": missed, "estimate": found["estimate"] + missed}
        return found

    def _expansion(self, scheme: str) -> tuple[float, dict[str, Any]]:
        settings = self.settings
        series = plans.vacuum_series(settings) if scheme == "vacuum" else scheme
        order, (start, origins) = min(settings.order, len(self._everyone)), self._start(scheme, series)
        increments, terms, pairs = [start, *[0.0] * order], [], dict[Term, float]()
        for term in plans.expansion_terms(self.complex, settings):
            energy = self.increment(series, term) - (origins[term[0]] if len(term) == 1 else 0.0)
            increments[len(term)] += energy
            pairs |= {term: energy} if len(term) == 2 else {}
            distance = float(self._separations[np.ix_(term, term)].max()) if len(term) > 1 else None
            terms.append({"fragments": [each + 1 for each in term], "distance": distance, "energy": in_kj(energy)})
        cutoff, beyond = plans.cutoff_of(self.complex, settings), {"estimate": 0.0}
        reach = cutoff if cutoff and order > 1 else np.inf
        if (far := self._separations > reach).any():
            beyond = self._beyond_cutoff("alone" if scheme == "vacuum" else series, reach, pairs)
            increments[2] += beyond["estimate"]
        totals = np.cumsum(increments)
        return totals[-1], {
            "order": order,
            "cutoff": cutoff,
            "by_order": {str(size): in_kj(totals[size]) for size in range(1, order + 1)},
            "increments": {str(size): in_kj(each) for size, each in enumerate(increments)},
            "terms": terms,
            "dropped_pairs": int(far.sum()) // 2,
            **{key: in_kj(value) for key, value in beyond.items()},
        }
