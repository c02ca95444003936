"""The report's sections, and the page that holds them."""

import base64
import io
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import pandas as pd

from aiida_qcpair.analysis import provenance
from aiida_qcpair.analysis.exports import writing
from aiida_qcpair.analysis.figures import narrowed, plots_of
from aiida_qcpair.analysis.reporting.methods import Methods
from aiida_qcpair.analysis.reporting.orbitals import orbital_view
from aiida_qcpair.analysis.run_tables import cell_text, tables_of
from aiida_qcpair.analysis.runs import Run, StoredRun, state_of, with_results
from aiida_qcpair.model.settings.protocols import RELAXATION_KEYS
from aiida_qcpair.plans.eda.adiabatic import SURFACES

_MOST_LINES = 1000  # of a table; an export has them all
_MOST_SYSTEMS, _MOST_VIEWS = 100, 6  # that get figures of their own, and orbitals
_BESIDE_A_FIGURE = ("terms", "adiabatic_terms", "surfaces", "forward_backward", "interactions", "orders")
_TITLES = {
    "adiabatic_terms": "Terms between the relaxed surfaces",
    "surfaces": "Surface by surface",
    "transfer": "Charge transfer by donor and acceptor",
    "forward_backward": "Forward and backward donation",
    "covps": "Orbital pairs (COVPs)",
    "comparisons": "What dispersion or exact exchange does",
    "capacities": "Usable capacity by system",
    "interactions": "Interaction energies",
    "orders": "By order",
    "many_body": "By the number of bodies",
    "per_molecule": "Means over the clusters, for each molecule",
}


@dataclass
class Section:
    title: str
    text: str = ""
    figures: list[dict[str, str]] = field(default_factory=list)  # Each with its `name` and `source`.
    tables: list[dict[str, Any]] = field(default_factory=list)
    views: list[dict[str, Any]] = field(default_factory=list)


