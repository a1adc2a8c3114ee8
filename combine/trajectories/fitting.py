"""One station's trajectory: its outliers, model and noise, and the estimates under that noise."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats, Ints
from combine.base.reprs import summary
from combine.base.station_names import short_code
from combine.base.wording import Note, counted
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.geodesy.waves import SAME_PERIOD, seasons_among, separable_waves
from combine.geodesy.waves import SEASONS as SEASONS
from combine.trajectories import outliers
from combine.trajectories.cautions import MISSING_BREAK, cautions, lacks_a_break
from combine.trajectories.components import under_fitted_noise
from combine.trajectories.detection import Detection
from combine.trajectories.estimates import Estimates, FittedBreak
from combine.trajectories.least_squares import orthonormal_basis
from combine.trajectories.model import Break, Design, Model
from combine.trajectories.noise import Noise
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.search import Search
from combine.trajectories.station_series import Candidates, StationSeries
from sinex import InputError

# With less redundancy than this, neither a scatter nor the colour of the noise can be told.
LEAST_EPOCHS = 20
TOO_SHORT = Note("too_short_for_breaks", "too short to judge breaks")
_RELAXES_FROM_THE_START = Note(
    "starts_in_relaxation",
    "the series starts in post-seismic motion; the velocity leaves it out, but rests on the form "
    "of its model, and can be several sigmas off",
)
_TOO_MANY = Note("too_many_breaks", "more breaks than are searched for; look at the series")
# In epochs: a step then spoils under half of the differences of even the shortest series.
_DRIFT_LAG = 5
# Lists date one event this far apart, where one has it from weekly solutions.
_SAME_EVENT_DAYS = 7.0
# An earthquake longer before the series has relaxed to a straight line, or nearly.
_LONGEST_RELAXATION_DAYS = 10 * JULIAN_YEAR_DAYS


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What was fitted to a station's series. Lengths are in metres, and rates in m/yr.

    ``modelled_enu`` is the whole trajectory at every epoch. The velocity is that of the last span.
    ``post_seismic`` has the fitted models, and not those that were given. ``disturbances`` are the
    periods (MJD) that were left out, as the station is off and then returns. ``outside_breaks``
    are the listed ones before or after the data.
    """

    series: StationSeries
    is_used: Bools
    modelled_enu: Floats
    velocity_enu: Floats
    velocity_sigma_enu: Floats
    noise: list[Noise]
    breaks: list[FittedBreak]
    post_seismic: PostSeismic
    disturbances: list[tuple[float, float]]
    notes: tuple[str, ...]
    outside_breaks: tuple[Break, ...] = ()

    @property
    def name(self) -> str:
        """The station's name."""
        return self.series.name

    @property
    def rms_enu(self) -> Floats:
        """The scatter of the epochs that were used about the trajectory."""
        residual = (self.series.enu - self.modelled_enu)[self.is_used]
        return np.asarray(np.sqrt(np.mean(residual**2, axis=0)))

    __repr__ = summary


def fit_trajectory(
    series: StationSeries,
    noise: NoiseModel = "white+flicker",
    listed: Sequence[Break] = (),
    given: PostSeismic | None = None,
    wanted: Detection | None = None,
    periods_days: Sequence[float] = SEASONS,
) -> Trajectory:
    """Fit line, waves, ``listed`` breaks and what else is ``wanted``, beside ``given`` models."""
    given = given or PostSeismic.of()
    given_enu = given.displacement_enu(series.mjd)
    reduced = dataclasses.replace(series, enu=series.enu - given_enu)
    found = find_model(reduced, wanted or Detection(), listed, periods_days, noise, given)
    model, used, notes = found.model, reduced.take(found.is_used), found.notes
    freedom = freedom_of(used, model)
    if freedom < 1 or np.ptp(used.mjd) == 0:
        cause = f"{series.name} has {counted(len(used.mjd), 'epoch')}, too few for its trajectory"
        raise InputError(cause, "Give a longer series, or fewer breaks.")
    if freedom < LEAST_EPOCHS and noise != "white":
        noise = "white"
        text = "too short to tell its noise, which is taken as white: sigmas are too small"
        notes.append(Note("too_short_for_noise", text))
    estimates = Estimates(under_fitted_noise(used, model, noise), model, given)
    notes += cautions(estimates, listed, periods_days)
    if (
        freedom >= LEAST_EPOCHS
        and not (wanted and wanted.breaks)
        and lacks_a_break(used, estimates)
    ):
        notes.append(MISSING_BREAK)
    return Trajectory(
        series,
        found.is_used,
        estimates.values_at(series.mjd) + given_enu,
        *estimates.velocity(),
        estimates.noise,
        estimates.breaks(),
        estimates.post_seismic(short_code(series.name), series.domes),
        found.disturbances,
        tuple(notes),
        tuple(event for event in listed if not used.mjd[0] < event.mjd <= used.mjd[-1]),
    )


