"""One station's trajectory: its outliers, its model, its noise, and the estimates under that noise."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.settings import NoiseModel
from combine.arrays import Bools, Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.trajectories import outliers
from combine.trajectories.components import relative_sigmas, under_fitted_noise
from combine.trajectories.estimates import Estimates
from combine.trajectories.least_squares import orthonormal_basis
from combine.trajectories.model import Break, Design, Model
from combine.trajectories.search import Search, Wanted
from combine.trajectories.station_series import Candidates, StationSeries
from combine.wording import counted
from sinex import InputError

SEASONS = (JULIAN_YEAR_DAYS, JULIAN_YEAR_DAYS / 2)
# With less redundancy than this, neither a scatter nor the colour of the noise can be told.
LEAST_EPOCHS = 20
# The RMS of a unit wave that has to be left beside offset and trend; a full year leaves 0.44.
_LEAST_SEASONAL_SIGNAL = 0.3
# Lists date one event this far apart, where one has it from weekly solutions.
_SAME_EVENT_DAYS = 7.0
# An earthquake longer before the series has relaxed to a straight line, or nearly.
_LONGEST_RELAXATION_DAYS = 10 * JULIAN_YEAR_DAYS


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A series, which of its epochs were used, and what was fitted to those.

    ``given_enu`` is the motion by the post-seismic models that were given.
    """

    series: StationSeries
    is_used: Bools
    given_enu: Floats
    estimates: Estimates
    notes: tuple[str, ...]

    @property
    def modelled_enu(self) -> Floats:
        """The whole trajectory at every epoch of the series."""
        return self.estimates.values_at(self.series.mjd) + self.given_enu

    @property
    def rms_enu(self) -> Floats:
        """The scatter of the epochs that were used about the trajectory, in metres."""
        residual = (self.series.enu - self.modelled_enu)[self.is_used]
        return np.asarray(np.sqrt(np.mean(residual**2, axis=0)))


def fit_trajectory(
    series: StationSeries,
    noise: NoiseModel = "white+flicker",
    listed: Sequence[Break] = (),
    given: PostSeismic | None = None,
    wanted: Wanted | None = None,
    periods_days: Sequence[float] = SEASONS,
) -> Trajectory:
    """Fit a line, waves, the ``listed`` breaks and what else is ``wanted``, beside ``given`` models."""
    given, notes = given or PostSeismic.of(), list[str]()
    given_enu = given.displacement_enu(series.mjd)
    reduced = dataclasses.replace(series, enu=series.enu - given_enu)
    model, is_used = find_model(reduced, noise, listed, given, wanted, periods_days, notes)
    used = reduced.take(is_used)
    freedom = _freedom(used, model)
    if freedom < 1 or np.ptp(used.mjd) == 0:
        cause = f"{series.name} has {counted(len(used.mjd), 'epoch')}, too few for its trajectory"
        raise InputError(cause, "Give a longer series, or fewer breaks.")
    if freedom < LEAST_EPOCHS and noise != "white":
        noise = "white"
        notes.append("too short to tell its noise, which is taken as white: sigmas are too small")
    estimates = Estimates(under_fitted_noise(used, model, noise), model, given)
    return Trajectory(series, is_used, given_enu, estimates, tuple(notes))