def _figure(run: StoredRun, kind: str, name: str = "") -> list[dict[str, str]]:
    """A list of one figure, or of none if the run lacks its data. It is an image, so no label can run as a script."""
    from aiida_qcpair.analysis.plots.style import NothingToPlotError, styled

    with styled():
        try:
            plots_of(run)[kind](run).savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
        except NothingToPlotError:
            return []
    return [
        {"name": name or kind, "source": "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()}
    ]


def _table(name: str, table: pd.DataFrame) -> dict[str, Any]:
    if name in _BESIDE_A_FIGURE:  # That names the only system or method.
        table = table.drop(columns=[each for each in ("system", "method") if table[each].nunique() == 1])
    lines = table.head(_MOST_LINES).itertuples(index=False)
    return {
        "name": name,
        "title": _TITLES.get(name, name.capitalize()),
        "headers": list(table.columns),
        # The surfaces' numbers come formatted, as their units differ from line to line.
        "is_text": [x not in SURFACES and any(isinstance(y, str) for y in table[x]) for x in table],
        "lines": [
            [
                (cell_text(header, x), x if isinstance(x, int | float) else None)
                for header, x in zip(table, line, strict=True)
            ]
            for line in lines
        ],
        "count": len(table),
    }


def _binds_hydrogen(run: StoredRun) -> bool:
    curves = provenance.curves_of(run) if run.workflow == "benchmark" else []
    return bool(curves) and all(
        x.formula == "H2" for curve in curves for label, x in curve.species.items() if "guest" in label
    )


def _benchmark(run: StoredRun, tables: dict[str, Any]) -> Iterator[Section]:
    text = "Errors are the method's less the reference's. Click a column's header to sort by it."
    yield Section("Ranking", text, _figure(run, "ranking"), _taken(tables, "ranking"))
    names = [each["name"] for each in run.results["systems"]]
    curves = [x for name in names[:_MOST_SYSTEMS] for x in _figure(narrowed(run, name, ()), "curves", name)]
    more = f" These are the first {_MOST_SYSTEMS} systems." * (len(names) > _MOST_SYSTEMS)
    yield Section("Binding curves", "Up to six of the best methods, against the reference." + more, curves)
    yield Section("Errors by system", "Blue is below the reference, and grey is missing.", _figure(run, "errors"))
    yield Section(
        "Error against cost", "Among many methods, those are named that no other beats on both.", _figure(run, "cost")
    )
    yield Section("Breakdowns", "", _figure(run, "breakdowns"), _taken(tables, "comparisons"))
    if run.settings.capacity or _binds_hydrogen(run):
        text = (
            "A site delivers its H2 if it is full at the high pressure and empty at the low one. That holds only in a "
            "narrow range of binding energies, and there a small error in the energy is a large one in the capacity."
        )
        if not run.settings.capacity:
            text += (
                " No entropy was given, so this takes the one that puts the "
                "optimum in the middle of the favourable band."
            )
        yield Section("Usable capacity", text, _figure(run, "capacity"))


def _each_series(run: StoredRun) -> list[tuple[str, StoredRun]]:
    places = list(dict.fromkeys((row["system"], row["method"]) for row in run.results["rows"]))[:_MOST_SYSTEMS]
    return [(f"{system}, {method}", narrowed(run, system, [method])) for system, method in places]


def _of_each(run: StoredRun, kind: str) -> list[dict[str, str]]:
    return [figure for name, each in _each_series(run) for figure in _figure(each, kind, name)]


def _taken(tables: dict[str, Any], *names: str) -> list[dict[str, Any]]:
    """Remove these tables from `tables` and return them, so that each is shown only once."""
    return [tables.pop(name) for name in names if name in tables]


def _decomposition(run: StoredRun, tables: dict[str, Any]) -> Iterator[Section]:
    yield Section(
        "Terms",
        "At the geometry as it was given. Negative binds.",
        _of_each(run, "terms"),
        _taken(tables, "per_molecule", "terms", "many_body"),
    )
    text = "The complex is relaxed on each surface. Energies, bond changes and shifts are from the relaxed fragments."
    yield Section("Relaxed surfaces", text, _of_each(run, "surfaces"), _taken(tables, "adiabatic_terms", "surfaces"))
    text = f"The pairs start from the {run.settings.polarization} polarized state."
    if run.settings.forward_backward and run.settings.polarization != "ao":
        text += " The variational states start from the ao one, which lies lower, so the two are not like for like."
    yield Section("Charge transfer", text, _of_each(run, "transfer"), _taken(tables, "forward_backward"))
    rows = [row for row in run.results["rows"] if row["scale"] == 1][:_MOST_VIEWS]
    views = [{"name": f"{x['system']}, {x['method']}", "data": data} for x in rows if (data := orbital_view(run, x))]
    yield Section(
        "Leading orbital pairs",
        "The donor is solid and the acceptor is pale; blue and orange are the two signs. Drag to turn.",
        views=views,
    )


def _expansion(run: StoredRun, tables: dict[str, Any]) -> Iterator[Section]:
    yield Section(
        "Convergence by order",
        "",
        _of_each(run, "orders"),
        _taken(tables, "per_molecule", "interactions", "levels", "orders"),
    )
    yield Section("Pair terms", "", _of_each(run, "pairs"))


def _others(_: StoredRun, tables: dict[str, Any]) -> Iterator[Section]:
    yield Section("Results", tables=_taken(tables, *tables))


def _settings(run: StoredRun) -> dict[str, str]:
    values: dict[str, Any] = run.settings.model_dump(mode="json")
    values["methods"] = ", ".join(each.name for each in run.settings.methods)
    values |= {key: getattr(run.settings, key).name for key in ("dispersion_free", "env_method")}
    values["geometry"]["method"] = run.settings.geometry.method.name
    if run.workflow == "eda":
        values["geometry"] = {key: values["geometry"][key] for key in RELAXATION_KEYS}
    used = [
        key
        for key in values
        if key in run.settings.keys_in_use(run.workflow) | {"protocol"} and values[key] is not None
    ]
    return {
        key: values[key] if isinstance(values[key], str) else json.dumps(values[key], ensure_ascii=False)
        for key in used
    }


def _nodes(run: StoredRun) -> dict[str, str]:
    links = [*run.node.base.links.get_incoming().all(), *run.node.base.links.get_outgoing().all()]
    kept = [
        x for x in links if x.link_label in ("settings", "results", "code") or x.link_label.startswith("structures")
    ]
    return {"run": run.node.uuid} | {
        x.link_label.replace("__", "."): x.node.uuid for x in sorted(kept, key=lambda x: x.node.pk)
    }


def report(run: Run | StoredRun, path: str | os.PathLike) -> None:
    """Write a run's report: one HTML page that needs no network, and so can be mailed or archived.

    It has the figures, sortable tables with their units, the warnings, the settings, the libraries' versions, and a
    methods paragraph with citations.

    :param run: the run's pk, UUID or node, or ``"last"``. An unfinished run is reported as far as it has got.
    :param path: the file to write, whose name ends in ``.html``. One that exists is replaced.

    Example::

        analysis.report("last", "report.html")
    """
    import jinja2

    stored = with_results(run)
    with writing(path, (".html", ".htm")) as scratch:
        tables = {name: _table(name, each) for name, each in tables_of(stored).items()}
        makers = {"benchmark": _benchmark, "reactions": _benchmark, "eda": _decomposition, "mbe": _expansion}
        sections = [x for x in makers.get(stored.workflow, _others)(stored, tables) if x.figures or x.tables or x.views]
        versions, plotly = provenance.library_versions(stored), ""
        if any(each.views for each in sections):
            plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        content = {
            "run": stored,
            "state": state_of(stored.node),
            "sections": sections,
            "tables": tables.values(),
            "plotly": plotly,
        }
        content |= {
            "methods": Methods(stored, versions),
            "versions": versions,
            "settings": _settings(stored),
            "nodes": _nodes(stored),
        }
        scratch.write_text(environment.get_template("page.html").render(content), encoding="utf-8")