@dataclass(frozen=True, eq=False)
class Found:
    """A series' model, the epochs to use, and the periods that are left out as ``disturbances``."""

    model: Model
    is_used: Bools
    disturbances: list[tuple[float, float]]
    notes: list[str]

    def estimates(self, series: StationSeries) -> Estimates:
        """Fit the model to the series that was searched, under flicker noise."""
        used = series.take(self.is_used)
        return Estimates(under_fitted_noise(used, self.model, "white+flicker"), self.model)


def find_model(
    series: StationSeries,
    wanted: Detection,
    listed: Sequence[Break] = (),
    periods_days: Sequence[float] = SEASONS,
    noise: NoiseModel = "white+flicker",
    given: PostSeismic | None = None,
) -> Found:
    """Search a series from which its ``given`` models have been taken off.

    The first search is under flicker noise, since a freer noise would take the breaks for its own.
    """
    mjd, notes, disturbances = series.mjd, list[str](), list[tuple[float, float]]()
    model = Model(float(mjd.mean()), seen_periods(mjd, periods_days))
    model = model.with_breaks(_known_events(mjd, listed, given or PostSeismic.of(), wanted))
    if freedom_of(series, model) < LEAST_EPOCHS:
        notes = [TOO_SHORT] if wanted.is_wanted else []
        return Found(_without_idle_events(model, mjd), np.ones(len(mjd), bool), [], notes)
    # A large step that the model lacks tilts its line, and then the ends of each side stand out.
    segment = _listed_segments(model, mjd)
    is_off = outliers.stands_out(_less_its_drift(series), series.sigma_enu, segment)
    is_used = ~_in_the_minority(is_off, segment)
    is_used = _without_outliers(series, model, is_used) | (is_used & wanted.is_wanted)
    if np.count_nonzero(~is_used) > freedom_of(series, model) / 2:
        is_used[:] = True  # so many cannot be outliers
    second: NoiseModel = "white+flicker" if noise == "white" else noise
    for under in ("white+flicker", second) if wanted.is_wanted else ():
        search = Search(series.take(is_used), model, under, wanted)
        model, was_used = search.run(), is_used
        disturbances += search.disturbances()
        notes = [_TOO_MANY] if search.is_full else []
        kept = [
            b for b in model.breaks if b.is_listed or b.reason or not within(b.mjd, disturbances)
        ]
        model, is_calm = model.with_breaks(kept), ~within(mjd, disturbances)
        is_used = is_calm.copy()
        is_used[is_calm] = _without_outliers(series.take(is_calm), model, was_used[is_calm])
        if under == second and np.array_equal(is_used, was_used):
            break
    model = _without_idle_events(model, mjd[is_used])
    if model.breaks and model.breaks[0].mjd <= mjd[0]:
        notes.append(_RELAXES_FROM_THE_START)
    return Found(model, is_used, disturbances, notes)


def within(mjd: ArrayLike, periods: Sequence[tuple[float, float]]) -> Bools:
    """Tell which epochs lie in any of these periods."""
    start, end = np.reshape(periods, (-1, 2)).T
    epochs = np.asarray(mjd)[..., None]
    return np.asarray(((epochs >= start) & (epochs < end)).any(axis=-1))


