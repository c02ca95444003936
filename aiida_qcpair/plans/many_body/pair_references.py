"""The pairs of a cluster whose level is CCSD(T)/CBS. Each is a reference of its own, with its own error bar."""

from aiida_qcpair.model.contract.tasks import term_label
from aiida_qcpair.model.system import Complex
from aiida_qcpair.plans.binding.curve import Curve, vertical_curve
from aiida_qcpair.plans.many_body.expansion import Term, expansion_terms
from aiida_qcpair.plans.many_body.settings import ExpansionSettings
from aiida_qcpair.plans.subclusters import subcluster


def reference_pairs(complex_: Complex, settings: ExpansionSettings) -> dict[str, Term]:
    """By a label such as `pair_0_3`."""
    if not any(each.is_reference for each in settings.levels):
        return {}
    return {f"pair_{term_label(term)}": term for term in expansion_terms(complex_, settings, 2) if len(term) == 2}


def pair_curve(complex_: Complex, pair: Term) -> Curve:
    return vertical_curve(subcluster(complex_, pair), counterpoise=False)
