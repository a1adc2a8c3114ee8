"""A station's observed motion against the motion that a frame predicts (Gusev 2018).

The model grows in stages, and the residuals of each are kept:

1. the frame's linear motion, or else a fitted line, with a step at each break;
2. the frame's seasonal terms;
3. a published post-seismic model;
4. fitted periodic terms;
5. a fitted relaxation after each earthquake.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from combine.base.arrays import Floats, Table, column_in
from combine.base.labelled import XYZ
from combine.base.reprs import summary
from combine.base.station_names import short_code
from combine.geodesy.axes import LOCAL_AXES, SEMI_MAJOR_AXIS, from_local, local_axes, to_local
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic, amplitude_and_phase, motion_basis
from combine.monitoring.series_fit import fit_columns, fit_relaxations
from combine.solutions.identity import SAME_STATION_METRES
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError

# Each end of a series is the mean of this many epochs, which cuts their noise to a third,
_MOST_EPOCHS_AN_END = 10
# and of no more than this share of them, so that the ends of a short series stay well apart.
_LARGEST_SHARE_AN_END = 0.25
_PUBLISHED_MODEL = "and the post-seismic model"
# Stands in for a place that is not known. Here up, east and north are X, Y and Z.
NOWHERE = np.array([SEMI_MAJOR_AXIS, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Series(Table):
    """One station's positions (m) in time order."""

    mjd: Floats = column_in("MJD")
    position: Floats = column_in("m", XYZ)


@dataclass(frozen=True, eq=False)
class ObservedStation:
    """A station's series, with the codes, points and techniques that its files give it.

    Unless it ``is_placed``, the series is its displacements laid out from `NOWHERE`.
    """

    name: str
    series: Series
    segments: Segments
    is_placed: bool = True


@dataclass(frozen=True, eq=False)
class Stage:
    """A model, and the east, north, up residuals (m) that it leaves."""

    name: str
    residual_enu: Floats

    @property
    def rms_enu(self) -> Floats:
        """The residuals' RMS."""
        return np.asarray(np.sqrt(np.mean(self.residual_enu**2, axis=0)))

    __repr__ = summary


@dataclass(frozen=True, eq=False)
class Monitoring:
    """The XYZ motion (m) between the two ends of a series, and ever fuller models of it.

    Each end is the mean of up to ten epochs. ``predicted`` is by the frame with its seasonal and
    post-seismic terms, or else by the fitted line. ``fitted`` describes each fitted term in words.
    Without a place, the motion's ``axes`` are "ENU", and ``series`` lies at `NOWHERE`.
    """

    station: str
    series: Series
    ends_mjd: tuple[float, float]
    observed: Floats
    observed_sigma: Floats
    predicted: Floats
    stages: list[Stage]
    fitted: list[str]
    breaks_mjd: list[float]
    notes: tuple[str, ...] = ()
    axes: str = "XYZ"

    def along_local_axes(self) -> "Monitoring":
        """Return the motion of a series at `NOWHERE` as east, north, up."""
        east_first = [1, 2, 0]
        return replace(
            self,
            observed=self.observed[east_first],
            observed_sigma=self.observed_sigma[east_first],
            predicted=self.predicted[east_first],
            axes="ENU",
        )

    @property
    def residual(self) -> Floats:
        """The observed minus the predicted motion."""
        return self.observed - self.predicted

    @property
    def has_post_seismic_model(self) -> bool:
        """Whether a published model was found for the station."""
        return any(stage.name == _PUBLISHED_MODEL for stage in self.stages)

    __repr__ = summary


@dataclass(frozen=True, eq=False)
class _KnownMotion:
    """What needs no fit, as east, north, up (m) at each epoch; None where there is no such term."""

    beyond_linear: Floats  # the series minus the frame's line, or else minus its first position
    seasonal: Floats | None
    post_seismic: Floats | None


