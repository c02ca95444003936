"""What all the figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

# Okabe and Ito's colours, which are distinct with each kind of colour blindness. A marker goes with each.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
_MARKERS = "os^DvPX"
_LONGEST_LABEL = 32
_PHONE_WIDTH = 3.9  # inches
_IS_NARROW = ContextVar("is_narrow", default=False)
_STYLE: Any = {
    "text.parse_math": False,  # Users' labels may hold dollar signs.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


@contextmanager
def styled(narrow: bool = False) -> Iterator[None]:
    """:param narrow: lay the figures out for a phone, with their panels and their legend one below the other."""
    before = _IS_NARROW.set(narrow)
    try:
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            yield
    finally:
        _IS_NARROW.reset(before)


def is_narrow() -> bool:
    return _IS_NARROW.get()


def new_figure(width: float = 6.0, height: float = 3.8, columns: int = 1, **keys: Any) -> tuple[Figure, Any]:
    size, shape = ((_PHONE_WIDTH, height * columns), (columns, 1)) if is_narrow() else ((width, height), (1, columns))
    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(*shape, **keys)


def series(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)]}


def short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    place: Any = {"loc": "outside lower center", "ncols": 2} if is_narrow() else {"loc": "outside right upper"}
    figure.legend(handles.values(), map(short, handles), **place)


def log_x(axes: Any) -> None:
    """Make the x axis logarithmic, with ticks such as 20 and 50 in place of powers of ten."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    multiples = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 5, 7)
    axes.xaxis.set(major_locator=LogLocator(subs=multiples), major_formatter="{x:g}", minor_formatter=NullFormatter())


def zero_line(axes: Any) -> None:
    axes.axhline(0, color="0.7", linewidth=0.7, zorder=0)


class NothingToPlotError(Exception):
    """The run lacks what this figure shows."""


def required(found: Any) -> Any:
    """Return `found`, or raise `NothingToPlotError` if it is empty."""
    if not found:
        raise NothingToPlotError
    return found
