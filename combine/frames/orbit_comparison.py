"""Daily similarities between two sets of orbits, and their yearly statistics (Gusev 2019)."""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats, Ints, Table, column_in
from combine.base.labelled import HELMERT, Column
from combine.base.reprs import summary
from combine.base.wording import Note, counted, listed
from combine.frames.orbit_data import AntennaOffsets, Ephemerides, Orbits
from combine.frames.orbit_models import (
    body_offsets,
    broadcast_positions,
    earth_fixed_offsets,
    tabulated_positions,
)
from combine.geodesy import helmert
from combine.geodesy.axes import MEAN_RADIUS
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_date, mjd_to_year
from combine.geodesy.helmert_fit import inliers
from combine.numerics.least_squares import least_squares
from sinex import InputError

_CENTIMETRES = 100 * np.array(
    [1e-3] * 3 + [1e-9 * MEAN_RADIUS] + [helmert.RADIANS_PER_MAS * MEAN_RADIUS] * 3
)
# Less than this covers too little of the sky to tell translations from rotations.
_LEAST_HOURS, _LEAST_SATELLITES = 3, 3
_REACH_DAYS = 0.6  # from noon: the day, and enough of its neighbours to interpolate at midnight
# Broadcast orbits are good to some tens of metres, and a satellite flies over 3 km in a second.
_MISMATCH_METRES = 1000.0
# Sound satellites differ severalfold in accuracy, so a limit of 4 would drop whole ones.
BLUNDER_THRESHOLD = 10.0
_UNITS = " ".join(HELMERT.units)


@dataclass(frozen=True, eq=False)
class DailyParameters(Table):
    """A row per GPS day: seven parameters (mm, ppb, mas), the 3D RMS (m), and what was used."""

    mjd: Floats = column_in("MJD")
    value: Floats = column_in(_UNITS, HELMERT)
    sigma: Floats = column_in(_UNITS, HELMERT)
    rms: Floats = column_in("m")
    satellites: Ints = column_in("")
    points: Ints = column_in("")
    rejected: Ints = column_in("")

    @property
    def rss7_cm(self) -> Floats:
        """The root sum of squares of each day's parameters."""
        return rss7_centimetres(self.value)

    def labelled(self) -> dict[str, Column]:
        """Return the columns, and the root sum of squares."""
        return super().labelled() | {"rss7_cm": Column(self.rss7_cm, "cm")}


@dataclass(frozen=True, eq=False)
class YearlyParameters(Table):
    """A row per calendar year: the mean and standard deviation of the daily parameters."""

    year: Ints
    days: Ints
    mean: Floats = column_in(_UNITS, HELMERT)
    std: Floats = column_in(_UNITS, HELMERT)

    @property
    def rss7_cm(self) -> Floats:
        """The root sum of squares of each year's mean parameters."""
        return rss7_centimetres(self.mean)

    @property
    def rss7_std_cm(self) -> Floats:
        """The root sum of squares of each year's standard deviations."""
        return rss7_centimetres(self.std)

    def labelled(self) -> dict[str, Column]:
        """Return the columns, and the root sums of squares."""
        sums = {name: Column(getattr(self, name), "cm") for name in ("rss7_cm", "rss7_std_cm")}
        return super().labelled() | sums


@dataclass(frozen=True, eq=False)
class OrbitComparison:
    """The daily parameters, with their rotations in the ``convention`` that is named."""

    days: DailyParameters
    convention: str
    notes: tuple[str, ...]

    @property
    def years(self) -> YearlyParameters:
        """The statistics of each calendar year."""
        return yearly(self.days)

    __repr__ = summary


def rss7_centimetres(parameters: Floats) -> Floats:
    """Return the root sum of squares of (..., 7) parameters, at the Earth's mean radius."""
    return np.asarray(np.linalg.norm(parameters * _CENTIMETRES, axis=-1))


