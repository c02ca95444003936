"""The sections of a report that has no ranking: their figures are drawn here, and do not change in the page."""

import base64
import io
from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np

from aiida_qcpair.analysis.figures import narrowed
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model import connectivity
from aiida_qcpair.plans.views.tables import Line, fragment_name

_STEPS = 20  # Values are sent to the page as integers, scaled so that the isosurface lies at this one.
_MOST_SERIES = 100  # Pairs of a system and a method that get figures of their own.


@dataclass(frozen=True)
class DrawnSection:
    title: str
    text: str
    figures: list[dict[str, str]]  # Each with its `name`, and its `wide` and `narrow` image.
    tables: list[str]  # By name
    scenes: list[dict[str, Any]]  # Each with its `name`, and the `data` of its orbitals.


def _image(run: StoredRun, kind: str, narrow: bool) -> str:
    """The figure as an address for an image, in which no label can run as a script."""
    from aiida_qcpair.analysis.plots.style import styled

    with styled(narrow):
        resolve_name(run.view.figures[kind])(run).savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _figures(run: StoredRun, kind: str) -> list[dict[str, str]]:
    """A figure for each system and method; or, if the rows name none, one for the run."""
    from aiida_qcpair.analysis.plots.style import NothingToPlotError

    pairs = dict.fromkeys((row["system"], row["method"]) for row in run.view.rows if {"system", "method"} <= row.keys())
    series = {f"{system}, {method}": narrowed(run, system, [method]) for system, method in list(pairs)[:_MOST_SERIES]}
    figures = []
    for name, each in (series or {run.title: run}).items() if run.view.rows else ():
        with suppress(NothingToPlotError):
            figures.append({"name": name, "wide": _image(each, kind, False), "narrow": _image(each, kind, True)})
    return figures


def _scene(run: StoredRun, row: Line) -> dict[str, object] | None:
    """The leading orbital pairs of one row of a decomposition, as data for the page's 3D view."""
    from aiida_qcpair.analysis.plots.orbitals import atom_colours, leading_pairs  # It loads Matplotlib.

    if (found := leading_pairs(run, row)) is None:
        return None
    molecule, axes, values = found
    pairs = []
    for each, (donor, acceptor) in zip(
        row["covps"], np.rint(np.clip(_STEPS * values, -99, 99)).astype(int), strict=False
    ):
        ends = " → ".join(fragment_name(row, each[role]) for role in ("donor", "acceptor"))
        title = f"{ends}: {each['energy']:.2f} kJ/mol"
        pairs.append({"title": title, "donor": donor.tolist(), "acceptor": acceptor.tolist()})
    return {
        "axes": [each.round(3).tolist() for each in axes],
        "level": _STEPS,
        "symbols": molecule.symbols,
        "colours": ["rgb({:.0f},{:.0f},{:.0f})".format(*each) for each in 255 * atom_colours(molecule)],
        "positions": molecule.positions,
        "bonds": np.argwhere(np.triu(connectivity.bonds(molecule), 1)).tolist(),
        "pairs": pairs,
    }


def sections_of(run: StoredRun) -> list[DrawnSection]:
    sections = []
    for each in run.view.sections():
        figures = _figures(run, each.figure) if each.figure else []
        tables = [name for name in each.tables if name in run.view.tables]
        scenes = [{"name": f"{x['system']}, {x['method']}", "data": _scene(run, x)} for x in each.orbitals]
        if (scenes := [scene for scene in scenes if scene["data"]]) or figures or tables:
            sections.append(DrawnSection(each.title, each.text, figures, tables, scenes))
    return sections
