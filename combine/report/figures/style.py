"""One look for all figures, and their way into files."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from combine.base.arrays import Floats
from sinex import InputError
from sinex.atomic import atomic_path, format_suffix

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shape always backs them up.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, "#000000", VERMILION)
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
TECHNIQUE_STYLES = {letter: (COLOURS[i], MARKERS[i]) for i, letter in enumerate("PLRDMC")}

WIDTH = 10.0
FORMATS = ("png", "pdf", "svg")

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the style; as a decorator, to a function that draws."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has set up its backend."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def panels(
    title: str, height: float, rows: int = 1, columns: int = 1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Return a titled figure and its axes, row by row."""
    figure = _NotebookFigure((WIDTH, height), dpi=130, layout="constrained")
    figure.get_layout_engine().set(h_pad=0.07)  # type: ignore[union-attr, call-arg]
    figure.suptitle(title, x=0.008, ha="left", fontsize=12, fontweight="bold")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())


def with_legend(figure: Figure, *every: Axes) -> Figure:
    """Return the figure with the labels of some axes under it, where they cover nothing."""
    handles, labels = list[Any](), list[str]()
    for axes in every:
        earlier = set(labels)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            if label not in earlier:
                handles.append(handle)
                labels.append(label)
    if handles:
        columns = min(len(labels), 7 if max(map(len, labels)) < 12 else 4 + (len(labels) == 5))
        key = figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        for line in key.get_lines():
            line.set_markersize(max(line.get_markersize(), 6))
    return figure


def dots(axes: Axes, x: Floats, y: Floats, index: int = 0, label: str | None = None) -> None:
    """Draw a series as points that shrink as they multiply."""
    size = float(np.clip(60 / np.sqrt(len(x) + 1), 1.2, 5))
    name = label and label.replace("_", "\u200b_", label.startswith("_"))  # Matplotlib hides _names
    marker, colour = MARKERS[index % 7], COLOURS[index % 7]
    axes.plot(x, y, marker, color=colour, markersize=size, markeredgewidth=0, label=name)


def marks(
    axes: Axes, x: Any, y: Any, marker: str, colour: str, size: float, label: Any, **more: Any
) -> None:
    """Draw points. If there are none, the legend does not name them either."""
    if len(x):
        axes.plot(x, y, marker, color=colour, markersize=size, label=label, **more)


def break_lines(axes: Axes, years: Floats, label: str) -> None:
    """Draw a dashed line at each break, under one label."""
    for index, year in enumerate(years):
        axes.axvline(year, color=GREY, linestyle="--", linewidth=1, label=None if index else label)


def round_size(value: float) -> float:
    """Return 1, 2 or 5 times a power of ten, not above a positive value."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-6)))
    return power * max(step for step in (1, 2, 5) if step * power <= max(value, 1e-6) * (1 + 1e-9))


@styled()
def render(figure: Figure, form: str) -> bytes:
    """Return a figure as PNG, PDF or SVG."""
    content = io.BytesIO()
    figure.savefig(content, format=form)
    return content.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format that its name ends in."""
    form = format_suffix(path).lstrip(".")
    if form not in FORMATS:
        raise InputError("is not named as a figure", "End the name in .png, .pdf or .svg.", path)
    with atomic_path(path) as scratch:
        scratch.write_bytes(render(figure, form))
