"""The epochs of a series that stand out from their neighbours in time."""

import numpy as np

from combine.adjustment.quality import neighbours_in_time
from combine.arrays import Bools, Floats
from combine.frames.fitting import SIGMA_PER_MEDIAN_DEVIATION
from combine.trajectories.components import relative_sigmas

# The χ² over three axes that is as rare as four sigmas of one, screening's usual threshold.
_THRESHOLD = 22.06
# An epoch whose stated sigma is this many times the median has no weight, but spoils every RMS.
_LARGEST_RELATIVE_SIGMA = 10.0
# No series is quieter than this, in metres.
_LEAST_SCATTER = 1e-5


def stands_out(residual_enu: Floats, stated_sigma: Floats) -> Bools:
    """Tell which epochs are outliers. Steps, and runs of five or more, are none."""
    is_poor = (relative_sigmas(stated_sigma) > _LARGEST_RELATIVE_SIGMA).any(axis=1)
    return np.asarray(
        is_poor | (offsets_from_neighbours(residual_enu, stated_sigma)[1] > _THRESHOLD)
    )


def offsets_from_neighbours(residual_enu: Floats, stated_sigma: Floats) -> tuple[Floats, Floats]:
    """Return how far each epoch is from the mean of its neighbours, and the χ² of that."""
    station = np.zeros(len(residual_enu), np.int64)
    series, relative = neighbours_in_time.Series.of(station), relative_sigmas(stated_sigma)
    # The differences give a least scatter, which stands where the series is too short for its own.
    differences = np.diff(residual_enu, axis=0) / np.hypot(relative[1:], relative[:-1])
    least = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(differences), axis=0)
    sigma = relative * least.clip(min=_LEAST_SCATTER)
    median = series.running_median(residual_enu)
    rough_sigma = sigma * neighbours_in_time.scatter(station, (residual_enu - median) / sigma)
    offset = residual_enu - series.mean_of_neighbours(residual_enu, median, rough_sigma)
    sigma = sigma * neighbours_in_time.scatter(station, offset / sigma)
    return offset, ((offset / sigma) ** 2).sum(axis=1)
