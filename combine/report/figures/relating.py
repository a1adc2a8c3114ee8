"""Figures of compare, orbits and monitor."""

import numpy as np
from matplotlib.figure import Figure

from combine.frames.comparison import Comparison
from combine.frames.orbit_comparison import OrbitComparison
from combine.geodesy.axes import geodetic, local_axes, to_local
from combine.geodesy.epochs import iso_date, mjd_to_year
from combine.geodesy.helmert import NAMES, UNITS
from combine.monitoring.station_motion import Monitoring
from combine.report.figures.maps import Extent, residual_maps
from combine.report.figures.style import BLUE, break_lines, dots, panels, styled, with_legend
from combine.report.figures.time_axis import label_time
from combine.report.text.layout import AXES

_DAYS_BY_NAME = 5


@styled()
def comparison(fit: Comparison) -> Figure:
    """Map the residuals of a comparison, horizontal and vertical."""
    place = np.column_stack(geodetic(fit.position)[:2])
    title = f"Residuals after {len(fit.value)} parameters, at {fit.epoch:.2f}"
    return residual_maps(title, Extent(*place.T), place, fit.residual_enu, fit.rejected, "rejected")


@styled()
def orbits(fit: OrbitComparison) -> Figure:
    """Show the daily parameters with one sigma, and the RMS."""
    days, title = fit.days, f"From the broadcast to the precise orbits, {fit.convention} convention"
    figure, every = panels(title, 7.2, 4, 2, sharex=True)
    few = len(days) <= _DAYS_BY_NAME
    time = np.arange(len(days)) if few else mjd_to_year(days.mjd + 0.5)
    for parameter, axes in enumerate(every[0::2] + every[1:7:2]):
        axes.errorbar(
            time,
            days.value[:, parameter],
            days.sigma[:, parameter],
            fmt="o",
            color=BLUE,
            markersize=4 if len(days) < 100 else 1.5,
            elinewidth=0.6,
        )
        axes.set_ylabel(f"{NAMES[parameter]} ({UNITS[parameter]})")
    dots(every[-1], time.astype(float), days.rms)
    every[-1].set_ylabel("3D RMS (m)")
    for axes in every[-2:]:
        axes.locator_params(axis="x", nbins=5)
        if few:
            axes.set_xlabel("Date")
            axes.set_xticks(time, [iso_date(mjd) for mjd in days.mjd], fontsize=8)
    if not few:
        label_time(every, columns=2)
    figure.align_ylabels()
    return figure


@styled()
def monitoring(monitored: Monitoring) -> Figure:
    """Show the series with the fullest model, and the residuals of the first and the last."""
    figure, every = panels(
        f"{monitored.station}: observed and modelled motion", 7.0, 3, 2, sharex=True
    )
    position, years = monitored.series.position, mjd_to_year(monitored.series.mjd)
    motion = 1e3 * to_local(local_axes(position[0]), position - position[0])
    first, last = monitored.stages[0], monitored.stages[-1]
    for axis, name in enumerate(AXES):
        left, right = every[2 * axis : 2 * axis + 2]
        dots(left, years, motion[:, axis], 4)
        left.plot(
            years, motion[:, axis] - 1e3 * last.residual_enu[:, axis], color="black", linewidth=1
        )
        left.set_ylabel(f"{name} (mm)")
        right.set_ylabel(f"{name} residual (mm)")
        dots(right, years, 1e3 * first.residual_enu[:, axis], 1, first.name)
        if last is not first:
            dots(right, years, 1e3 * last.residual_enu[:, axis], 0, "with all terms")
        break_lines(right, mjd_to_year(monitored.breaks_mjd), "step")
    every[0].set_title("Observed, and the fullest model")
    every[1].set_title("Residuals")
    every[-1].locator_params(axis="x", nbins=5)
    label_time(every, columns=2)
    figure.align_ylabels()
    return with_legend(figure, every[1])
