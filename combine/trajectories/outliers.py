"""The epochs of a series that stand out from their neighbours in time."""

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.helmert_fit import SIGMA_PER_MEDIAN_DEVIATION
from combine.trajectories import neighbours_in_time
from combine.trajectories.components import relative_sigmas
from combine.trajectories.neighbours_in_time import RUN_LENGTH

# The χ² over three axes that is as rare as four sigmas of one, screening's usual threshold.
_THRESHOLD = 22.06
# An epoch whose stated sigma is this many times the median has no weight, but spoils every RMS.
_LARGEST_RELATIVE_SIGMA = 10.0
# No series is quieter than this, in metres.
_LEAST_SCATTER = 1e-5
# A run's RMS about its line, over the line's rise. A steep decay has under 0.1, one outlier at the
# end 0.35, and two equal ones 0.2.
_ROUGHEST_TREND = 0.15


def stands_out(residual_enu: Floats, stated_sigma: Floats, segment: Ints | None = None) -> Bools:
    """Tell which epochs are outliers. Steps, and runs of five or more, are none.

    With ``segment``, an epoch's neighbours are those of the same number.
    """
    is_poor = (relative_sigmas(stated_sigma) > _LARGEST_RELATIVE_SIGMA).any(axis=1)
    is_off = offsets_from_neighbours(residual_enu, stated_sigma, segment)[1] > _THRESHOLD
    # At an end all neighbours are on one side, so the weeks after an earthquake would stand out.
    for end in (slice(RUN_LENGTH), slice(-RUN_LENGTH, None)):
        if is_off[end].any() and _is_a_trend(residual_enu[end] / _scatter(residual_enu)):
            is_off[end] = False
    return np.asarray(is_poor | is_off)


def _scatter(values: Floats) -> Floats:
    """Return each axis's scatter from one epoch to the next."""
    return np.asarray(np.median(np.abs(np.diff(values, axis=0)), axis=0).clip(min=_LEAST_SCATTER))


def _is_a_trend(run_enu: Floats) -> bool:
    along = np.linspace(-0.5, 0.5, len(run_enu))
    rise = along @ run_enu / (along @ along)
    left = run_enu - run_enu.mean(axis=0) - np.outer(along, rise)
    return bool(np.sqrt((left**2).sum(axis=1).mean()) < _ROUGHEST_TREND * np.linalg.norm(rise))


def offsets_from_neighbours(
    residual_enu: Floats, stated_sigma: Floats, segment: Ints | None = None
) -> tuple[Floats, Floats]:
    """Return how far each epoch is from the mean of its neighbours, and the χ² of that."""
    station = np.zeros(len(residual_enu), np.int64)
    series = neighbours_in_time.Series.of(station if segment is None else segment)
    relative = relative_sigmas(stated_sigma)
    # The differences give a least scatter, which stands where the series is too short for its own.
    differences = np.diff(residual_enu, axis=0) / np.hypot(relative[1:], relative[:-1])
    least = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(differences), axis=0)
    sigma = relative * least.clip(min=_LEAST_SCATTER)
    median = series.running_median(residual_enu)
    rough_sigma = sigma * neighbours_in_time.scatter(station, (residual_enu - median) / sigma)
    offset = residual_enu - series.mean_of_neighbours(residual_enu, median, rough_sigma)
    sigma = sigma * neighbours_in_time.scatter(station, offset / sigma)
    return offset, ((offset / sigma) ** 2).sum(axis=1)
