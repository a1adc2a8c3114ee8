"""Unlisted position breaks, found in the residual series of a stacking.

Each station's series in the frame is searched as `fitting` does it, under its own flicker noise.
"""

from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.result import Residuals, Result
from combine.base.arrays import Bools, Floats, Ints, Table, column_in
from combine.base.wording import gathered
from combine.geodesy.epochs import year_to_mjd
from combine.geodesy.similarities import Similarities
from combine.numerics import grouping
from combine.solutions.identity import rows_by_station
from combine.solutions.solution import SEASONAL, VELOCITY, Solution
from combine.trajectories.detection import Detection
from combine.trajectories.estimates import FittedBreak
from combine.trajectories.fitting import find_model, with_seasons
from combine.trajectories.model import Break, listed_breaks
from combine.trajectories.station_series import StationSeries

THRESHOLD = 6.0  # every epoch of every station is tried, so noise alone would often pass 4
LEAST_METRES = 3e-3  # in a quiet series even a smaller step is significant, but rarely real


@dataclass(frozen=True, eq=False)
class ProposedBreaks(Table):
    """A row per step: its frame segment, MJD, size (m), and the root of its χ² over ENU.

    ``velocity_change_enu`` (m/yr) is zero where the velocity stays.
    """

    segment: Ints
    mjd: Floats = column_in("MJD")
    step_enu: Floats = column_in("m")
    significance: Floats = column_in("1")
    velocity_change_enu: Floats = field(
        default_factory=lambda: np.empty((0, 3)), metadata={"units": "m/yr"}
    )

    def __post_init__(self) -> None:
        if not len(self.velocity_change_enu):
            object.__setattr__(self, "velocity_change_enu", np.zeros((len(self.segment), 3)))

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
    result: Result,
    threshold: float = THRESHOLD,
    least_metres: float = LEAST_METRES,
    notes: list[str] | None = None,
) -> ProposedBreaks:
    """Return the steps that pass both a significance and a size, and the changes of velocity.

    Args:
        result: A stack of series, whose residuals are searched. Rejected epochs count too.
        threshold: The critical value of a step, in sigmas: the root of its χ² over three axes.
        least_metres: The length of the smallest step to return, in metres.
        notes: A list that gets the stations whose series could not be tested.
    """
    frame, table = result.frame, _series_residuals(result)
    mjd, residual = year_to_mjd(table.epoch), _own_residuals(result, table)
    rows_by_segment = grouping.members(table.segment, len(frame.segments))
    wanted, periods = Detection(breaks=True, threshold=threshold), with_seasons(frame.periods_days)
    found: list[tuple[int, FittedBreak]] = []
    remarks = []
    for segments in rows_by_station(frame.segments).values():
        rows = np.sort(np.concatenate([rows_by_segment[segment] for segment in segments]))
        if not len(rows):
            continue
        # The frame's own terms are fitted again, so the residuals are all that the test needs.
        series = StationSeries("", mjd[rows], residual[rows], table.position_sigma_enu[rows])
        outcome = find_model(series, wanted, _known_breaks(frame, segments), periods)
        remarks.append((str(frame.segments.code[segments[0]]), outcome.notes))
        if any(_is_new(event) for event in outcome.model.breaks):
            found += [
                (table.segment[rows[np.searchsorted(series.mjd, fitted.event.mjd)]], fitted)
                for fitted in outcome.estimates(series).breaks()
                if _is_new(fitted.event)
            ]
    if notes is not None:
        notes += gathered(remarks)
    breaks = ProposedBreaks(
        segment=np.array([segment for segment, _ in found], np.int64),
        mjd=np.array([fitted.event.mjd for _, fitted in found]),
        step_enu=np.reshape([fitted.step_enu for _, fitted in found], (-1, 3)),
        significance=np.array([fitted.significance for _, fitted in found]),
        velocity_change_enu=np.reshape([f.velocity_change_enu for _, f in found], (-1, 3)),
    )
    is_large: Bools = np.linalg.norm(breaks.step_enu, axis=1) >= least_metres
    return breaks.take(is_large | breaks.velocity_change_enu.any(axis=1))


def _is_new(event: Break) -> bool:
    return not event.is_listed or event.changes_velocity != event.velocity_is_listed


def _series_residuals(result: Result) -> Residuals:
    """Return the rows of the epoch solutions, in order of time."""
    table = result.residuals
    in_series = np.isnan(table.velocity_enu[:, 0]) & (table.file < len(result.transformations))
    table = table.take(in_series & np.isfinite(table.position_sigma_enu).all(axis=1))
    return table.take(np.argsort(table.epoch, kind="stable"))


def _own_residuals(result: Result, table: Residuals) -> Floats:
    if not len(table):
        return table.position_enu
    is_estimated = np.isfinite(result.transformations.value[:, :7])
    inputs = np.unique(result.files.input, return_inverse=True)[1][table.file]
    similarities = Similarities(table.file, table.segment, result.frame.position, is_estimated)
    return similarities.without_common_motion(table.position_enu, table.position_sigma_enu, inputs)


def _known_breaks(frame: Solution, segments: Ints) -> list[Break]:
    in_order = segments[np.argsort(frame.segments.start[segments], kind="stable")]
    changes = np.diff(frame.triples[in_order, VELOCITY:SEASONAL], axis=0).any(axis=1)
    return listed_breaks(frame.segments.start[in_order[1:]], np.asarray(changes))
