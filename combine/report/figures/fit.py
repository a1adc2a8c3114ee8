"""Figures of how the inputs fit: parameters, WRMS, ties, the pole and residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from combine.adjustment.result import Result
from combine.base.arrays import Ints
from combine.geodesy.epochs import mjd_to_year
from combine.geodesy.helmert import NAMES, UNITS
from combine.report.figures.plotted_residuals import plotted_residuals
from combine.report.figures.style import (
    BLUE,
    GREY,
    VERMILION,
    break_lines,
    dots,
    marks,
    panels,
    styled,
    with_legend,
)
from combine.report.figures.time_axis import label_time
from combine.report.text.layout import AXES
from combine.report.text.summary import worst_ties
from combine.solutions.other_parameters import EarthOrientation

_TIES_DRAWN = 40
_BARS_IN_FULL = 30


def series_names(result: Result) -> list[str]:
    """Return the inputs that have several epochs."""
    helmert = result.transformations
    return [
        name
        for name in dict.fromkeys(helmert.input.tolist())
        if np.ptp(helmert.epoch[helmert.input == name]) > 0
    ]


def _short(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:27]}…"


@styled()
def parameters_by_solution(result: Result) -> Figure:
    """Show translation and scale of each input that has one epoch, with their rates."""
    helmert = result.transformations.take(
        ~np.isin(result.transformations.input, series_names(result))
    )
    panel_rows = 2 if np.isfinite(helmert.value[:, 7:]).any() else 1
    figure, every = panels(
        "Translation and scale per solution, with one sigma",
        panel_rows * (1.0 + 0.2 * len(helmert)) + 0.6,
        panel_rows,
        4,
        sharey=True,
    )
    for index, axes in enumerate(every):
        rate, parameter = divmod(index, 4)
        column = 7 * rate + parameter
        axes.axvline(0, color=GREY, linewidth=0.8)
        value, sigma = helmert.value[:, column], helmert.sigma[:, column]
        axes.errorbar(value, np.arange(len(helmert)), xerr=sigma, fmt="o", color=BLUE, markersize=4)
        symbol, unit = NAMES[parameter], UNITS[parameter]
        axes.set_xlabel(f"{symbol} rate ({unit}/yr)" if rate else f"{symbol} ({unit})")
        axes.set_yticks(np.arange(len(helmert)), [_short(name) for name in helmert.input])
        axes.set_ylim(len(helmert) - 0.4, -0.6)
        axes.locator_params(axis="x", nbins=4)
    return figure


def over_time(title: str, labels: list[str]) -> tuple[Figure, list[Axes]]:
    """Return a column of panels against time, for `label_time` to finish."""
    figure, every = panels(title, 1.2 + 1.55 * len(labels), len(labels), sharex=True)
    for axes, label in zip(every, labels, strict=True):
        axes.set_ylabel(label)
    figure.align_ylabels()
    return figure, every


@styled()
def parameters_over_time(result: Result) -> Figure:
    """Show the translation and scale series, which in a regional network are mostly noise."""
    figure, every = over_time(
        "Translation and scale over time, with one sigma",
        [f"{NAMES[i]} ({UNITS[i]})" for i in range(4)],
    )
    for index, name in reversed(list(enumerate(series_names(result)))):
        helmert = result.transformations.take(result.transformations.input == name)
        for column, axes in enumerate(every):
            dots(axes, helmert.epoch, helmert.value[:, column], index, _short(name))
            value, sigma = helmert.value[:, column], helmert.sigma[:, column]
            # In a long series, a few weak solutions' bars would flatten all the others.
            bars = np.stack([np.stack([helmert.epoch, value + s * sigma], 1) for s in (-1, 1)], 1)
            lines = LineCollection(list(bars), colors="0.75", linewidths=0.6, zorder=1)
            axes.add_collection(lines, autolim=len(helmert) <= _BARS_IN_FULL)
            axes.autoscale_view()
    label_time(every)
    return with_legend(figure, every[0])


@styled()
def wrms_over_time(result: Result) -> Figure:
    """Show each file's WRMS."""
    figure, every = over_time("WRMS over time", [f"{axis} (mm)" for axis in AXES])
    for index, name in reversed(list(enumerate(series_names(result)))):
        files = result.files.take(result.files.input == name)
        for column, axes in enumerate(every):
            dots(axes, files.epoch, 1e3 * files.position_wrms[:, column], index, _short(name))
    for axes in every:
        # With zero among the data, the margin above the highest point is that of the whole axis.
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
        for line in axes.lines:  # a WRMS of zero lies on the edge
            line.set(clip_on=False, in_layout=False)
    label_time(every)
    return with_legend(figure, every[0])


