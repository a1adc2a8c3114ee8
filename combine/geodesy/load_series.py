"""Displacements by non-tidal loading: the series as files give them, and their means in time."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Bools, Floats, Rows
from combine.base.wording import counted

# One missing sample is bridged at any spacing. So are two days, as a weather system lasts longer.
_BRIDGED_STEPS = 2.5
_BRIDGED_DAYS = 2.0
# A file of 6-hourly values ends at 18:00, and is meant to cover that day.
_LAST_STEP_DAYS = 0.25
# About a second, which is what SINEX resolves. A shorter span is an instant.
INSTANT_DAYS = 1e-5


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """One place's displacements (m) in the file ``source``, at ascending epochs.

    With a ``position`` it holds within ``radius`` (m) of that, whatever its ``name``. Otherwise it
    holds for the station of that ``name`` or ``domes``. Files that hold one load for a station
    each have the same ``product``. A series made of one-epoch files has the first as its
    ``source``, and the file of each epoch in ``joined_files``.
    """

    source: str
    name: str
    mjd: Floats
    enu: NDArray[np.floating]
    domes: str = ""
    product: str = ""
    position: Floats | None = None
    radius: float = 0.0
    joined_files: Sequence[str] = ()


def name_pattern(source: str) -> str:
    """Return what the names of one load's yearly or daily files have in common."""
    return re.sub(r"\d", "", source)


@dataclass(frozen=True, eq=False)
class Loading:
    """The ``series`` to remove from the inputs, and what their readers had to say.

    With ``detrend``, each load loses its offset and trend first.
    """

    series: Sequence[LoadSeries]
    detrend: bool = True
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        files_by_source = {series.source: len(series.joined_files) or 1 for series in self.series}
        files = counted(sum(files_by_source.values()), "file")
        return f"Loading: {len(self.series):,} series from {files}, detrend={self.detrend}"


@dataclass(frozen=True, eq=False)
class Load:
    """One load at one station, from files that follow each other. It is linear between samples.

    ``step_days`` is, for each sample, the usual spacing in its file.
    """

    parts: tuple[LoadSeries, ...]
    mjd: Floats
    enu: Floats
    step_days: Floats

    @classmethod
    def of(cls, parts: Sequence[LoadSeries]) -> Self:
        """Join series. Where one ends at the epoch at which the next starts, the first counts."""
        mjd, rows = np.unique(np.concatenate([part.mjd for part in parts]), return_index=True)
        enu = np.concatenate([part.enu for part in parts], dtype=np.float64)[rows]
        joint_step = _usual_step(mjd)
        steps = [_usual_step(part.mjd) if len(part.mjd) > 1 else joint_step for part in parts]
        return cls(tuple(parts), mjd, enu, np.repeat(steps, [len(p.mjd) for p in parts])[rows])

    def take(self, rows: Rows) -> Self:
        """Return it with only these samples."""
        return type(self)(self.parts, self.mjd[rows], self.enu[rows], self.step_days[rows])

    def file_at(self, mjd: float) -> str:
        """Return the file of the last sample up to this epoch, which is not before the first."""
        part = next(part for part in reversed(self.parts) if part.mjd[0] <= mjd)
        if not part.joined_files:
            return part.source
        return part.joined_files[int(np.searchsorted(part.mjd, mjd, side="right")) - 1]

    def detrended(self) -> Self:
        """Return it less the line that fits it. A sample counts by the time that it stands for."""
        design = np.column_stack([np.ones(len(self.mjd)), self.mjd - self.mjd.mean()])
        root_weight = np.sqrt(self.step_days.clip(min=INSTANT_DAYS))[:, None]
        line = np.linalg.lstsq(design * root_weight, self.enu * root_weight)[0]
        return dataclasses.replace(self, enu=self.enu - design @ line)

    def at(self, mjd: Floats) -> Floats:
        """Return the displacements at these epochs. Beyond an end, they are those of that end."""
        return np.column_stack([np.interp(mjd, self.mjd, column) for column in self.enu.T])

    def covers(self, first: Floats, last: Floats) -> Bools:
        """Tell which spans lie within one run of samples that has no long gap."""
        step = self.step_days
        longest = np.maximum(_BRIDGED_STEPS * np.maximum(step[:-1], step[1:]), _BRIDGED_DAYS)
        is_gap = np.diff(self.mjd) > longest
        # A sample stands for half a step to either side, as a daily one at noon does for its day.
        reach = np.maximum(step / 2, np.minimum(step, _LAST_STEP_DAYS)) + INSTANT_DAYS
        starts = (self.mjd - reach)[np.r_[True, is_gap]]
        ends = (self.mjd + reach)[np.r_[is_gap, True]]
        run = np.searchsorted(starts, first, side="right") - 1
        return np.asarray((run >= 0) & (last <= ends[run]))

    def means(self, first: Floats, last: Floats) -> Floats:
        """Return δ = ∫ d(t) dt / (last - first) for each span, or d itself for an instant."""
        days = (last - first)[:, None]
        mean = (self._integral(last) - self._integral(first)) / days.clip(min=INSTANT_DAYS)
        return np.where(days > INSTANT_DAYS, mean, self.at(first))

    def _integral(self, mjd: Floats) -> Floats:
        """Integrate from the first sample, by trapezoids."""
        areas = np.diff(self.mjd)[:, None] * (self.enu[1:] + self.enu[:-1]) / 2
        to_sample = np.vstack([np.zeros(3), areas.cumsum(axis=0)])
        before = (np.searchsorted(self.mjd, mjd, side="right") - 1).clip(min=0)
        rest = (mjd - self.mjd[before])[:, None] * (self.enu[before] + self.at(mjd)) / 2
        return np.asarray(to_sample[before] + rest)


def _usual_step(mjd: Floats) -> float:
    """The lower median, so that of two intervals a gap is not taken for the spacing."""
    intervals = np.sort(np.diff(mjd))
    return float(intervals[(len(intervals) - 1) // 2]) if len(intervals) else 0.0