def monitor(
    series: Series,
    station: str,
    frame: Solution | None = None,
    *,
    breaks_mjd: Sequence[float] = (),
    post_seismic: PostSeismic | None = None,
    periods_days: Sequence[float] = (),
    earthquakes_mjd: Sequence[float] = (),
) -> Monitoring:
    """Compare a series with a frame or, without one, with a fitted line; then add terms in turn.

    Steps are fitted at ``breaks_mjd``, and a step and a relaxation at each of ``earthquakes_mjd``.
    A frame brings its own models; ``post_seismic`` is for a series without a frame.
    """
    mjd = series.mjd
    _check_span(mjd, station, earthquakes_mjd)
    steps = sorted({time for time in (*breaks_mjd, *earthquakes_mjd) if mjd[0] < time <= mjd[-1]})
    columns = [(mjd >= time).astype(np.float64) for time in steps]
    offset, trend, *waves = motion_basis(mjd - mjd[0], periods_days).T
    if frame is None:
        known, name = _known_without_frame(series, station, post_seismic), "fitted line"
        columns += [offset, trend]
    else:
        known, name = _known_from_frame(series, station, frame), "frame"

    enu = known.beyond_linear
    stages = [Stage(f"{name} with steps" if steps else name, fit_columns(columns, enu).residual)]
    if known.seasonal is not None:
        enu = enu - known.seasonal
        stages.append(Stage("and its seasonal terms", fit_columns(columns, enu).residual))
    if known.post_seismic is not None:
        enu = enu - known.post_seismic
        stages.append(Stage(_PUBLISHED_MODEL, fit_columns(columns, enu).residual))
    prediction = stages[0] if frame is None else stages[-1]

    if frame is not None and (periods_days or earthquakes_mjd):
        columns.append(offset)  # or the new terms would take up the series' offset from the frame
    wave_rows = slice(len(columns), len(columns) + len(waves))
    columns += waves
    fit, fitted = fit_columns(columns, enu), list[str]()
    if periods_days:
        stages.append(Stage("and fitted periodic terms", fit.residual))
    if earthquakes_mjd:
        fit, fitted = fit_relaxations(columns, enu, mjd, earthquakes_mjd)
        stages.append(Stage("and fitted post-seismic terms", fit.residual))
    fitted += _describe_waves(fit.coefficients[wave_rows], periods_days, mjd[0])

    ends = _Ends(int(np.clip(len(mjd) * _LARGEST_SHARE_AN_END, 1, _MOST_EPOCHS_AN_END)))
    misfit = from_local(local_axes(series.position[0]), prediction.residual_enu)
    observed = ends.change(series.position)
    return Monitoring(
        station=station,
        series=series,
        ends_mjd=(float(mjd[: ends.count].mean()), float(mjd[-ends.count :].mean())),
        observed=observed,
        observed_sigma=ends.sigma_of_change(misfit),
        predicted=observed - ends.change(misfit),
        stages=stages,
        fitted=fitted,
        breaks_mjd=steps,
    )


def _check_span(mjd: Floats, station: str, earthquakes_mjd: Sequence[float]) -> None:
    if len(mjd) < 2 or np.ptp(mjd) == 0:
        raise InputError(
            f"{station} is observed at one epoch only", "Give a series, or more solutions."
        )
    for quake in earthquakes_mjd:
        if quake >= mjd[-1]:
            raise InputError(f"no data follow the earthquake of {iso_date(quake)}", "Leave it out.")


def _known_without_frame(series: Series, station: str, models: PostSeismic | None) -> _KnownMotion:
    start = series.position[0]
    model = None
    if models:  # the station is named by its code or by its DOMES number
        by_code = models.of_station(short_code(station), "A", "")
        model = by_code or models.of_station("", "", station.upper())
    return _KnownMotion(
        beyond_linear=to_local(local_axes(start), series.position - start),
        seasonal=None,
        post_seismic=model.displacement_enu(series.mjd) if model else None,
    )


def _known_from_frame(series: Series, station: str, frame: Solution) -> _KnownMotion:
    mjd, axes = series.mjd, local_axes(series.position[0])
    station_rows = frame.station_rows(station)
    rows = np.array([frame.row_at(station_rows, time) for time in mjd])
    linear = frame.positions(rows, mjd, linear=True)
    beyond_linear = to_local(axes, series.position - linear)
    distance = np.median(np.linalg.norm(beyond_linear, axis=1))
    if distance > SAME_STATION_METRES:
        cause = f"its {station} lies {distance:,.0f} m from the series"
        raise InputError(cause, "Name the series' own station with --station.", frame.name)
    with_seasons = frame.replace(post_seismic=PostSeismic.of()).positions(rows, mjd)
    deformation = frame.positions(rows, mjd) - with_seasons
    has_model = any(frame.post_seismic_model(row) for row in station_rows.tolist())
    return _KnownMotion(
        beyond_linear=beyond_linear,
        seasonal=to_local(axes, with_seasons - linear) if frame.periods_days else None,
        post_seismic=to_local(axes, deformation) if has_model else None,
    )


def _describe_waves(waves: Floats, periods_days: Sequence[float], origin_mjd: float) -> list[str]:
    """Return a line for each period, from a cosine and a sine row of east, north, up for each."""
    texts = []
    for period, cosine, sine in zip(periods_days, waves[0::2], waves[1::2], strict=True):
        sizes = ", ".join(
            f"{axis} {1e3 * amplitude:.2f} mm at {phase:.0f}°"
            for axis, amplitude, phase in zip(
                LOCAL_AXES, *amplitude_and_phase(cosine, sine), strict=True
            )
        )
        texts.append(f"{period:g} days, phase from {iso_date(origin_mjd)}: {sizes}")
    return texts


@dataclass(frozen=True)
class _Ends:
    """The first and the last ``count`` epochs of a series."""

    count: int

    def change(self, values: Floats) -> Floats:
        return np.asarray(values[-self.count :].mean(axis=0) - values[: self.count].mean(axis=0))

    def sigma_of_change(self, residual: Floats) -> Floats:
        """Judge by the scatter within each end. Single epochs have none."""
        if self.count == 1:
            return np.full(3, np.nan)
        first, last = residual[: self.count], residual[-self.count :]
        variance = first.var(axis=0, ddof=1) + last.var(axis=0, ddof=1)
        return np.asarray(np.sqrt(variance / self.count))
