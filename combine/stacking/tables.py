"""The result's tables of noise and of breaks."""

import dataclasses
from typing import NamedTuple

import numpy as np

from combine.adjustment.network.breaks import BreakList
from combine.adjustment.result import Breaks, StationNoise
from combine.adjustment.solver.plan import Plan
from combine.geodesy.epochs import mjd_to_year
from combine.stacking.detected import Findings
from combine.stacking.station_normals import StationFit
from combine.trajectories.estimates import FittedBreak
from combine.trajectories.model import Break
from combine.trajectories.noise import Noise


def noise_table(fits: list[StationFit], plan: Plan) -> StationNoise:
    """Return a row per station."""
    segment = plan.segments.of_row[[fit.of_frame.rows[0] for fit in fits]]
    by_axis = {
        column.name: np.array([[getattr(n, column.name) for n in f.noise] for f in fits])
        for column in dataclasses.fields(Noise)
    }
    return StationNoise(
        code=plan.segments.table.code[segment],
        domes=plan.segments.table.domes[segment],
        segment=segment,
        epochs=np.array([len(fit.of_frame.rows) for fit in fits]),
        borrowed=np.array([fit.borrowed for fit in fits]),
        **by_axis,
    )


class _Row(NamedTuple):
    segment: int
    fitted: FittedBreak
    kind: str
    end_mjd: float


def breaks_table(fits: list[StationFit], findings: Findings, plan: Plan) -> Breaks:
    """Return a row per break and per disturbance, by station and date."""
    rows = []
    stations, break_list = plan.network.stations, BreakList(plan.network.frame.discontinuities)
    nan = np.full(3, np.nan)  # a disturbance has no size
    for fit in fits:
        station, mjd = fit.of_frame.station, fit.of_frame.series.mjd
        found = findings[station].disturbances if station in findings else []
        entry = break_list.lookup(stations.aliases[station], str(stations.names.technique[station]))
        of_station = [(fitted, fitted.kind, np.nan) for fitted in fit.breaks] + [
            (
                FittedBreak(Break(start, is_listed=listed), nan, nan, np.nan),
                "disturbance",
                end,
            )
            for listed, periods in ((False, found), (True, entry.excluded if entry else []))
            for start, end in periods
        ]
        for fitted, kind, end in sorted(of_station, key=lambda row: row[0].event.mjd):
            after = min(int(np.searchsorted(mjd, fitted.event.mjd)), len(mjd) - 1)
            rows.append(_Row(plan.segments.of_row[fit.of_frame.rows[after]], fitted, kind, end))
    segment = np.array([row.segment for row in rows], np.int64)
    mjd = np.array([row.fitted.event.mjd for row in rows], float)
    return Breaks(
        code=plan.segments.table.code[segment],
        domes=plan.segments.table.domes[segment],
        segment=segment,
        kind=np.array([row.kind for row in rows], str),
        listed=np.array([row.fitted.event.is_listed for row in rows], bool),
        reason=np.array([row.fitted.event.reason for row in rows], str),
        epoch=mjd_to_year(mjd),
        mjd=mjd,
        end_mjd=np.array([row.end_mjd for row in rows], float),
        step_enu=np.reshape([row.fitted.step_enu for row in rows], (-1, 3)),
        velocity_change_enu=np.reshape([row.fitted.velocity_change_enu for row in rows], (-1, 3)),
        significance=np.array([row.fitted.significance for row in rows], float),
    )
