"""A station's observed motion against the motion that a frame predicts (Gusev 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from combine.arrays import Floats, Table
from combine.geodesy.axes import from_local, local_axes, to_local
from combine.geodesy.epochs import iso_date, years_between
from combine.geodesy.motion import PostSeismic, amplitude_and_phase, motion_basis, relaxation
from combine.solutions.identity import SAME_STATION_METRES
from combine.solutions.solution import Solution
from combine.station_names import short_code
from sinex import InputError

_END_EPOCHS = 10
_RELAXATION_YEARS = (0.005, 30.0)
_AXES = ("east", "north", "up")


@dataclass(frozen=True, eq=False)
class Series(Table):
    """One station's positions (m) in time order."""

    mjd: Floats
    position: Floats


@dataclass(frozen=True, eq=False)
class Stage:
    """A model, and the east, north, up residuals (m) that it leaves."""

    name: str
    residual_enu: Floats

    @property
    def rms_enu(self) -> Floats:
        """The residuals' RMS."""
        return np.asarray(np.sqrt(np.mean(self.residual_enu**2, axis=0)))


@dataclass(frozen=True, eq=False)
class Monitoring:
    """The XYZ motion (m) between the two ends of a series, and ever fuller models of it.

    Each end is the mean of up to ten epochs. ``predicted`` is by the frame with its seasonal and
    post-seismic terms, or else by the fitted line.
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
    """
    mjd, axes = series.mjd, local_axes(series.position[0])
    if len(mjd) < 2 or np.ptp(mjd) == 0:
        raise InputError(
            f"{station} is observed at one epoch only", "Give a series, or more solutions."
        )
    for quake in earthquakes_mjd:
        if quake >= mjd[-1]:
            raise InputError(f"no data follow the earthquake of {iso_date(quake)}", "Leave it out.")
    steps = sorted({time for time in (*breaks_mjd, *earthquakes_mjd) if mjd[0] < time <= mjd[-1]})
    columns = [(mjd >= time).astype(np.float64) for time in steps]
    basis = motion_basis(mjd - mjd[0], periods_days)
    if frame is None:
        values, name = to_local(axes, series.position - series.position[0]), "fitted line"
        columns += list(basis[:, :2].T)
    else:
        own = frame.station_rows(station)
        rows = np.array([frame.row_at(own, time) for time in mjd])
        values = to_local(axes, series.position - frame.positions(rows, mjd, linear=True))
        name, apart = "frame", np.median(np.linalg.norm(values, axis=1))
        if apart > SAME_STATION_METRES:
            cause = f"its {station} lies {apart:,.0f} m from the series"
            raise InputError(cause, "Name the series' own station with --station.", frame.name)
    stages = [Stage(name + " with steps" * bool(steps), _fit(columns, values)[1])]
    if frame is not None and frame.periods_days:
        waves = frame.replace(post_seismic=PostSeismic.of()).positions(rows, mjd) - frame.positions(
            rows, mjd, linear=True
        )
        values = values - to_local(axes, waves)
        stages.append(Stage("and its seasonal terms", _fit(columns, values)[1]))
    own_models = None if frame is None else frame.post_seismic
    if model := _model_of(station, frame, post_seismic) or _model_of(station, frame, own_models):
        values = values - model.displacement_enu(mjd)
        if frame is not None and not frame.is_linear:
            values += model.displacement_enu(frame.mjd[rows])
        stages.append(Stage("and the post-seismic model", _fit(columns, values)[1]))
    fitted, prediction = [], stages[0 if frame is None else -1]
    if frame is not None and (periods_days or earthquakes_mjd):
        columns.append(basis[:, 0])
    if periods_days:
        columns += list(basis[:, 2:].T)
        stages.append(Stage("and fitted periodic terms", _fit(columns, values)[1]))
    coefficients = _fit(columns, values)[0]
    if earthquakes_mjd:
        parts = [
            _fit_relaxations(columns, values[:, axis], mjd, earthquakes_mjd, _AXES[axis])
            for axis in range(3)
        ]
        coefficients = np.column_stack([part[0] for part in parts])
        stages.append(
            Stage("and fitted post-seismic terms", np.column_stack([part[1] for part in parts]))
        )
        fitted += [text for part in parts for text in part[2]]
    waves = coefficients[len(columns) - 2 * len(periods_days) : len(columns)]
    for period, *wave in zip(
        periods_days, *amplitude_and_phase(waves[::2], waves[1::2]), strict=True
    ):
        sizes = ", ".join(
            f"{axis} {1e3 * a:.2f} mm at {p:.0f}°" for axis, a, p in zip(_AXES, *wave, strict=True)
        )
        fitted.append(f"{period:g} days, phase from {iso_date(mjd[0])}: {sizes}")
    count = int(np.clip(len(mjd) // 4, 1, _END_EPOCHS))
    ends = (slice(count), slice(-count, None))
    misfit = from_local(axes, prediction.residual_enu)
    observed, residual = (
        part[ends[1]].mean(axis=0) - part[ends[0]].mean(axis=0)
        for part in (series.position, misfit)
    )
    sigma = (
        np.sqrt(sum(misfit[end].var(axis=0, ddof=1) for end in ends) / count)
        if count > 1
        else np.full(3, np.nan)
    )
    span = (float(mjd[ends[0]].mean()), float(mjd[ends[1]].mean()))
    return Monitoring(
        station, series, span, observed, sigma, observed - residual, stages, fitted, steps
    )


def _model_of(
    station: str, frame: Solution | None, models: PostSeismic | None
) -> PostSeismic | None:
    if not models:
        return None
    if frame is None:
        return models.of_station(short_code(station), "A", "") or models.of_station(
            "", "", station.upper()
        )
    own = frame.segments.take(frame.station_rows(station)[:1])
    return models.of_station(own.code[0], own.point[0], own.domes[0])


def _fit(columns: list[Floats], values: Floats) -> tuple[Floats, Floats]:
    """Return coefficients and residuals by least squares."""
    if len(columns) > len(values):
        raise InputError(
            f"{len(values)} epochs cannot determine {len(columns)} terms", "Fit fewer terms."
        )
    design = np.array(columns).reshape(len(columns), len(values)).T
    coefficients = np.asarray(np.linalg.lstsq(design, values)[0], np.float64)
    return coefficients, values - design @ coefficients


def _fit_relaxations(
    columns: list[Floats], values: Floats, mjd: Floats, earthquakes: Sequence[float], axis: str
) -> tuple[Floats, Floats, list[str]]:
    """Choose each earthquake's shape and time constant in turn; the amplitudes are linear."""
    years = [years_between(quake, mjd) for quake in earthquakes]
    shapes = [(1.0, True)] * len(years)

    def fit(trial: list[tuple[float, bool]]) -> tuple[Floats, Floats]:
        return _fit(
            columns + [relaxation(t, *shape) for t, shape in zip(years, trial, strict=True)], values
        )

    def best(index: int, logarithmic: bool) -> tuple[float, tuple[float, bool]]:
        def squares(log_time: float) -> float:
            return float(
                (
                    fit([*shapes[:index], (np.exp(log_time), logarithmic), *shapes[index + 1 :]])[1]
                    ** 2
                ).sum()
            )

        found = minimize_scalar(squares, bounds=tuple(np.log(_RELAXATION_YEARS)), method="bounded")
        return float(found.fun), (float(np.exp(found.x)), logarithmic)

    for index in list(range(len(years))) * min(len(years), 3):
        shapes[index] = min(best(index, True), best(index, False))[1]
    coefficients, residual = fit(shapes)
    texts = [
        f"{iso_date(quake)}, {axis}: {'logarithmic' if logarithmic else 'exponential'}, "
        f"{1e3 * size:.1f} mm, {time:.3f} years"
        for quake, size, (time, logarithmic) in zip(
            earthquakes, coefficients[len(columns) :], shapes, strict=True
        )
    ]
    return coefficients, residual, texts
