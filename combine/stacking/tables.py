"""The result's tables of noise and of breaks."""

import dataclasses
from typing import Any

import numpy as np

from combine.adjustment.network.breaks import BreakList
from combine.adjustment.result import Breaks, StationNoise
from combine.adjustment.solver.plan import Plan
from combine.geodesy.epochs import mjd_to_year
from combine.stacking.detected import Findings
from combine.stacking.station_normals import StationFit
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


def breaks_table(fits: list[StationFit], findings: Findings, plan: Plan) -> Breaks:
    """Return a row per break and per disturbance, by station and date."""
    rows: list[dict[str, Any]] = []
    stations, break_list = plan.network.stations, BreakList(plan.network.frame.discontinuities)
    for fit in fits:
        of_station: list[dict[str, Any]] = [
            {
                "mjd": fitted.event.mjd,
                "end_mjd": np.nan,
                "kind": fitted.kind,
                "listed": fitted.event.is_listed,
                "reason": fitted.event.reason,
                "step_enu": fitted.step_enu,
                "velocity_change_enu": fitted.velocity_change_enu,
                "significance": fitted.significance,
            }
            for fitted in fit.breaks
        ]
        station, mjd = fit.of_frame.station, fit.of_frame.series.mjd
        found = findings[station].disturbances if station in findings else []
        entry = break_list.lookup(stations.aliases[station], str(stations.names.technique[station]))
        of_station += [
            {
                "mjd": start,
                "end_mjd": end,
                "kind": "disturbance",
                "listed": is_listed,
                "reason": "",
                "step_enu": np.full(3, np.nan),
                "velocity_change_enu": np.full(3, np.nan),
                "significance": np.nan,
            }
            for is_listed, periods in ((False, found), (True, entry.excluded if entry else []))
            for start, end in periods
        ]
        for row in sorted(of_station, key=lambda row: row["mjd"]):
            after = min(int(np.searchsorted(mjd, row["mjd"])), len(mjd) - 1)
            rows.append(row | {"segment": plan.segments.of_row[fit.of_frame.rows[after]]})

    def column(name: str, kind: type) -> Any:
        return np.array([row[name] for row in rows], kind)

    segment = column("segment", np.int64)
    return Breaks(
        code=plan.segments.table.code[segment],
        domes=plan.segments.table.domes[segment],
        segment=segment,
        kind=column("kind", str),
        listed=column("listed", bool),
        reason=column("reason", str),
        epoch=mjd_to_year(column("mjd", float)),
        mjd=column("mjd", float),
        end_mjd=column("end_mjd", float),
        step_enu=column("step_enu", float).reshape(-1, 3),
        velocity_change_enu=column("velocity_change_enu", float).reshape(-1, 3),
        significance=column("significance", float),
    )
