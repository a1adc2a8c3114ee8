"""A station's series with its trajectory, and what that leaves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from combine.base.arrays import Floats
from combine.geodesy.epochs import mjd_to_year, years_between
from combine.report.figures import style
from combine.report.figures.time_axis import label_time
from combine.report.text.layout import AXES
from combine.trajectories.fitting import Trajectory

# The axes reach this share beyond the epochs in use. Outliers further off sit on the edge.
_MARGIN = 0.15


@style.styled()
def figure(fit: Trajectory) -> Figure:
    """Draw by axis the series less the velocity of its longest span, and the residuals."""
    series = fit.series
    drawing, panels = style.panels(f"{fit.name}: trajectory", 7.0, 3, 2, sharex=True)
    trend, is_last = _velocity_of_longest_span(fit)
    line = np.outer(years_between(series.mjd[0], series.mjd), trend)
    line += np.median((fit.modelled_enu - line)[fit.is_used], axis=0)
    year = mjd_to_year(series.mjd)
    starts = np.searchsorted(series.mjd, [fitted.event.mjd for fitted in fit.breaks]).astype(int)
    for axis, name in enumerate(AXES):
        left, right = panels[2 * axis : 2 * axis + 2]
        modelled = 1e3 * (fit.modelled_enu - line)[:, axis]
        observed = 1e3 * (series.enu - line)[:, axis]
        for panel, values in ((left, observed), (right, observed - modelled)):
            _epochs(panel, year, values, fit)
            _events(panel, fit)
        pieces = (np.insert(values, starts, np.nan) for values in (year, modelled))
        left.plot(*pieces, color="black", linewidth=1.0, label="model")
        unit = "mm/yr of the longest span"
        if is_last:
            unit = f"± {1e3 * fit.velocity_sigma_enu[axis]:.2f} mm/yr"
        left.set_title(f"{name}, less {1e3 * trend[axis]:z.2f} {unit}")
        right.set_title(f"{name} residuals, RMS {1e3 * fit.rms_enu[axis]:.1f} mm")
        left.set_ylabel("mm")
    label_time(panels, columns=2)
    return style.with_legend(drawing, panels[0])


def _velocity_of_longest_span(fit: Trajectory) -> tuple[Floats, bool]:
    """Also tell whether that is the last span. A short one's velocity would tilt all the rest."""
    changes = [fitted for fitted in fit.breaks if fitted.velocity_change_enu.any()]
    first, last = fit.series.mjd[fit.is_used][[0, -1]]
    longest = np.diff([first, *(fitted.event.mjd for fitted in changes), last]).argmax()
    later = [fitted.velocity_change_enu for fitted in changes[longest:]]
    return fit.velocity_enu - np.sum(later, axis=0), not later


def _epochs(panel: Axes, year: Floats, values: Floats, fit: Trajectory) -> None:
    used = values[fit.is_used]
    style.dots(panel, year[fit.is_used], used, label="used")
    if not fit.is_used.all():
        margin = _MARGIN * np.ptp(used)
        shown = values[~fit.is_used].clip(used.min() - margin, used.max() + margin)
        panel.plot(year[~fit.is_used], shown, "x", color=style.GREY, markersize=3, label="left out")


def _events(panel: Axes, fit: Trajectory) -> None:
    looks = {
        True: ("listed break", style.GREEN, "--"),
        False: ("found break", style.VERMILION, "-"),
    }
    labelled = set[bool]()
    for event in (fitted.event for fitted in fit.breaks):
        label, colour, dashes = looks[event.is_listed]
        label = "" if event.is_listed in labelled else label
        year = float(mjd_to_year(event.mjd))
        panel.axvline(year, color=colour, linestyle=dashes, linewidth=0.8, label=label or None)
        labelled.add(event.is_listed)
    for number, period in enumerate(fit.disturbances):
        start, end = mjd_to_year(np.clip(period, *fit.series.mjd[[0, -1]])).tolist()
        panel.axvspan(
            start, end, color=style.ORANGE, alpha=0.4, label=None if number else "disturbance"
        )
