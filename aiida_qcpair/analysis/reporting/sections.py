"""The sections of a report that has no ranking: their figures are drawn here, and do not change in the page."""

import base64
import io
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from aiida_qcpair.analysis.figures import narrowed, plots_of
from aiida_qcpair.analysis.reporting.orbitals import orbital_view
from aiida_qcpair.analysis.reporting.why_it_binds import why_it_binds
from aiida_qcpair.analysis.runs import StoredRun

_MOST_SYSTEMS, _MOST_VIEWS = 100, 6  # that get figures of their own, and orbitals


@dataclass
class Section:
    title: str
    text: str = ""
    figures: list[dict[str, str]] = field(default_factory=list)  # Each with its `name`, `wide` and `narrow` image.
    tables: tuple[str, ...] = ()  # By name
    views: list[dict[str, Any]] = field(default_factory=list)


def _image(run: StoredRun, kind: str, narrow: bool) -> str:
    """The figure as an address for an image, in which no label can run as a script."""
    from aiida_qcpair.analysis.plots.style import styled

    with styled(narrow):
        plots_of(run)[kind](run).savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _each_series(run: StoredRun) -> list[StoredRun]:
    places = list(dict.fromkeys((row["system"], row["method"]) for row in run.results["rows"]))[:_MOST_SYSTEMS]
    return [narrowed(run, system, [method]) for system, method in places]


def _figures(series: list[StoredRun], kind: str) -> list[dict[str, str]]:
    from aiida_qcpair.analysis.plots.style import NothingToPlotError

    figures = []
    for run in series:
        with suppress(NothingToPlotError):
            name = "{system}, {method}".format(**run.results["rows"][0])
            figures.append({"name": name, "wide": _image(run, kind, False), "narrow": _image(run, kind, True)})
    return figures


def _decomposition(run: StoredRun) -> Iterator[Section]:
    series = _each_series(run)
    text = (
        "At the geometry as it was given, in kJ/mol. Negative binds. The shaded columns are one term: frozen is the "
        "sum of the next three. A fragment is named by its formula and its number, as in H2 #2."
    )
    yield Section("Terms", text, _figures(series, "terms"), ("per_molecule", "terms", "many_body"))
    text = "The complex is relaxed on each surface. Energies, bond changes and shifts are from the relaxed fragments."
    yield Section("Relaxed surfaces", text, _figures(series, "surfaces"), ("adiabatic_terms", "surfaces"))
    text = f"The pairs start from the {run.settings.polarization} polarized state"
    text += " (in ferf a fragment polarizes only as it would in an electric field, and in ao within its own basis)."
    if run.settings.forward_backward and run.settings.polarization != "ao":
        text += " The variational states start from the ao one, which lies lower, so the two are not like for like."
    yield Section("Charge transfer", text, _figures(series, "transfer"), ("forward_backward",))
    rows = [row for row in run.results["rows"] if row["scale"] == 1][:_MOST_VIEWS]
    views = [{"name": f"{x['system']}, {x['method']}", "data": data} for x in rows if (data := orbital_view(run, x))]
    text = "The donor is solid and the acceptor is pale; blue and orange are the two signs. Drag to turn."
    yield Section("Leading orbital pairs", text, views=views)


def _expansion(run: StoredRun) -> Iterator[Section]:
    series = _each_series(run)
    text = "A cluster's interaction energy as a sum over its fragments, their pairs, triples and so on. Negative binds."
    tables = ("per_molecule", "interactions", "levels", "orders")
    yield Section("Convergence by order", text, _figures(series, "orders"), tables)
    yield Section("Pair terms", "", _figures(series, "pairs"))


def sections_of(run: StoredRun, tables: Collection[str]) -> list[Section]:
    """:param tables: the names of those that the run has."""
    makers = {"eda": _decomposition, "mbe": _expansion}
    found = makers[run.workflow](run) if run.workflow in makers else [Section("Results", tables=tuple(tables))]
    found = [replace(each, tables=tuple(name for name in each.tables if name in tables)) for each in found]
    return [each for each in found if each.figures or each.tables or each.views]


def opening_of(run: StoredRun) -> list[str]:
    """The paragraphs that answer the run's question."""
    if "ranking" in run.results:
        return run.results["recommendation"]["text"].splitlines()
    if run.workflow != "eda":
        return []
    rows = sorted(run.results["rows"], key=lambda row: abs(row["scale"] - 1), reverse=True)
    nearest = {(row["system"], row["method"]): row for row in [*run.results["rows"], *rows]}
    return list(map(why_it_binds, nearest.values()))
