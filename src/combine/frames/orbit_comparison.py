"""Daily similarities between two sets of orbits, and their yearly statistics (Gusev 2019)."""

from dataclasses import dataclass

import numpy as np

from combine.frames.fitting import fit_similarity, inliers
from combine.frames.orbit_data import AntennaOffsets, Ephemerides, Orbits
from combine.frames.orbit_models import (
    body_offsets,
    broadcast_positions,
    earth_fixed_offsets,
    tabulated_positions,
)
from combine.geodesy import helmert
from combine.geodesy.axes import MEAN_RADIUS
from combine.geodesy.epochs import iso_date, mjd_to_year
from combine.wording import counted, listed
from sinex import InputError
from sinex.epochs import SECONDS_PER_DAY
from sinex.table import Floats, Ints, Table

_CENTIMETRES = 100 * np.array(
    [1e-3] * 3 + [1e-9 * MEAN_RADIUS] + [helmert.RADIANS_PER_MAS * MEAN_RADIUS] * 3
)
_LEAST_HOURS, _LEAST_SATELLITES = 3, 3
# Sound satellites differ severalfold in accuracy, so a limit of 4 would drop whole ones.
BLUNDER_THRESHOLD = 10.0


@dataclass(frozen=True, eq=False)
class DailyParameters(Table):
    """A row per GPS day: seven parameters (mm, ppb, mas), the 3D RMS (m), and what was used."""

    mjd: Floats
    value: Floats
    sigma: Floats
    rms: Floats
    satellites: Ints
    points: Ints
    rejected: Ints


@dataclass(frozen=True, eq=False)
class YearlyParameters(Table):
    """A row per calendar year: the mean and standard deviation of the daily parameters."""

    year: Ints
    days: Ints
    mean: Floats
    std: Floats


def rss7_centimetres(parameters: Floats) -> Floats:
    """Return the root sum of squares of (..., 7) parameters, at the Earth's mean radius."""
    return np.asarray(np.linalg.norm(parameters * _CENTIMETRES, axis=-1))


def yearly(days: DailyParameters) -> YearlyParameters:
    """Return each year's statistics. One day has no standard deviation."""
    year = np.floor(mjd_to_year(days.mjd)).astype(np.int64)
    years, counts = np.unique(year, return_counts=True)
    values = [days.value[year == own] for own in years]
    std = [own.std(axis=0, ddof=1) if len(own) > 1 else np.full(7, np.nan) for own in values]
    return YearlyParameters(
        years, counts, np.array([own.mean(axis=0) for own in values]), np.array(std)
    )


def compare_orbits(
    first: Ephemerides | Orbits,
    second: Orbits,
    antenna: AntennaOffsets | float | None = None,
    threshold: float | None = BLUNDER_THRESHOLD,
) -> tuple[DailyParameters, list[str]]:
    """Fit each day, from the first orbits to the second, at the second's epochs.

    ``antenna`` moves the first from the antenna to the centre of mass: by a table, or by one
    offset in metres towards the Earth.
    """
    second = second.take(np.isin(second.satellite, first.satellite))
    notes, rows = [], []
    if isinstance(first, Ephemerides):
        sick = listed(np.unique(first.satellite[~first.healthy]))
        notes += [f"records flagged unhealthy are not used: {sick}"] * bool(sick)
        notes += ["no antenna offset is applied, so it shows in the scale"] * (antenna is None)
    lacking: set[str] = set()
    day = second.seconds // SECONDS_PER_DAY
    for mjd in np.unique(day).tolist():
        at = second.take(day == mjd)
        near = np.abs(first.seconds / SECONDS_PER_DAY - mjd - 0.5) < 0.6
        if not near.any():
            position = np.full((len(at), 3), np.nan)
        elif isinstance(first, Ephemerides):
            position = broadcast_positions(first.take(near), at)
        else:
            position = tabulated_positions(first.take(near), at)
        if antenna is not None:
            if isinstance(antenna, AntennaOffsets):
                offsets = body_offsets(antenna, at)
            else:
                offsets = np.tile([0.0, 0.0, antenna], (len(at), 1))
            lacking.update(at.satellite[np.isnan(offsets[:, 0])].tolist())
            position -= earth_fixed_offsets(offsets, at)
        valid = np.isfinite(position[:, 0])
        at = at.take(valid)
        if (
            len(set(at.satellite.tolist())) >= _LEAST_SATELLITES
            and np.ptp(at.seconds) >= 3600 * _LEAST_HOURS
        ):
            rows.append((mjd, *_fit_day(position[valid], at, threshold)))
        elif (
            len(np.unique(second.seconds[day == mjd])) > 1
        ):  # some files end with the next midnight
            notes.append(
                f"{iso_date(mjd)} is skipped: {counted(len(at), 'common position')} are too few"
            )
    notes += [f"left out for lack of an antenna offset: {listed(sorted(lacking))}"] * bool(lacking)
    if not rows:
        raise InputError(
            "; ".join(
                [
                    f"the orbits have no overlap: the first cover {_span(first.seconds)}, "
                    f"the second {_span(second.seconds)}",
                    *notes[-1:] * bool(lacking),
                ]
            ),
            f"They need {_LEAST_SATELLITES} satellites and {_LEAST_HOURS} hours of one day in "
            "common.",
        )
    return DailyParameters(*(np.array(column) for column in zip(*rows, strict=True))), notes


def _span(seconds: Floats) -> str:
    if not len(seconds):
        return "none of their satellites"
    return " to ".join(iso_date(time / SECONDS_PER_DAY) for time in (seconds.min(), seconds.max()))


def _fit_day(position: Floats, at: Orbits, threshold: float | None) -> tuple[object, ...]:
    difference = at.position - position
    kept = (
        inliers(at.position, [difference], [np.ones_like(difference)], threshold)
        if threshold
        else np.ones(len(at), bool)
    )
    design = helmert.partials(position[kept])
    value, cofactor = fit_similarity(design, difference[kept], np.ones_like(difference[kept]))
    squares = ((difference[kept] - design @ value) ** 2).sum()
    sigma = np.sqrt(cofactor.diagonal() * squares / (3 * kept.sum() - 7))
    units, satellites = helmert.UNITS_PER_METRE, len(set(at.satellite[kept].tolist()))
    return (
        value * units,
        sigma * units,
        np.sqrt(squares / kept.sum()),
        satellites,
        kept.sum(),
        (~kept).sum(),
    )