@styled()
def tie_discrepancies(result: Result) -> Figure:
    """Show the largest discrepancies. Past 10 mm the scale is logarithmic, so blunders fit in."""
    order = worst_ties(result.ties)
    ties = result.ties.take(order[:_TIES_DRAWN])
    title = "Tie minus frame"
    if len(order) > len(ties):
        title += f", the {len(ties)} largest of {len(order)}"
    figure, every = panels(title, 1.6 + 0.19 * len(ties), 1, 3, sharex=True, sharey=True)
    values, rows = 1e3 * ties.discrepancy_enu, np.arange(len(ties))
    for axis, axes in enumerate(every):
        axes.axvline(0, color=GREY, linewidth=0.8)
        for status, marker, colour in (("used", "o", BLUE), ("rejected", "x", VERMILION)):
            chosen = ties.status == status
            marks(axes, values[chosen, axis], rows[chosen], marker, colour, 5, status)
        axes.set_xlabel(f"{AXES[axis]} (mm)")
        if np.abs(values).max() > 50:
            axes.set_xscale("symlog", linthresh=10, linscale=2)
            ticks = [10**power for power in range(1, int(np.log10(np.abs(values).max())) + 1, 2)]
            names = [f"{tick:g}" if tick < 1000 else f"{tick // 1000:g}k" for tick in ticks]
            axes.set_xticks(
                [*(-tick for tick in ticks), 0, *ticks],
                [*(f"\u2212{name}" for name in names), "0", *names],
                fontsize=8,
            )
            axes.set_xlabel(f"{AXES[axis]} (mm; logarithmic past 10)")
    labels = [
        f"{start} to {end[5:] if end[:5] == start[:5] else end}, {kind}"
        for start, end, kind in zip(ties.start, ties.end, ties.techniques, strict=True)
    ]
    every[0].set_yticks(rows, labels, fontsize=8)
    every[0].set_ylim(len(ties) - 0.4, -0.6)
    return with_legend(figure, every[0])


@styled()
def pole_differences(differences: EarthOrientation) -> Figure:
    """Show the combined pole minus a reference series."""
    figure, every = over_time("Pole minus IERS C04", ["x pole (mas)", "y pole (mas)"])
    for kind, axes in zip(("XPO", "YPO"), every, strict=True):
        pole = differences.take(differences.type == kind)
        dots(axes, mjd_to_year(pole.mjd), pole.value)
        if len(pole):
            axes.set_title(
                f"mean {pole.value.mean():.3f} mas, standard deviation {pole.value.std():.3f} mas"
            )
    label_time(every)
    return figure


@styled()
def station_residuals(result: Result, segments: Ints) -> Figure:
    """Show one station's position residuals, with its breaks and rejected epochs."""
    residuals = plotted_residuals(result)
    residuals = residuals.take(np.isin(residuals.segment, segments))
    table = result.frame.segments
    figure, every = over_time(
        f"Residuals of {table.label(segments[0])}", [f"{axis} (mm)" for axis in AXES]
    )
    inputs, starts = result.files.input[residuals.file], table.start[segments]
    years, enu, rejected = residuals.epoch, 1e3 * residuals.enu, residuals.rejected
    for axis, axes in enumerate(every):
        for index, name in enumerate(dict.fromkeys(inputs.tolist())):
            rows = (inputs == name) & ~rejected
            dots(axes, years[rows], enu[rows, axis], index, _short(name))
        marks(axes, years[rejected], enu[rejected, axis], "x", VERMILION, 6, "rejected")
        break_lines(axes, mjd_to_year(starts[np.isfinite(starts)]), "break")
    label_time(every)
    return with_legend(figure, every[0])
