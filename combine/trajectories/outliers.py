"""The test of outliers in time: a station's errors against those of its neighbours in time.

An outlier stands out from them. A break, an earthquake or slow noise moves them too. With σ the
stated sigmas and s the station's own scatter in units of those, the test is on

    (eᵢ - lᵢ) / (s σᵢ),    lᵢ = Σ eⱼ σⱼ⁻² / Σ σⱼ⁻²,

where the level l is the mean of the neighbours j that lie near their median. Screening feeds it the
errors of a whole input's files, and a trajectory one station's residuals.
"""

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.helmert_fit import SIGMA_PER_MEDIAN_DEVIATION
from combine.numerics import grouping
from combine.trajectories.station_series import relative_sigmas
from sinex.machine_code import compiled

# This many solutions in a row that agree with each other are a run, not outliers. Independent
# outliers of one sign come that often in a row once in 10¹¹ solutions, at a rate of 1%.
RUN_LENGTH = 5
_WINDOW = 2 * RUN_LENGTH - 1
# With fewer solutions a station's own scatter is uncertain by over a sixth.
_LEAST_FOR_A_SCATTER = 20
# Values beyond this many sigmas are left out of a scatter or a mean. A normal sigma loses 0.3%.
_CLIP_SIGMAS = 3.5
# The χ² over three axes that is as rare as four sigmas of one, screening's usual threshold.
_THRESHOLD = 22.06
# An epoch whose stated sigma is this many times the median has no weight, but spoils every RMS.
_LARGEST_RELATIVE_SIGMA = 10.0
# No series is quieter than this, in metres.
_LEAST_SCATTER = 1e-5
# A run's RMS about its line, over the line's rise. A steep decay has under 0.1, one outlier at the
# end 0.35, and two equal ones 0.2.
_ROUGHEST_TREND = 0.15


class AlongTime:
    """The ``level`` l and the ``scatter`` s of each row of a table, by axis.

    Rows are sorted by their number of ``series``, and then by time. Row i's series has the rows
    ``first[i]:end[i]``. The series of one ``station`` share their scatter. A row without
    ``has_level`` is set against zero.
    """

    def __init__(
        self,
        series: Ints,
        station: Ints,
        error: Floats,
        sigma: Floats,
        has_level: Bools | None = None,
    ) -> None:
        self._rows_by_station, self._sigma = grouping.members(station, station.max() + 1), sigma
        self.first = np.searchsorted(series, series, "left")
        self.end = np.searchsorted(series, series, "right")
        # The rows at each end of a series share a window.
        count = np.minimum(self.end - self.first, _WINDOW)
        start = np.clip(np.arange(len(count)) - _WINDOW // 2, self.first, self.end - count)
        median = _running_median(error, start, count)
        rough_sigma = sigma * self.scatter_of(error - median)
        self.level = _mean_of_neighbours(error, rough_sigma, median, start, count)
        if has_level is not None:
            self.level[~has_level] = 0.0
        self.scatter = self.scatter_of(error - self.level)

    def scatter_of(self, error: Floats) -> Floats:
        """Return for each row and axis the robust RMS of its station in sigmas, but never under 1.

        A row that is its own window's median has a deviation of zero, which says nothing.
        """
        scatter = np.ones(error.shape)
        for rows in self._rows_by_station:
            for axis, sizes in enumerate(np.abs(error[rows] / self._sigma[rows]).T):
                sizes = np.sort(sizes[sizes > 0])
                if len(sizes) >= _LEAST_FOR_A_SCATTER:
                    largest = _CLIP_SIGMAS * SIGMA_PER_MEDIAN_DEVIATION * sizes[len(sizes) // 2]
                    scatter[rows, axis] = max(np.sqrt(np.mean(sizes[sizes < largest] ** 2)), 1.0)
        return scatter

    def level_to_the_ends(self) -> Floats:
        """Return the level with its trend carried on over the first and last rows."""
        level, every, half = self.level, np.arange(len(self.level)), _WINDOW // 2
        is_long = self.end - self.first >= 2 * _WINDOW
        middle = np.where(is_long, np.clip(every, self.first + half, self.end - 1 - half), every)
        inner = middle + _WINDOW * np.sign(middle - every)
        return np.asarray(
            level + (level[middle] - level[inner]) * np.abs(middle - every)[:, None] / _WINDOW
        )

    def runs(self, is_flagged: Bools) -> list[slice]:
        """Return the stretches of at least `RUN_LENGTH` flagged rows."""
        every = np.arange(len(is_flagged))
        starts = np.flatnonzero(is_flagged & ((every == self.first) | ~np.roll(is_flagged, 1)))
        ends = np.flatnonzero(is_flagged & ((every == self.end - 1) | ~np.roll(is_flagged, -1))) + 1
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        return [slice(start, end) for start, end in pairs if end - start >= RUN_LENGTH]


@compiled
def _running_median(error: Floats, start: Ints, count: Ints) -> Floats:
    """Return the median of each row's window, which keeps steps and runs but no spikes."""
    median = np.empty(error.shape)
    for row, axis in np.ndindex(error.shape):
        median[row, axis] = np.median(error[start[row] : start[row] + count[row], axis])
    return median


@compiled
def _mean_of_neighbours(
    error: Floats, sigma: Floats, median: Floats, start: Ints, count: Ints
) -> Floats:
    """Beside a step the median is the most extreme value of its side, so it only picks the side."""
    level = median.copy()
    for row, axis in np.ndindex(error.shape):
        total, weight = 0.0, 0.0
        for other in range(start[row], start[row] + count[row]):
            offset = error[other, axis] - median[row, axis]
            if other != row and abs(offset) < _CLIP_SIGMAS * sigma[other, axis]:
                total += offset / sigma[other, axis] ** 2
                weight += 1 / sigma[other, axis] ** 2
        level[row, axis] += total / weight if weight else 0.0
    return level


def stands_out(residual_enu: Floats, stated_sigma: Floats, segment: Ints | None = None) -> Bools:
    """Tell which epochs are outliers. Steps, and runs of five or more, are none.

    With ``segment``, an epoch's neighbours are those of the same number.
    """
    is_poor = (relative_sigmas(stated_sigma) > _LARGEST_RELATIVE_SIGMA).any(axis=1)
    is_off = offsets_from_neighbours(residual_enu, stated_sigma, segment)[1] > _THRESHOLD
    # At an end all neighbours are on one side, so the weeks after an earthquake would stand out.
    scatter = np.median(np.abs(np.diff(residual_enu, axis=0)), axis=0).clip(min=_LEAST_SCATTER)
    for end in (slice(RUN_LENGTH), slice(-RUN_LENGTH, None)):
        if is_off[end].any() and _is_a_trend(residual_enu[end] / scatter):
            is_off[end] = False
    return np.asarray(is_poor | is_off)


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
    relative = relative_sigmas(stated_sigma)
    # The differences give a least scatter, which stands where the series is too short for its own.
    differences = np.diff(residual_enu, axis=0) / np.hypot(relative[1:], relative[:-1])
    least = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(differences), axis=0)
    sigma = relative * least.clip(min=_LEAST_SCATTER)
    test = AlongTime(station if segment is None else segment, station, residual_enu, sigma)
    offset = residual_enu - test.level
    return offset, ((offset / (sigma * test.scatter)) ** 2).sum(axis=1)
