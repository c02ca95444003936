"""The report: one page with a run's data, our scripts and the libraries that they draw with."""

import json
import os
import tomllib
from importlib.resources import files
from typing import Any

from aiida_qcpair.analysis import provenance
from aiida_qcpair.analysis.exports import writing
from aiida_qcpair.analysis.reporting.marks import Marks
from aiida_qcpair.analysis.reporting.methods import Methods
from aiida_qcpair.analysis.reporting.page_tables import page_table
from aiida_qcpair.analysis.reporting.ranking_data import ranking_data, storage_of
from aiida_qcpair.analysis.reporting.sections import opening_of, sections_of
from aiida_qcpair.analysis.run_tables import tables_of
from aiida_qcpair.analysis.runs import Run, StoredRun, state_of, with_results
from aiida_qcpair.model.settings.protocols import RELAXATION_KEYS

# A ranking's other tables are made in the page, from the energies.
_FIXED_IN_A_RANKING = ("references", "minima", "capacities")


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


def _tables(run: StoredRun, marks: Marks) -> dict[str, dict[str, Any]]:
    results, tables = run.results, tables_of(run)
    if "ranking" in results:
        tables = {name: tables[name] for name in _FIXED_IN_A_RANKING if name in tables}
    # These tables have a line for each stored row, and so can have that row's own notes.
    rows = {"sweep": {"energies": "rows"}, "reference": {"references": "rows"}}.get(run.workflow, {})
    rows |= {"references": "references"} if "ranking" in results else {}
    notes = {name: [marks.numbers(row.get("warnings", ())) for row in results[key]] for name, key in rows.items()}
    return {name: page_table(name, table, marks, notes.get(name)) for name, table in tables.items()}


def _text_of(package: str, path: str) -> str:
    return files(package).joinpath(path).read_text(encoding="utf-8")


def _content(run: StoredRun) -> dict[str, Any]:
    marks, versions, is_ranking = Marks(run), provenance.library_versions(run), "ranking" in run.results
    tables, curves = _tables(run, marks), provenance.curves_of(run)
    storage = storage_of(run, curves)
    sections = [] if is_ranking else sections_of(run, tables)
    ranking = ranking_data(run, storage, marks) if is_ranking else None
    terms = tomllib.loads(_text_of(__package__, "terms.toml"))
    needs_plotly = is_ranking or any(each.views for each in sections)
    return {
        "run": run,
        "state": state_of(run.node),
        "opening": opening_of(run),
        "sections": sections,
        "storage": storage,
        "more_tables": [name for name in tables if not any(name in each.tables for each in sections)],
        "data": {"ranking": ranking, "tables": tables, "terms": list(terms.items()), **marks.to_page()},
        "methods": Methods(run, versions, curves),
        "versions": versions,
        "settings": _settings(run),
        "nodes": _nodes(run),
        "plotly": _text_of("plotly", "package_data/plotly.min.js") if needs_plotly else "",
        "datatables": {kind: _text_of("itables", f"html/dt_bundle.{kind}") for kind in ("js", "css")},
    }


def report(run: Run | StoredRun, path: str | os.PathLike) -> None:
    """Write a run's report: one HTML page that needs no network, and so can be mailed or archived.

    It has the answer in words, figures, every line of every table, the notes, the settings, the libraries' versions,
    and a methods paragraph with citations. A benchmark's page has filters, which rank the methods again.

    :param run: the run's pk, UUID or node, or ``"last"``. An unfinished run is reported as far as it has got.
    :param path: the file to write, whose name ends in ``.html``. One that exists is replaced.

    Example::

        analysis.report("last", "report.html")
    """
    import jinja2

    stored = with_results(run)
    with writing(path, (".html", ".htm")) as scratch:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        environment.globals["script"] = lambda name: _text_of(__package__, f"scripts/{name}.js")
        scratch.write_text(environment.get_template("page.html").render(_content(stored)), encoding="utf-8")
