"""Unlisted position breaks, found in the residual series of a stacking.

A step is tried at every epoch, beside the offset, trend and waves that the stacking has fitted
and that hide part of it. The best one is taken if it is significant, and the search repeats.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from combine.adjustment.result import Residuals, Result
from combine.arrays import Bools, Floats, Ints, Table
from combine.frames.fitting import SIGMA_PER_MEDIAN_DEVIATION
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import year_to_mjd
from combine.geodesy.motion import motion_basis
from combine.numerics import grouping

THRESHOLD = 6.0  # every epoch of every station is tried, so noise alone would often pass 4 or 5
LEAST_METRES = 3e-3  # in a long series even a smaller step is significant, but rarely real
_LEAST_EPOCHS = 3  # on each side; fewer are outliers
_SHORTEST_SERIES = 4 * _LEAST_EPOCHS  # in fewer epochs, a step cannot be told from the trend
_MOST_BREAKS = 10  # a station with more has some other motion, which steps only imitate
_FEWEST_STATIONS = 10  # in a smaller file a similarity would take up the stations' own motion
_CLIP_SIGMAS = 3.0  # an epoch this far from the running median is a spike
_RANK_TOLERANCE = 1e-8  # a short series cannot tell all the waves apart
_LEAST_NEW_SHARE = 1e-9  # of a step that the model holds already; it must not divide by zero


@dataclass(frozen=True, eq=False)
class ProposedBreaks(Table):
    """A row per step: its frame segment, MJD, size (m), and the root of its χ² over ENU."""

    segment: Ints
    mjd: Floats
    step_enu: Floats
    significance: Floats

    def proposals(self) -> dict[int, list[tuple[float, str]]]:
        """Return by segment the epochs, each with a remark for the discontinuity list."""
        found: dict[int, list[tuple[float, str]]] = {}
        for segment, mjd, step in zip(
            self.segment.tolist(), self.mjd.tolist(), 1e3 * self.step_enu, strict=True
        ):
            found.setdefault(segment, []).append(
                (mjd, "proposed: ENU {:.0f} {:.0f} {:.0f} mm".format(*step))
            )
        return found


@dataclass(frozen=True, eq=False)
class _Step:
    """A step that starts at the epoch with this index in its series."""

    start: int
    size_enu: Floats
    significance: float


def detect_breaks(
    result: Result, threshold: float = THRESHOLD, least_metres: float = LEAST_METRES
) -> ProposedBreaks:
    """Return the steps that pass both a significance and a size. Rejected epochs count too."""
    table = result.residuals
    in_series = np.isnan(table.velocity_enu[:, 0]) & (table.file < len(result.transformations))
    table = table.take(in_series & np.isfinite(table.position_sigma_enu).all(axis=1))
    breaks, remainder = _search(result, table, table.position_enu, threshold)
    if len(breaks):  # the steps have leaked into every other station, through the files' parameters
        cleaned = table.position_enu - _common_mode(result, table, remainder)
        breaks, _ = _search(result, table, cleaned, threshold)
    return breaks.take(np.linalg.norm(breaks.step_enu, axis=1) >= least_metres)


def _search(
    result: Result, table: Residuals, values: Floats, threshold: float
) -> tuple[ProposedBreaks, Floats]:
    """Return every segment's steps, and the residuals that are left beside them."""
    frame, remainder = result.frame, values.copy()
    segments, dates, steps = [], [], []
    for segment, rows in enumerate(grouping.members(table.segment, len(frame.segments))):
        if len(rows) < _SHORTEST_SERIES:
            continue
        rows = rows[np.argsort(table.epoch[rows], kind="stable")]
        mjd = year_to_mjd(table.epoch[rows])
        basis = motion_basis(mjd - mjd.mean(), frame.periods_days)[:, : frame.terms.shape[1]]
        series = _Series(values[rows], table.position_sigma_enu[rows], basis, np.diff(mjd) > 0)
        found = series.steps(threshold)
        remainder[rows] = series.remainder([step.start for step in found])
        segments += [segment] * len(found)
        dates += [(mjd[step.start - 1] + mjd[step.start]) / 2 for step in found]
        steps += found
    breaks = ProposedBreaks(
        segment=np.array(segments, np.int64),
        mjd=np.array(dates),
        step_enu=np.reshape([step.size_enu for step in steps], (-1, 3)),
        significance=np.array([step.significance for step in steps]),
    )
    return breaks, remainder


