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
from combine.geodesy.motion import PostSeismic, amplitude_and_phase
from combine.solutions.identity import SAME_STATION_METRES
from combine.solutions.solution import SEASONAL, Solution
from combine.trajectories.components import under_noise
from combine.trajectories.estimates import Estimates
from combine.trajectories.model import Break, Design, Model
from combine.trajectories.noise import Noise
from combine.trajectories.relaxations import with_one_relaxation
from combine.trajectories.station_series import StationSeries
from sinex import InputError

# Each end of a series is the mean of this many epochs, which cuts their noise to a third,
_MOST_EPOCHS_AN_END = 10
# and of no more than this share of them, so that the ends of a short series stay well apart.
_LARGEST_SHARE_AN_END = 0.25
# Each earthquake's best relaxation depends on the others', so the choice goes round them again.
_MOST_ROUNDS = 3
# Under white noise each further term lowers the RMS. Its size only tells when a τ has settled.
_NOISE = Noise("white", 1e-3)
_PUBLISHED_MODEL = "and the post-seismic model"
# Stands in for a place that is not known. Here up, east and north are X, Y and Z.
NOWHERE = np.array([SEMI_MAJOR_AXIS, 0.0, 0.0])

_Terms = dict[str, Floats]
"""Motion that needs no fit, as east, north, up (m) at each epoch, by the name of its stage."""


@dataclass(frozen=True, eq=False)
class Series(Table):
    """One station's positions (m) in time order."""

    mjd: Floats = column_in("MJD")
    position: Floats = column_in("m", XYZ)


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


