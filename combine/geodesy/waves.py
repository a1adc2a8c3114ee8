"""Which periodic terms a station's epochs can determine."""

from collections.abc import Sequence

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS

SEASONS = (JULIAN_YEAR_DAYS, JULIAN_YEAR_DAYS / 2)
# Periods within a hundredth of each other take a century to tell apart.
SAME_PERIOD = 0.01
# The RMS of a unit wave that has to be left beside the other terms. A full year leaves 0.44 of the
# seasons; under this, a millimetre of noise becomes a centimetre of wave.
_LEAST_SIGNAL = 0.15


def seasons_among(periods_days: Sequence[float]) -> list[int]:
    """Return the places of the annual and the semi-annual period, as far as they are there."""
    is_season = np.isclose(np.reshape(periods_days, (-1, 1)), SEASONS, rtol=SAME_PERIOD)
    return [int(column.argmax()) for column in is_season.T if column.any()]


def separable_waves(line: Floats, waves: Floats, periods_days: Sequence[float]) -> Bools:
    """Tell for each period whether the epochs separate its wave from the terms before it.

    ``line`` has the columns of offset and trend, and ``waves`` a cosine and a sine per period. The
    seasons come first, as the largest waves, and stand or fall together. The others follow in the
    order given. Each has to differ from those that fell too, or it would take up their signal.
    """
    seasons = seasons_among(periods_days)
    groups = [seasons] + [[n] for n in range(len(periods_days)) if n not in seasons]
    columns = [2 * period + part for group in groups for period in group for part in (0, 1)]
    # A diagonal block of R is what its columns have beyond all earlier ones.
    triangle = np.linalg.qr(np.hstack([line, waves[:, columns]])).R
    is_separable, end = np.zeros(len(periods_days), bool), line.shape[1]
    for group in groups:
        block = slice(end, end := end + 2 * len(group))
        if group and end < len(line):
            weakest = np.linalg.svd(triangle[block, block], compute_uv=False)[-1]
            is_separable[group] = weakest >= _LEAST_SIGNAL * np.sqrt(len(line))
    return is_separable
