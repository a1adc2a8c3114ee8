"""What is written of fitted trajectories: JSON, a velocity table, and lists to feed back."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from combine.adjustment.network.network import FOUND
from combine.base.arrays import Floats
from combine.base.station_names import short_code
from combine.base.wording import Note, on_stations
from combine.geodesy.axes import LOCAL_AXES, geodetic
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic
from combine.trajectories.estimates import FittedBreak
from combine.trajectories.fitting import Trajectory
from combine.trajectories.model import Break
from sinex import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class Summary:
    """A trajectory without its series, of which thousands would fill the memory."""

    fit: Trajectory
    rms_enu: Floats
    epochs: int
    used: int

    @classmethod
    def of(cls, fit: Trajectory) -> "Summary":
        """Keep the first and the last epoch that were used."""
        ends = np.flatnonzero(fit.is_used)[[0, -1]]
        short = dataclasses.replace(
            fit,
            series=fit.series.take(ends),
            is_used=fit.is_used[ends],
            modelled_enu=fit.modelled_enu[ends],
        )
        return cls(short, fit.rms_enu, len(fit.is_used), int(fit.is_used.sum()))


def as_json(summary: Summary) -> dict[str, object]:
    """Return a station's entry, in mm and mm/yr."""
    fit, models = summary.fit, summary.fit.post_seismic
    sigmas = np.sqrt(models.covariance().diagonal()).reshape(-1, 2)
    return {
        "name": fit.name,
        "first": iso_date(fit.series.mjd[0]),
        "last": iso_date(fit.series.mjd[-1]),
        "epochs": summary.epochs,
        "left_out": summary.epochs - summary.used,
        "velocity_enu": 1e3 * fit.velocity_enu,
        "velocity_sigma_enu": 1e3 * fit.velocity_sigma_enu,
        "rms_enu": 1e3 * summary.rms_enu,
        "noise": {
            "model": [noise.model for noise in fit.noise],
            "white_enu": [1e3 * noise.white for noise in fit.noise],
            "power_law_enu": [1e3 * noise.power_law for noise in fit.noise],
            "spectral_index_enu": [noise.spectral_index for noise in fit.noise],
            "random_walk_enu": [1e3 * noise.random_walk for noise in fit.noise],
        },
        "post_seismic": [
            {
                "date": iso_date(models.earthquake_mjd[row]),
                "axis": LOCAL_AXES[models.axis[row]],
                "shape": "log" if models.logarithmic[row] else "exp",
                "amplitude": 1e3 * models.amplitude[row],
                "amplitude_sigma": 1e3 * sigmas[row, 0],
                "relaxation_years": models.relaxation_years[row],
                "relaxation_sigma_years": sigmas[row, 1],
            }
            for row in range(len(models))
        ],
        "breaks": [_break_as_json(fitted) for fitted in fit.breaks],
        "disturbances": [dates_of(period, fit) for period in fit.disturbances],
        "notes": fit.notes,
    }


def dates_of(period: tuple[float, float], fit: Trajectory) -> list[str]:
    """Return a period's dates. A list may leave an end open, which is then that of the series."""
    ends = np.where(np.isfinite(period), period, fit.series.mjd[[0, -1]])
    return [iso_date(mjd) for mjd in ends]


def _break_as_json(fitted: FittedBreak) -> dict[str, object]:
    return {
        "date": iso_date(fitted.event.mjd),
        "kind": fitted.kind,
        "step_enu": 1e3 * fitted.step_enu,
        "velocity_change_enu": 1e3 * fitted.velocity_change_enu,
        "significance": fitted.significance,
        "listed": fitted.event.is_listed,
        "reason": fitted.event.reason,
    }


def write_velocity_table(fits: Sequence[Trajectory], path: Path) -> list[str]:
    """Write CSV for .csv, and else GMT psvelo; return notes on mixed frames and on omissions."""
    from combine.formats.velocities.velocity_tables import format_velocities
    from combine.frames.state import check_frames
    from combine.tectonics.velocities import Sites
    from sinex.atomic import format_suffix, write_text

    placed = [fit for fit in fits if fit.series.origin is not None]
    if not placed:
        raise InputError("the series do not say where their stations are", "Use --json.", path)
    place = geodetic(np.array([fit.series.origin for fit in placed]))
    velocity = 1e3 * np.array([fit.velocity_enu for fit in placed])
    sigma = 1e3 * np.array([fit.velocity_sigma_enu for fit in placed])
    of_series = [(fit.name, fit.series.domes, fit.series.frame_name) for fit in placed]
    name, domes, frame = zip(*of_series, strict=True)
    sites = Sites.of(place, velocity[:, :2], sigma[:, :2], name=name, domes=domes, frame=frame)
    frames = {fit.name: fit.series.frame_name for fit in placed}
    notes = check_frames(frames, "the series", "Give each frame its own table.")
    vertical = {"vu": (velocity[:, 2], ".3f"), "su": (sigma[:, 2], ".3f")}
    write_text(path, format_velocities(sites, format_suffix(path) == ".csv", vertical))
    unplaced = [fit.name for fit in fits if fit.series.origin is None]
    text = f"not in {path}, as their series give no place:"
    return notes + on_stations("not_written", text, unplaced, most=None, file=path)


def write_breaks(fits: Sequence[Trajectory], path: Path) -> None:
    """Write the listed and the found breaks as a discontinuity list."""
    import sinex
    from combine.formats.lists.discontinuities import Event, discontinuities_of_events
    from combine.solutions.segments import Segments

    def event(known: Break, kind: str = "") -> Event:
        reason = known.reason if known.is_listed else f"{FOUND}{known.reason or kind}"
        return Event(known.mjd, reason, known.changes_velocity)

    events = [
        [event(fitted.event, fitted.kind) for fitted in fit.breaks]
        + [*map(event, fit.outside_breaks)]
        + [Event(start, "disturbance", end_mjd=end) for start, end in fit.disturbances]
        for fit in fits
    ]
    names = Segments.of([short_code(fit.name) for fit in fits], technique="P")
    sinex.write(sinex.Sinex(discontinuities=discontinuities_of_events(names, events)), path)


def write_models(fits: Sequence[Trajectory], path: Path) -> list[str]:
    """Write the fitted post-seismic models in IGN's forms; return notes on what they omit."""
    from combine.formats.lists.post_seismic import write_post_seismic

    models = PostSeismic.concatenate([fit.post_seismic for fit in fits])
    if not len(models):
        text = f"no post-seismic model was fitted, so {path} is not written"
        return [Note("not_written", text, file=path)]
    return write_post_seismic(models, path)
