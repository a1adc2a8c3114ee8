"""A station's errors against those of its neighbours in time.

An outlier stands out from them. A break, an earthquake or slow noise moves them too.
"""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import grouping

# This many solutions in a row that agree with each other are a run, not outliers. Independent
# outliers of one sign come that often in a row once in 10¹¹ solutions, at a rate of 1%.
RUN_LENGTH = 5
_WINDOW = 2 * RUN_LENGTH - 1
# With fewer solutions a station's own scatter is uncertain by over a sixth.
_LEAST_FOR_A_SCATTER = 20
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
# Values beyond this many sigmas are left out of a scatter or a mean. A normal sigma loses 0.3%.
_CLIP_SIGMAS = 3.5


@dataclass(frozen=True, eq=False)
class Series:
    """Rows sorted by series and then by time. Row i's series has the rows ``first[i]:end[i]``."""

    first: Ints
    end: Ints

    @classmethod
    def of(cls, sorted_labels: Ints) -> "Series":
        """Take each stretch of equal labels as a series."""
        first = np.searchsorted(sorted_labels, sorted_labels, "left")
        return cls(first, np.searchsorted(sorted_labels, sorted_labels, "right"))

    def _windows(self) -> tuple[Ints, Bools]:
        """Return the rows around each row, and which of them exist. The ends share a window."""
        count = np.minimum(self.end - self.first, _WINDOW)
        start = np.clip(np.arange(len(count)) - _WINDOW // 2, self.first, self.end - count)
        is_inside = np.arange(_WINDOW) < count[:, None]
        return (start[:, None] + np.arange(_WINDOW)) * is_inside, is_inside

    def running_median(self, values: Floats) -> Floats:
        """Return the median of each row's window, which keeps steps and runs but no spikes."""
        rows, is_inside = self._windows()
        every, count = np.arange(len(values)), is_inside.sum(axis=1)
        medians = []
        for column in values.T:
            window = np.sort(np.where(is_inside, column[rows], np.inf), axis=1)
            medians.append((window[every, (count - 1) // 2] + window[every, count // 2]) / 2)
        return np.column_stack(medians)

    def mean_of_neighbours(self, values: Floats, median: Floats, sigma: Floats) -> Floats:
        """Return the weighted mean of the other rows of each window that lie near its median.

        Beside a step the median is the most extreme value of its side, so it only picks the side.
        """
        rows, is_neighbour = self._windows()
        is_neighbour &= rows != np.arange(len(rows))[:, None]
        means = []
        for column, middle, spread in zip(values.T, median.T, sigma.T, strict=True):
            offset = column[rows] - middle[:, None]
            is_near = is_neighbour & (np.abs(offset) < _CLIP_SIGMAS * spread[rows])
            weight = is_near / spread[rows] ** 2
            total = np.where(is_near.any(axis=1), weight.sum(axis=1), 1.0)
            means.append(middle + (offset * weight).sum(axis=1) / total)
        return np.column_stack(means)

    def continued_to_the_ends(self, level: Floats) -> Floats:
        """Return the level with its trend carried on over the first and last rows."""
        every, half = np.arange(len(level)), _WINDOW // 2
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


def scatter(station: Ints, normalised: Floats) -> Floats:
    """Return for each row and axis the robust RMS of its station, but never under 1.

    A row that is its own window's median has a deviation of zero, which says nothing.
    """
    count, columns = station.max() + 1, []
    for sizes in np.abs(normalised.T):
        rows = np.flatnonzero(sizes > 0)
        rows = rows[np.lexsort((sizes[rows], station[rows]))]
        counts = np.bincount(station[rows], minlength=count)
        median = np.append(sizes[rows], 0.0)[np.cumsum(counts) - counts + counts // 2]
        rows = rows[
            sizes[rows] < _CLIP_SIGMAS * _SIGMA_PER_MEDIAN_DEVIATION * median[station[rows]]
        ]
        rms = np.sqrt(grouping.means(station[rows], sizes[rows] ** 2, count))
        columns.append(np.where(counts >= _LEAST_FOR_A_SCATTER, rms, 1.0).clip(min=1.0))
    return np.column_stack(columns)[station]
