"""Unlisted position breaks, found in the residual series of a stacking.

A step is tried at every epoch, beside the offset, trend and waves that the stacking has fitted
and that hide part of it. The best one is taken if it is significant, and the search repeats.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from combine.adjustment import grouping
from combine.adjustment.result import Result
from combine.geodesy.epochs import year_to_mjd
from combine.geodesy.motion import motion_basis
from sinex.table import Floats, Ints, Table

THRESHOLD = 6.0
_LEAST_EPOCHS = 3  # on each side; fewer are outliers
_MOST_BREAKS = 10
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
    table, rows = result.residuals, []
    in_series = np.isnan(table.velocity_enu[:, 0]) & (table.file < len(result.transformations))
    in_series &= np.isfinite(table.position_sigma_enu).all(axis=1)
    for segment, own in enumerate(
        grouping.members(np.where(in_series, table.segment, -1), len(result.frame.segments))
    ):
        if len(own) >= 4 * _LEAST_EPOCHS:
            own = own[np.argsort(table.epoch[own], kind="stable")]
            mjd = year_to_mjd(table.epoch[own])
            basis = motion_basis(mjd - mjd.mean(), result.frame.periods_days)[
                :, : result.frame.terms.shape[1]
            ]
            series = _Series(
                table.position_enu[own], table.position_sigma_enu[own], basis, np.diff(mjd) > 0
            )
            rows += [
                (segment, (mjd[index - 1] + mjd[index]) / 2, step, score)
                for index, step, score in series.steps(threshold)
                if np.linalg.norm(step) >= least_metres
            ]
    segments, dates, steps, scores = (np.array([row[i] for row in rows]) for i in range(4))
    return ProposedBreaks(segments.astype(np.int64), dates, steps.reshape(-1, 3), scores)


class _Series:
    def __init__(self, values: Floats, sigma: Floats, basis: Floats, advances: np.ndarray) -> None:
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

    def _scan(self, known: list[int]) -> tuple[Floats, Floats]:
        """Return the significance and size of one more step starting at each epoch."""
        count = len(self.values)
        index = np.arange(count)
        design = np.column_stack([self.basis, *(index >= start for start in known)])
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