def _common_mode(result: Result, table: Residuals, values: Floats) -> Floats:
    """Return the similarity that fits each file's residuals."""
    position, fitted = result.frame.position, np.zeros_like(values)
    design = local_axes(position) @ helmert.partials(position)
    for rows in grouping.members(table.file, len(result.files)):
        if len(rows) >= _FEWEST_STATIONS:
            root_weight, partials = 1 / table.position_sigma_enu[rows], design[table.segment[rows]]
            weighted = (partials * root_weight[:, :, None]).reshape(-1, 7)
            parameters = np.linalg.lstsq(weighted, (values[rows] * root_weight).ravel())[0]
            fitted[rows] = partials @ parameters
    return fitted


class _Series:
    """One segment's east, north, up residuals, without their spikes.

    ``basis`` holds what the stacking has fitted. ``advances`` tells of each epoch after the first
    whether it is later than the one before, since no step can lie between two files of one epoch.
    """

    def __init__(self, values: Floats, sigma: Floats, basis: Floats, advances: Bools) -> None:
        # Differences give the noise whatever the steps; a running median keeps steps, not spikes.
        noise = np.abs(np.diff(values, axis=0)) / np.hypot(sigma[1:], sigma[:-1])
        self.sigma = sigma * np.maximum(SIGMA_PER_MEDIAN_DEVIATION * np.median(noise, axis=0), 1.0)
        smooth = median_filter(values, size=(2 * _LEAST_EPOCHS - 1, 1), mode="mirror")
        self.values = np.where(np.abs(values - smooth) > _CLIP_SIGMAS * self.sigma, smooth, values)
        self.basis, self.may_start_a_step = basis, np.append(False, advances)

    def steps(self, threshold: float) -> list[_Step]:
        """Return the significant steps in time order."""
        starts: list[int] = []
        while len(starts) < _MOST_BREAKS:
            step = self._best_step(starts)
            if step.significance < threshold:
                break
            starts.append(step.start)
        steps = []
        for _ in range(len(starts)):  # each is judged again beside the others, which may move it
            starts.pop(0)
            step = self._best_step(starts)
            if step.significance >= threshold:
                starts.append(step.start)
                steps.append(step)
        return sorted(steps, key=lambda step: step.start)

    def remainder(self, starts: list[int]) -> Floats:
        """Return what a model with steps at these epochs leaves of the series."""
        design = self._design(starts)
        return np.asarray(self.values - design @ np.linalg.lstsq(design, self.values)[0])

    def _design(self, starts: list[int]) -> Floats:
        epochs = np.arange(len(self.basis))
        return np.column_stack([self.basis, *(epochs >= start for start in starts)])

    def _best_step(self, starts: list[int]) -> _Step:
        """Return the most significant step beside those that start at these epochs.

        In whitened terms, let h be a step, r the residuals of the model, and Q an orthonormal basis
        of the model. The step's size is hᵀr / N with N = hᵀh - |Qᵀh|², and its χ² is (hᵀr)² / N.
        As h is zero before its start, each product is a sum from there to the end.
        """
        count, design = len(self.values), self._design(starts)
        chi_squared, size = np.zeros(count), np.empty((count, 3))
        for axis in range(3):
            root_weight = 1 / self.sigma[:, axis]
            basis, lengths, _ = np.linalg.svd(design * root_weight[:, None], full_matrices=False)
            basis = basis[:, lengths > _RANK_TOLERANCE * lengths[0]]
            residual = self.values[:, axis] * root_weight
            residual -= basis @ (basis.T @ residual)
            right_side = _sums_to_the_end(residual * root_weight)
            step_weight = _sums_to_the_end(root_weight**2)
            in_model = (_sums_to_the_end(basis * root_weight[:, None]) ** 2).sum(axis=1)
            normal = (step_weight - in_model).clip(min=_LEAST_NEW_SHARE * step_weight[0])
            size[:, axis] = right_side / normal
            chi_squared += right_side * size[:, axis]
        to_nearest_edge = np.abs(np.arange(count)[:, None] - [0, count, *starts]).min(axis=1)
        is_allowed = (to_nearest_edge >= _LEAST_EPOCHS) & self.may_start_a_step
        significance = np.where(is_allowed, np.sqrt(chi_squared), 0.0)
        best = int(significance.argmax())
        return _Step(best, size[best], float(significance[best]))


def _sums_to_the_end(values: Floats) -> Floats:
    return values[::-1].cumsum(axis=0)[::-1]
