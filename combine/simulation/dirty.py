"""A GNSS series with the faults of real ones, none of which its covariances state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.geodesy.axes import SEMI_MAJOR_AXIS, cartesian, from_local, local_axes, to_local
from combine.geodesy.epochs import parse_epoch
from combine.simulation import coloured_noise
from combine.simulation.noise import displacement, draw, station_errors
from combine.simulation.series import TECHNIQUES
from combine.simulation.truth import Truth, make_truth, with_breaks, with_earthquakes
from combine.solutions.solution import POSITION, VELOCITY, Solution
from sinex import Discontinuities

_STATION_SPREAD = 0.35  # of the logarithm of a station's own multiple of the typical noise
_OPTIMISM = 3.0  # the files state a white noise that is so many times too small, and no flicker
_LEAST_OUTLIER_METRES = 0.01
# A regional network sees errors of orbits and atmosphere alike at all its stations. In real files
# these are about ten times a station's own, which correlates the stations by over 0.95.
_REGIONAL_COMMON_ERROR = 10.0


@dataclass(frozen=True)
class DirtyDesign:
    """What is planted. Lengths are in metres, and triples east, north and up.

    ``white`` and ``flicker`` (per yr^0.25) are a typical weekly IGS station's. Breaks are mean
    numbers per station. They measure ``break_metres``, or anything from there to
    ``largest_break_metres``. With ``region_km`` the network has that radius.
    """

    stations: int = 60
    epochs: int = 520
    interval_days: int = 7
    seed: int = 1
    white: tuple[float, float, float] = (0.8e-3, 0.8e-3, 2.5e-3)
    flicker: tuple[float, float, float] = (2e-3, 2e-3, 6e-3)
    gap_share: float = 0.08
    outlier_share: float = 0.01
    listed_breaks: float = 0.5
    unlisted_breaks: float = 0.0
    break_metres: float = 0.02
    earthquakes: int = 0
    periods_days: tuple[float, ...] = ()
    region_km: float | None = None
    largest_break_metres: float | None = None


@dataclass(frozen=True, eq=False)
class Draw:
    """One epoch's noise by station, the true sigma of its white part, and its parameters."""

    mjd: float
    stations: Ints
    noise_enu: Floats
    white_sigma_enu: Floats
    parameters: Floats
    stated_covariance: Floats