def with_seasons(periods_days: Sequence[float]) -> tuple[float, ...]:
    """Return a frame's periods and the seasons, which every station has, kept or not."""
    more = (s for s in SEASONS if not np.isclose(periods_days, s, rtol=SAME_PERIOD).any())
    return (*periods_days, *more)


def seen_periods(mjd: Floats, periods_days: Sequence[float]) -> tuple[float, ...]:
    """Return the periods whose waves the epochs separate from the line and from each other."""
    line, waves = np.hsplit(motion_basis(mjd - mjd.mean(), periods_days), [2])
    seen = tuple(itertools.compress(periods_days, separable_waves(line, waves, periods_days)))
    seasons = tuple(seen[place] for place in seasons_among(seen))
    room = (len(mjd) - LEAST_EPOCHS - len(line.T)) // 2
    return seen if len(seen) <= room else seasons if len(seasons) <= room else ()


def freedom_of(series: StationSeries, model: Model) -> int:
    """Return how many more epochs than terms there are."""
    return len(series.mjd) - max(len(Design(model, a, series.mjd).matrix.T) for a in range(3))


def _known_events(
    mjd: Floats, listed: Sequence[Break], given: PostSeismic, wanted: Detection
) -> list[Break]:
    """Return the listed breaks within the data, and the event that may relax at their start."""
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
    inside = [event for event in events if mjd[0] < event.mjd <= mjd[-1]]
    if not wanted.post_seismic or len(mjd) < LEAST_EPOCHS or (given.earthquake_mjd <= mjd[0]).any():
        return inside
    return [_event_before(mjd, events, earthquakes), *inside]


def _event_before(mjd: Floats, listed: list[Break], earthquakes: Candidates) -> Break:
    """That is the last earthquake before the series, or else its start."""
    dates = np.append(earthquakes.mjd, [event.mjd for event in listed if event.is_earthquake])
    dates = dates[(dates <= mjd[0]) & (dates > mjd[0] - _LONGEST_RELAXATION_DAYS)]
    if len(dates):
        return Break(float(dates.max()), is_earthquake=True, reason="earthquake before the series")
    return Break(float(mjd[0] - np.median(np.diff(mjd)) / 2), reason="start of the series")


def _without_idle_events(model: Model, mjd: Floats) -> Model:
    return model.with_breaks([b for b in model.breaks if b.mjd > mjd[0] or b.relaxations])


def _less_its_drift(series: StationSeries) -> Floats:
    """The median rate between epochs a few apart is all but blind to steps."""
    days = series.mjd[_DRIFT_LAG:] - series.mjd[:-_DRIFT_LAG]
    change = (series.enu[_DRIFT_LAG:] - series.enu[:-_DRIFT_LAG])[days > 0]
    rate = np.median(change / days[days > 0, None], axis=0) if len(change) else np.zeros(3)
    return np.asarray(series.enu - np.outer(series.mjd - series.mjd[0], rate))


def _without_outliers(series: StationSeries, model: Model, was_used: Bools) -> Bools:
    """Test every epoch, against a model that is fitted without those that stood out before."""
    is_off = outliers.stands_out(rough_residuals(series, model, was_used), series.sigma_enu)
    return ~_in_the_minority(is_off, _listed_segments(model, series.mjd))


def _listed_segments(model: Model, mjd: Floats) -> Ints:
    return np.searchsorted([known.mjd for known in model.breaks if known.is_listed], mjd, "right")


def _in_the_minority(is_off: Bools, segment: Ints) -> Bools:
    """A segment has a position of its own, so only the greater part of it can outvote an epoch."""
    return np.asarray(is_off & (2 * np.bincount(segment, is_off) < np.bincount(segment))[segment])


def rough_residuals(series: StationSeries, model: Model, is_used: Bools) -> Floats:
    """Return every epoch's residual from an unweighted fit to some of them."""
    residual = series.enu.copy()
    for axis in range(3):
        basis = orthonormal_basis(Design(model, axis, series.mjd).matrix)
        residual[:, axis] -= basis @ np.linalg.lstsq(basis[is_used], residual[is_used, axis])[0]
    return residual