def find_model(
    series: StationSeries,
    noise: NoiseModel,
    listed: Sequence[Break],
    given: PostSeismic,
    wanted: Wanted | None,
    periods_days: Sequence[float],
    notes: list[str],
) -> tuple[Model, Bools]:
    """Return the model of a series that lacks its ``given`` models, and the epochs to use.

    The first search is under flicker noise, since a freer noise would take the breaks for its own.
    """
    wanted = wanted or Wanted()
    model = Model(float(series.mjd.mean()), seen_periods(series.mjd, periods_days))
    if periods_days and not model.periods_days:
        notes.append("its epochs do not show the seasons, so no seasonal terms are fitted")
    model = model.with_breaks(_known_events(series.mjd, listed, given, wanted))
    is_searched = wanted.breaks or wanted.post_seismic
    if _freedom(series, model) < LEAST_EPOCHS:
        if is_searched:
            notes.append(f"too short to judge breaks: {counted(len(series.mjd), 'epoch')}")
        return _without_idle_events(model, series.mjd), np.ones(len(series.mjd), bool)
    is_used = _without_outliers(series, model)
    second: NoiseModel = "white+flicker" if noise == "white" else noise
    for number, under in enumerate(("white+flicker", second) if is_searched else ()):
        search = Search(series.take(is_used), model, under, wanted)
        model, was_used = search.run(), is_used
        is_used = _without_outliers(series, model, is_used)
        if number or (under == second and np.array_equal(is_used, was_used)):
            if search.is_full:
                notes.append("has more breaks than are searched for; look at its series")
            break
    return _without_idle_events(model, series.mjd[is_used]), is_used


def seen_periods(mjd: Floats, periods_days: Sequence[float]) -> tuple[float, ...]:
    """Return the periods if the epochs separate their waves from offset and trend, else none."""
    basis = motion_basis(mjd - mjd.mean(), periods_days)
    if not periods_days or len(mjd) < LEAST_EPOCHS + basis.shape[1]:
        return ()
    weakest = np.linalg.svd(np.linalg.qr(basis, mode="r")[2:, 2:], compute_uv=False)[-1]
    return tuple(periods_days) if weakest >= _LEAST_SEASONAL_SIGNAL * np.sqrt(len(mjd)) else ()


def _freedom(series: StationSeries, model: Model) -> int:
    return len(series.mjd) - max(Design(model, a, series.mjd).matrix.shape[1] for a in range(3))


def _known_events(
    mjd: Floats, listed: Sequence[Break], given: PostSeismic, wanted: Wanted
) -> list[Break]:
    """Return the listed breaks within the data, and the event that may still relax at their start."""
    earthquakes = wanted.candidates.take(wanted.candidates.is_earthquake)

    def is_near(dates: Floats, event: Break) -> bool:
        return bool((np.abs(dates - event.mjd) <= _SAME_EVENT_DAYS).any())

    events = [
        dataclasses.replace(
            event,
            is_earthquake=event.is_earthquake or is_near(earthquakes.mjd, event),
            has_given_model=is_near(given.earthquake_mjd, event),
        )
        for event in listed
    ]
    within = [event for event in events if mjd[0] < event.mjd <= mjd[-1]]
    if not wanted.post_seismic or (given.earthquake_mjd <= mjd[0]).any():
        return within
    return [_event_before(mjd, events, earthquakes), *within]


def _event_before(mjd: Floats, listed: list[Break], earthquakes: Candidates) -> Break:
    """That is the last earthquake before the series, or else its start."""
    dates = np.append(earthquakes.mjd, [event.mjd for event in listed if event.is_earthquake])
    dates = dates[(dates <= mjd[0]) & (dates > mjd[0] - _LONGEST_RELAXATION_DAYS)]
    if len(dates):
        return Break(float(dates.max()), is_earthquake=True, reason="earthquake before the series")
    return Break(float(mjd[0] - np.median(np.diff(mjd)) / 2), reason="start of the series")


def _without_idle_events(model: Model, mjd: Floats) -> Model:
    return model.with_breaks([b for b in model.breaks if b.mjd > mjd[0] or b.relaxations])


def _without_outliers(series: StationSeries, model: Model, was_used: Bools | None = None) -> Bools:
    """Test every epoch, against a model that is fitted without those that stood out before."""
    relative = relative_sigmas(series.sigma_enu)
    if was_used is None:
        was_used = ~outliers.stands_out(series.enu, relative)
    residual = series.enu.copy()
    for axis in range(3):
        basis = orthonormal_basis(Design(model, axis, series.mjd).matrix)
        residual[:, axis] -= basis @ np.linalg.lstsq(basis[was_used], residual[was_used, axis])[0]
    return ~outliers.stands_out(residual, relative)