class DirtySeries:
    """The truth, and what was planted: ``outliers`` is (epoch, station, ENU), in metres.

    Earthquakes come with a step and post-seismic motion, and are not listed. ``unlisted`` has the
    station and the epoch (MJD) of each step that `discontinuities` leaves out.
    """

    def __init__(self, design: DirtyDesign) -> None:
        self.design, random = design, np.random.default_rng(design.seed)
        self.first = float(round(parse_epoch(2000.0)))
        self.mjd = self.first + design.epochs * design.interval_days // 2
        steady = make_truth(random, {"P": design.stations}, self.mjd, design.periods_days)
        if design.region_km is not None:
            steady = _gathered(steady, random, 1e3 * design.region_km)
        listed = self._break_places(random, design.listed_breaks)
        near_quake = random.permutation(design.stations)[: design.earthquakes]
        quakes = self._epoch_starts(random, len(near_quake))
        stations, mjd = self._break_places(random, design.unlisted_breaks)
        self.unlisted = np.append(stations, near_quake), np.append(mjd, quakes)
        self._listed = with_breaks(steady, random, *listed, 0.0)
        every = np.unique(np.hstack([listed, self.unlisted]), axis=1)
        sizes = np.full(every.shape[1], design.break_metres)
        if design.largest_break_metres is not None:
            sizes = random.uniform(sizes, design.largest_break_metres)
        broken = with_breaks(steady, random, every[0].astype(np.int64), every[1], sizes)
        self.truth = with_earthquakes(broken, random, near_quake, quakes)
        shape = (design.epochs, design.stations)
        self._white_level, flicker_level = random.lognormal(0, _STATION_SPREAD, (2, shape[1], 1))
        self.flicker_amplitudes = flicker_level * design.flicker
        self._flicker = coloured_noise.flicker(random, (*shape, 3), design.interval_days)
        self._flicker *= self.flicker_amplitudes
        self.is_missing = coloured_noise.gaps(random, *shape, design.gap_share)
        self.outliers = coloured_noise.outliers(
            random, shape, design.outlier_share, _LEAST_OUTLIER_METRES
        )
        self.outliers[self.is_missing] = 0.0

    def _epoch_starts(self, random: np.random.Generator, count: int) -> Floats:
        numbers = np.round(random.uniform(0.05, 0.95, count) * self.design.epochs)
        return np.asarray(self.first + numbers * self.design.interval_days)

    def _break_places(self, random: np.random.Generator, mean: float) -> tuple[Ints, Floats]:
        count = self.design.stations
        stations = np.repeat(np.arange(count), random.poisson(mean, count))
        places = np.unique([stations, self._epoch_starts(random, len(stations))], axis=1)
        return places[0].astype(np.int64), places[1]

    def discontinuities(self) -> Discontinuities:
        """Return the list of the breaks that are known."""
        return self._listed.discontinuities()

    def solutions(self) -> Iterator[Solution]:
        """Yield the series."""
        return (self.solution(number) for number in range(self.design.epochs))

    def solution(self, number: int) -> Solution:
        """Return one epoch solution. Its name ends in its number, and its segments have none."""
        design, first = self.design, self.first + number * self.design.interval_days
        draw = self.draw(number)
        name, rows = f"gnss{number:05d}", self.truth.segments_at(draw.stations, draw.mjd)
        last = first + design.interval_days
        true = self.truth.at_epoch(name, rows, first, last, solution=1, description="")
        planted = draw.noise_enu + self.outliers[number, draw.stations]
        position = true.position + from_local(local_axes(true.position), planted)
        position += displacement(draw.parameters, position)
        return true.replace(terms=position[:, None], covariance=draw.stated_covariance)

    def draw(self, number: int) -> Draw:
        """Return one epoch's errors. Its stated covariance lacks the stations' own levels."""
        design, random = self.design, np.random.default_rng([self.design.seed, number])
        mjd = self.first + (number + 0.5) * design.interval_days
        stations = np.flatnonzero(~self.is_missing[number])
        rows = self.truth.segments_at(stations, mjd)
        position = self.truth.frame.positions(rows, np.full(len(stations), mjd))
        week_level = random.lognormal(0, _STATION_SPREAD / 2)
        roots, shared = station_errors(random, position, np.tile(design.white, (len(stations), 1)))
        if design.region_km is not None:
            shared *= _REGIONAL_COMMON_ERROR
        level, axes = self._white_level[stations], local_axes(position)
        own, common, covariance = draw(random, roots, shared)
        error = own.reshape(-1, 3) * level + common.reshape(-1, 3)
        of_shared = ((axes @ shared.reshape(len(stations), 3, -1)) ** 2).sum(axis=2)
        return Draw(
            mjd,
            stations,
            week_level * to_local(axes, error) + self._flicker[number, stations],
            week_level * np.sqrt((level * design.white) ** 2 + of_shared),
            random.normal(0, TECHNIQUES["gnss"].parameter_sigmas),
            covariance / _OPTIMISM**2,
        )


def _gathered(truth: Truth, random: np.random.Generator, radius: float) -> Truth:
    """Move the stations into one region of central Europe, on one plate."""
    count, degrees = len(truth.site), np.degrees(radius / SEMI_MAJOR_AXIS)
    east, north = degrees * random.uniform(-0.7, 0.7, (2, count))
    terms = truth.frame.terms.copy()
    terms[:, POSITION] = cartesian(15 + east / np.cos(np.radians(50)), 50 + north, np.zeros(count))
    terms[:, VELOCITY] = terms[0, VELOCITY] + random.normal(0, 5e-4, (count, 3))
    return replace(truth, frame=truth.frame.replace(terms=terms))
