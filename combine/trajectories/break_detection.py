"""Unlisted position breaks, found in the residual series of a stacking.

A step is tried at every epoch, beside the offset, trend and waves that the stacking has fitted
and that hide part of it. The best one is taken if it is significant, and the search repeats.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from combine.adjustment.result import Residuals, Result
from combine.arrays import Bools, Floats, Ints, Table
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import year_to_mjd
from combine.geodesy.motion import motion_basis
from combine.numerics import grouping

THRESHOLD = 6.0
_LEAST_EPOCHS = 3  # on each side; fewer are outliers
_MOST_BREAKS = 10
_FEWEST_STATIONS = 10  # in a smaller file a similarity would take up the steps themselves
_CLIP_SIGMAS = 3.0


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


def detect_breaks(
    result: Result, threshold: float = THRESHOLD, least_metres: float = 3e-3
) -> ProposedBreaks:
    """Return the steps that pass both a significance and a size. Rejected epochs count too."""
    table = result.residuals
    in_series = np.isnan(table.velocity_enu[:, 0]) & (table.file < len(result.transformations))
    table = table.take(in_series & np.isfinite(table.position_sigma_enu).all(axis=1))
    rows, rest = _search(result, table, table.position_enu, threshold)
    if rows:  # the steps have leaked into every other station, through their files' parameters
        rows, _ = _search(
            result, table, table.position_enu - _common_mode(result, table, rest), threshold
        )
    segments, dates, steps, scores = (np.array([row[i] for row in rows]) for i in range(4))
    found = ProposedBreaks(segments.astype(np.int64), dates, steps.reshape(-1, 3), scores)
    return found.take(np.linalg.norm(found.step_enu, axis=1) >= least_metres)


def _search(
    result: Result, table: Residuals, values: Floats, threshold: float
) -> tuple[list[tuple[int, float, Floats, float]], Floats]:
    """Return every segment's steps, and the residuals that are left beside them."""
    rows, rest, frame = [], values.copy(), result.frame
    for segment, own in enumerate(grouping.members(table.segment, len(frame.segments))):
        if len(own) >= 4 * _LEAST_EPOCHS:
            own = own[np.argsort(table.epoch[own], kind="stable")]
            mjd = year_to_mjd(table.epoch[own])
            basis = motion_basis(mjd - mjd.mean(), frame.periods_days)[:, : frame.terms.shape[1]]
            series = _Series(values[own], table.position_sigma_enu[own], basis, np.diff(mjd) > 0)
            steps = series.steps(threshold)
            rest[own] = series.rest([step[0] for step in steps])
            rows += [(segment, (mjd[i - 1] + mjd[i]) / 2, size, score) for i, size, score in steps]
    return rows, rest


def _common_mode(result: Result, table: Residuals, values: Floats) -> Floats:
    """Return the similarity that fits each file's residuals."""
    position, fitted = result.frame.position, np.zeros_like(values)
    design = local_axes(position) @ helmert.partials(position)
    for own in grouping.members(table.file, len(result.files)):
        if len(own) >= _FEWEST_STATIONS:
            root, partials = 1 / table.position_sigma_enu[own], design[table.segment[own]]
            weighted = (partials * root[:, :, None]).reshape(-1, 7)
            fitted[own] = partials @ np.linalg.lstsq(weighted, (values[own] * root).ravel())[0]
    return fitted


class _Series:
    def __init__(self, values: Floats, sigma: Floats, basis: Floats, advances: Bools) -> None:
        # Differences give the noise whatever the steps; a running median keeps steps, not spikes.
        noise = np.abs(np.diff(values, axis=0)) / np.hypot(sigma[1:], sigma[:-1])
        self.sigma = sigma * np.maximum(1.4826 * np.median(noise, axis=0), 1.0)
        smooth = median_filter(values, size=(2 * _LEAST_EPOCHS - 1, 1), mode="mirror")
        self.values = np.where(np.abs(values - smooth) > _CLIP_SIGMAS * self.sigma, smooth, values)
        self.basis, self.allowed = basis, np.append(False, advances)

    def steps(self, threshold: float) -> list[tuple[int, Floats, float]]:
        """Return each step's first epoch, size and significance."""
        found: list[int] = []
        while len(found) < _MOST_BREAKS:
            score, _ = self._scan(found)
            if score.max() < threshold:
                break
            found.append(int(score.argmax()))
        steps = []
        for _ in range(len(found)):  # each is judged again beside the others, which move it
            found.pop(0)
            score, size = self._scan(found)
            if score.max() >= threshold:
                found.append(index := int(score.argmax()))
                steps.append((index, size[index], float(score[index])))
        return sorted(steps, key=lambda step: step[0])

    def _design(self, known: list[int]) -> Floats:
        return np.column_stack(
            [self.basis, *(np.arange(len(self.basis)) >= start for start in known)]
        )

    def rest(self, known: list[int]) -> Floats:
        """Return what a model with these steps leaves of the series."""
        design = self._design(known)
        return np.asarray(self.values - design @ np.linalg.lstsq(design, self.values)[0])

    def _scan(self, known: list[int]) -> tuple[Floats, Floats]:
        """Return the significance and size of one more step starting at each epoch."""
        count = len(self.values)
        index = np.arange(count)
        design = self._design(known)
        squares, size = np.zeros(count), np.empty((count, 3))
        for axis in range(3):
            root = 1 / self.sigma[:, axis]
            fitted, lengths, _ = np.linalg.svd(design * root[:, None], full_matrices=False)
            fitted = fitted[:, lengths > 1e-8 * lengths[0]]
            rest = self.values[:, axis] * root
            rest -= fitted @ (fitted.T @ rest)
            tails = (np.column_stack([rest, root, fitted]) * root[:, None])[::-1].cumsum(axis=0)[
                ::-1
            ]
            information = (tails[:, 1] - (tails[:, 2:] ** 2).sum(axis=1)).clip(
                min=1e-9 * tails[0, 1]
            )
            size[:, axis] = tails[:, 0] / information
            squares += tails[:, 0] * size[:, axis]
        apart = np.abs(index[:, None] - np.array([0, count, *known])).min(axis=1) >= _LEAST_EPOCHS
        return np.sqrt(squares) * (apart & self.allowed), size