def monitor(
    series: StationSeries,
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
    mjd, position = series.mjd, positions_of(series)
    _check_span(mjd, series.name, earthquakes_mjd)
    steps = sorted({time for time in (*breaks_mjd, *earthquakes_mjd) if mjd[0] < time <= mjd[-1]})
    model = Model(mjd[0], (), tuple(map(Break, steps)), has_offset=not frame, has_trend=not frame)
    name = ("frame" if frame else "fitted line") + (" with steps" if steps else "")
    line, known = _from_frame(series, frame) if frame else _from_list(series, post_seismic)
    stages, left = [], series
    for stage, motion in {name: line, **known}.items():
        left = replace(left, enu=left.enu - motion)
        stages.append(_stage(stage, left, _fit(left, model)))
    prediction = stages[-1] if frame else stages[0]

    # Without an offset, the new terms would take up the series' offset from the frame.
    model = replace(model, periods_days=tuple(periods_days), has_offset=True)
    fitted: list[str] = []
    if periods_days:
        stages.append(_stage("and fitted periodic terms", left, fit := _fit(left, model)))
        fitted = _describe(fit)
    if earthquakes_mjd:
        fit = _fit(left, model, earthquakes_mjd)
        stages.append(_stage("and fitted post-seismic terms", left, fit))
        fitted = _describe(fit)

    count = int(np.clip(len(mjd) * _LARGEST_SHARE_AN_END, 1, _MOST_EPOCHS_AN_END))
    ends = np.array([np.arange(count), np.arange(-count, 0)])  # the rows of the first and the last
    misfit = from_local(local_axes(position[0]), prediction.residual_enu)[ends]
    observed = position[ends[1]].mean(axis=0) - position[ends[0]].mean(axis=0)
    # The sigma is judged by the scatter within each end. Single epochs have none.
    variance = misfit.var(axis=1, ddof=1).sum(axis=0) / count if count > 1 else np.full(3, np.nan)
    monitoring = Monitoring(
        station=series.name,
        series=Series(mjd, position),
        ends_mjd=(float(mjd[ends[0]].mean()), float(mjd[ends[1]].mean())),
        observed=observed,
        observed_sigma=np.sqrt(variance),
        predicted=observed - (misfit[1].mean(axis=0) - misfit[0].mean(axis=0)),
        stages=stages,
        fitted=fitted,
        breaks_mjd=steps,
    )
    return monitoring.along_local_axes() if series.origin is None else monitoring


def positions_of(series: StationSeries) -> Floats:
    """Return XYZ at each epoch. Displacements without a place are laid out from `NOWHERE`."""
    return (replace(series, origin=NOWHERE) if series.origin is None else series).positions()


def _fit(series: StationSeries, model: Model, earthquakes_mjd: Sequence[float] = ()) -> Estimates:
    """Fit the model, and one relaxation along each axis after each earthquake."""
    terms = Design(model, 0, series.mjd).matrix.any(axis=0).sum() + len(earthquakes_mjd)
    if terms > len(series.mjd):
        cause = f"{len(series.mjd)} epochs cannot determine {terms} terms"
        raise InputError(cause, "Fit fewer terms.")
    components = under_noise(series, 3 * [_NOISE])
    for quake in [*earthquakes_mjd] * min(len(earthquakes_mjd), _MOST_ROUNDS):
        model = with_one_relaxation(components, model, Break(quake, is_earthquake=True))
    return Estimates(components, model)


def _stage(name: str, series: StationSeries, fit: Estimates) -> Stage:
    return Stage(name, series.enu - fit.values_at(series.mjd))


def _check_span(mjd: Floats, station: str, earthquakes_mjd: Sequence[float]) -> None:
    if len(mjd) < 2 or np.ptp(mjd) == 0:
        raise InputError(
            f"{station} is observed at one epoch only", "Give a series, or more solutions."
        )
    for quake in earthquakes_mjd:
        if quake >= mjd[-1]:
            raise InputError(f"no data follow the earthquake of {iso_date(quake)}", "Leave it out.")


def _from_list(series: StationSeries, models: PostSeismic | None) -> tuple[Floats, _Terms]:
    """Return no line, and the station's model. It is named by its code or by its DOMES number."""
    models, name = models or PostSeismic.of(), series.name
    model = models.of_station(short_code(name), "A", "") or models.of_station("", "", name.upper())
    return np.zeros(3), {_PUBLISHED_MODEL: model.displacement_enu(series.mjd)} if model else {}


def _from_frame(series: StationSeries, frame: Solution) -> tuple[Floats, _Terms]:
    """Return the frame's line, and its further terms."""
    assert series.origin is not None
    mjd, station, axes = series.mjd, series.name, local_axes(series.origin)
    station_rows = frame.station_rows(station)
    rows = np.array([frame.row_at(station_rows, time) for time in mjd])
    linear = frame.positions(rows, mjd, linear=True)
    distance = np.median(np.linalg.norm(series.positions() - linear, axis=1))
    if distance > SAME_STATION_METRES:
        cause = f"its {station} lies {distance:,.0f} m from the series"
        raise InputError(cause, "Name the series' own station with --station.", frame.name)
    with_seasons = frame.replace(post_seismic=PostSeismic.of()).positions(rows, mjd)
    terms = {}
    if frame.periods_days:
        terms["and its seasonal terms"] = to_local(axes, with_seasons - linear)
    if any(frame.post_seismic_model(row) for row in station_rows.tolist()):
        terms[_PUBLISHED_MODEL] = to_local(axes, frame.positions(rows, mjd) - with_seasons)
    return to_local(axes, linear - series.origin), terms


def _describe(fit: Estimates) -> list[str]:
    """Return a line for each relaxation, and for each period."""
    terms, model = fit.post_seismic(), fit.model
    texts = [
        f"{iso_date(terms.earthquake_mjd[row])}, {LOCAL_AXES[terms.axis[row]]}: "
        f"{'logarithmic' if terms.logarithmic[row] else 'exponential'}, "
        f"{1e3 * terms.amplitude[row]:.1f} mm, {terms.relaxation_years[row]:.3f} years"
        for row in range(len(terms))
    ]
    waves = np.column_stack([of_axis.coefficients[SEASONAL:] for of_axis in fit.fits])
    for period, cosine, sine in zip(model.periods_days, waves[0::2], waves[1::2], strict=False):
        sizes = ", ".join(
            f"{axis} {1e3 * amplitude:.2f} mm at {phase:.0f}°"
            for axis, amplitude, phase in zip(
                LOCAL_AXES, *amplitude_and_phase(cosine, sine), strict=True
            )
        )
        texts.append(f"{period:g} days, phase from {iso_date(model.origin_mjd)}: {sizes}")
    return texts
