"""The scores that published sets are reported by.

WTMAD-1 and WTMAD-2 are GMTKN55's (Goerigk et al., Phys. Chem. Chem. Phys. 19, 32184, 2017). The mean normalised error
ratio is GSCDB's (Liang and Head-Gordon, arXiv:2508.13468).
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

from aiida_qcpair.model.notes import Note
from aiida_qcpair.model.results.binding import ReferenceRow
from aiida_qcpair.model.results.ranking import ErrorRow
from aiida_qcpair.model.settings.customary import Customary
from aiida_qcpair.model.units import KJ_PER_MOL_PER_UNIT
from aiida_qcpair.plans.scoring.metrics import Row

SCORE_NAMES = {"wtmad2": "WTMAD-2 (kcal/mol)", "wtmad1": "WTMAD-1 (kcal/mol)", "ner": "mean NER"}

_KCAL = KJ_PER_MOL_PER_UNIT["kcalmol"]
_MEAN_ENERGY = 56.84  # kcal/mol, the paper's mean over the 55 subsets of their mean absolute references
_SMALL, _LARGE = 7.5, 75.0  # kcal/mol. WTMAD-1 weighs a subset below the first by 10, and above the second by 0.1.


def subsets_of(references: Sequence[ReferenceRow], systems: Sequence[Row]) -> dict[str | None, dict[str, float]]:
    """Group the reactions by category, each with its reference in kJ/mol."""
    categories = {each["name"]: each["category"] for each in systems}
    subsets: dict[str | None, dict[str, float]] = defaultdict(dict)
    for row in references:
        if row["energy"] is not None:
            subsets[categories[row["system"]]][row["system"]] = row["energy"]
    return subsets


def customary_scores(
    rows: Sequence[ErrorRow], subsets: Mapping[str | None, Mapping[str, float]], customary: Customary
) -> dict[str, float | None]:
    """One method's scores, from its `rows`. The WTMADs are in kcal/mol, as they are published.

    With Nᵢ reactions, a mean absolute error MADᵢ and a mean absolute reference |ΔE|ᵢ in subset i,
    WTMAD-2 = Σ Nᵢ (56.84 kcal/mol / |ΔE|ᵢ) MADᵢ / Σ Nᵢ. A subset whose references are all zero cannot count in it.
    """
    by_system = {row["system"]: abs(row["error"]) for row in rows if row["error"] is not None}
    standard = dict(customary.standard_errors)
    terms: dict[str, list[float]] = {score: [] for score in SCORE_NAMES}
    for category, references in subsets.items():
        if errors := [by_system[name] / _KCAL for name in references if name in by_system]:
            size = fmean(map(abs, references.values())) / _KCAL
            terms["wtmad2"] += [_MEAN_ENERGY / size * error for error in errors] if size else []
            terms["wtmad1"].append((10 if size < _SMALL else 0.1 if size > _LARGE else 1) * fmean(errors))
            terms["ner"] += [fmean(errors) * _KCAL / standard[category]] if category in standard else []
    return {score: fmean(terms[score]) if terms[score] else None for score in customary.scores}


def coverage(subsets: Mapping[str | None, Mapping[str, float]], customary: Customary) -> Note:
    """A warning that says how many reactions the score covers, since a published one covers the whole set."""
    standard = dict(customary.standard_errors)
    counted = [each for category, each in subsets.items() if category in standard or "ner" not in customary.scores]
    return Note("customary_coverage", count=sum(map(len, counted)), subsets=len(counted))
