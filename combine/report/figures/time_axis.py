"""Axes of time: years for a long span, dates for a short one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from combine.geodesy.epochs import iso_date, mjd_to_year, year_to_mjd

_SHORT_SPAN_YEARS = 1.0  # within it, ticks would differ only in their decimals
_DATES_ACROSS_FIGURE = 8  # as many as fit side by side
_MARGIN = 0.03  # of the span; it keeps a point at midnight off the edge


def label_time(every: list[Axes], columns: int = 1) -> None:
    """Label panels that share an axis of decimal years, once everything is drawn in them."""
    first = min(axes.dataLim.x0 for axes in every)
    last = max(axes.dataLim.x1 for axes in every)
    is_short = 0 <= last - first < _SHORT_SPAN_YEARS  # empty panels have a negative span
    for axes in every[-columns:]:
        axes.set_xlabel("Date" if is_short else "Year")
    if not is_short:
        return
    start = float(np.floor(year_to_mjd(first)))
    end = max(float(np.ceil(year_to_mjd(last))), start + 1)
    days = np.asarray(
        MaxNLocator(_DATES_ACROSS_FIGURE // columns, integer=True).tick_values(0, end - start)
    )
    midnights = start + days[days <= end - start]
    margin = _MARGIN * (end - start)
    every[-1].set_xticks(mjd_to_year(midnights), [iso_date(mjd) for mjd in midnights])
    every[-1].set_xlim(*mjd_to_year([start - margin, end + margin]))