def yearly(days: DailyParameters) -> YearlyParameters:
    """Return each year's statistics. One day has no standard deviation."""
    year = np.floor(mjd_to_year(days.mjd)).astype(np.int64)
    years, counts = np.unique(year, return_counts=True)
    by_year = [days.value[year == calendar_year] for calendar_year in years]
    mean = [daily.mean(axis=0) for daily in by_year]
    std = [daily.std(axis=0, ddof=1) if len(daily) > 1 else np.full(7, np.nan) for daily in by_year]
    return YearlyParameters(years, counts, np.array(mean), np.array(std))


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
    notes: list[str] = []
    if isinstance(first, Ephemerides):
        if unhealthy := listed(np.unique(first.satellite[~first.healthy])):
            text = f"records flagged unhealthy are not used: {unhealthy}"
            notes.append(Note("unhealthy_records", text, routine=True))
        if antenna is None:
            text = "no antenna offset is applied, so it shows in the scale"
            notes.append(Note("no_antenna_offset", text))
    fits: list[DailyParameters] = []
    without_offset: set[str] = set()
    day = second.seconds // SECONDS_PER_DAY
    for mjd in np.unique(day).tolist():
        at = second.take(day == mjd)
        position = _positions_on_day(first, at, mjd)
        if antenna is not None:
            offsets = body_offsets(antenna, at)
            without_offset.update(at.satellite[np.isnan(offsets[:, 0])].tolist())
            position -= earth_fixed_offsets(offsets, at)
        is_common = np.isfinite(position[:, 0])
        common = at.take(is_common)
        satellites = len(np.unique(common.satellite))
        if satellites >= _LEAST_SATELLITES and np.ptp(common.seconds) >= 3600 * _LEAST_HOURS:
            fits.append(_fit_day(mjd, position[is_common], common, threshold))
        elif np.ptp(at.seconds) > 0:  # some files end with the next midnight, which is no day
            too_few = counted(len(common), "common position")
            text = f"{iso_date(mjd)} is skipped: {too_few} are too few"
            notes.append(Note("too_few_orbits", text, epoch=iso_date(mjd)))
    if without_offset:
        text = f"left out for lack of an antenna offset: {listed(sorted(without_offset))}"
        notes.append(Note("no_antenna_offset", text))
    if not fits:
        cause = (
            f"the orbits have no overlap: the first cover {_span(first.seconds)}, "
            f"the second {_span(second.seconds)}"
        )
        raise InputError(
            f"{cause}; {notes[-1]}" if without_offset else cause,
            f"They need {_LEAST_SATELLITES} satellites and {_LEAST_HOURS} hours of one day in "
            "common.",
        )
    days = DailyParameters.concatenate(fits)
    for mjd, rms in zip(days.mjd.tolist(), days.rms.tolist(), strict=True):
        if rms > _MISMATCH_METRES:
            text = (
                f"{iso_date(mjd)}: the orbits are {rms / 1e3:,.1f} km apart after the fit, so its "
                "parameters mean nothing; check the files' time scales and satellite numbers"
            )
            notes.append(Note("orbits_disagree", text, epoch=iso_date(mjd)))
    return days, notes


def _positions_on_day(orbits: Ephemerides | Orbits, at: Orbits, mjd: float) -> Floats:
    is_near = np.abs(orbits.seconds / SECONDS_PER_DAY - mjd - 0.5) < _REACH_DAYS
    if not is_near.any():
        return np.full((len(at), 3), np.nan)
    if isinstance(orbits, Ephemerides):
        return broadcast_positions(orbits.take(is_near), at)
    return tabulated_positions(orbits.take(is_near), at)


def _span(seconds: Floats) -> str:
    if not len(seconds):
        return "none of their satellites"
    return " to ".join(iso_date(time / SECONDS_PER_DAY) for time in (seconds.min(), seconds.max()))


def _fit_day(mjd: float, position: Floats, at: Orbits, threshold: float | None) -> DailyParameters:
    """Return the day's row."""
    difference = at.position - position
    kept = inliers(at.position, difference[:, None], np.ones((len(at), 1, 3)), threshold)
    design, observed = helmert.partials(position[kept]).reshape(-1, 7), difference[kept].ravel()
    fit = least_squares(design, observed)
    sigma = np.sqrt(fit.cofactor.diagonal() * fit.variance_factor)
    squares = fit.variance_factor * (len(observed) - 7)
    return DailyParameters(
        mjd=np.array([mjd]),
        value=np.array([fit.value * helmert.UNITS_PER_METRE]),
        sigma=np.array([sigma * helmert.UNITS_PER_METRE]),
        rms=np.array([np.sqrt(squares / kept.sum())]),
        satellites=np.array([len(np.unique(at.satellite[kept]))]),
        points=np.array([kept.sum()]),
        rejected=np.array([(~kept).sum()]),
    )
