"""Series of epoch solutions from the four techniques, made one at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from combine.base.arrays import Floats, Ints, Texts
from combine.geodesy.axes import from_local, local_axes, local_variances
from combine.geodesy.epochs import parse_epoch
from combine.simulation.forms import Form
from combine.simulation.noise import displacement, draw, station_errors
from combine.simulation.truth import Truth, make_truth, true_ties, with_breaks, with_earthquakes
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.solution import Solution
from sinex import Discontinuities


@dataclass(frozen=True)
class Technique:
    """How a technique observes. Parameters with a zero sigma keep their true value of zero."""

    letter: str
    sigma_enu: tuple[float, float, float]
    parameter_sigmas: tuple[float, ...]
    eop_sigmas: Mapping[str, float]
    form: Form
    share: float


TECHNIQUES = {
    "gnss": Technique(
        "P",
        (1e-3, 1e-3, 3e-3),
        (3, 3, 5, 0.3, 0.1, 0.1, 0.1),
        {"XPO": 0.02, "YPO": 0.02, "XPOR": 0.1, "YPOR": 0.1, "LOD": 0.01},
        "covariance",
        0.7,
    ),
    "slr": Technique(
        "L",
        (5e-3, 5e-3, 5e-3),
        (0, 0, 0, 0, 3, 3, 3),
        {"XPO": 0.1, "YPO": 0.1, "LOD": 0.03},
        "loose",
        0.1,
    ),
    "vlbi": Technique(
        "R",
        (2e-3, 2e-3, 5e-3),
        (9, 9, 9, 0, 0.3, 0.3, 0.3),
        {"XPO": 0.1, "YPO": 0.1, "XPOR": 0.2, "YPOR": 0.2, "UT": 0.005, "LOD": 0.01},
        "normal equations",
        0.1,
    ),
    "doris": Technique(
        "D",
        (1e-2, 8e-3, 9e-3),
        (5, 5, 15, 0.6, 0.5, 0.5, 0.5),
        {"XPO": 0.4, "YPO": 0.4},
        "covariance",
        0.1,
    ),
}
_SIDEREAL = 15 * 1.002737909350795  # mas of rotation per ms of UT1


@dataclass(frozen=True)
class SeriesDesign:
    """The size of a campaign and what is planted in it.

    ``stations`` go by technique. ``breaks`` is their mean number per GNSS station.
    """

    stations: Mapping[str, int]
    epochs: int
    interval_days: int = 7
    seed: int = 1
    breaks: float = 0.3
    break_metres: float = 0.01
    periods_days: tuple[float, ...] = ()
    earthquakes: int = 0
    earth_orientation: bool = True
    outlier_share: float = 0.0
    outlier_sigmas: float = 5.0
    variance_factors: Mapping[str, float] = field(default_factory=dict)
    slr_scale_ppb: float = 0.0
    start: float = 2000.0


def true_eop(kinds: Texts, mjd: Floats) -> Floats:
    """Return smooth Earth orientation whose rates are the derivatives of its values."""
    turn, tide = 2 * np.pi / 433, 2 * np.pi / 365.25
    values = {
        "XPO": 50 + 150 * np.cos(turn * mjd),
        "YPO": 350 - 150 * np.sin(turn * mjd),
        "XPOR": -150 * turn * np.sin(turn * mjd),
        "YPOR": -150 * turn * np.cos(turn * mjd),
        "UT": 25 * np.sin(tide * mjd),
        "LOD": -25 * tide * np.cos(tide * mjd),
    }
    return np.select([kinds == kind for kind in values], list(values.values()))


def eop_response(kinds: Texts) -> Floats:
    """Return how each row changes with the seven parameters, in mm, ppb and mas."""
    response = np.zeros((len(kinds), 7))
    response[kinds == "XPO", 5] = response[kinds == "YPO", 4] = 1.0
    response[kinds == "UT", 6] = -1 / _SIDEREAL
    return response


def observe(
    random: np.random.Generator,
    true: Solution,
    sigma_enu: Floats,
    eop_sigmas: Mapping[str, float],
    days: Floats,
    parameters: Floats,
    variance_factor: float = 1.0,
) -> Solution:
    """Return true positions as a technique finds them, with Earth orientation for some days.

    The solution is in a frame of its own, which is ``parameters`` away. Its errors have
    ``variance_factor`` times the covariance that it states.
    """
    kinds, dates = np.array(list(eop_sigmas) * len(days), "U4"), np.repeat(days, len(eop_sigmas))
    position, eop_sigma = true.position, np.tile(list(eop_sigmas.values()), len(days))
    roots, shared = station_errors(random, position, sigma_enu)
    shared_by_eop = eop_sigma[:, None] * random.normal(0, 0.1, (len(kinds), shared.shape[1]))
    own, common, covariance = draw(random, roots, np.vstack([shared, shared_by_eop]), eop_sigma)
    of_stations, of_eop = np.split((own + common) * np.sqrt(variance_factor), [position.size])
    position = position + (displacement(parameters, position) + of_stations.reshape(-1, 3))
    value = true_eop(kinds, dates) + eop_response(kinds) @ parameters + of_eop
    eop = OtherParameters.of(kinds, dates, value, np.sqrt(covariance.diagonal()[position.size :]))
    return true.replace(terms=position[:, None], covariance=covariance, others=eop)


class SeriesCampaign:
    """A campaign's truth and ties. Each solution is made on demand, and is the same each time."""

    def __init__(self, design: SeriesDesign) -> None:
        self.design, random = design, np.random.default_rng(design.seed)
        self.first = float(round(parse_epoch(design.start)))
        days = design.epochs * design.interval_days
        self.mjd = self.first + days // 2
        counts = {TECHNIQUES[name].letter: count for name, count in design.stations.items()}
        truth = make_truth(random, counts, self.mjd, design.periods_days)
        self._opens, self._closes = self.schedule(random, truth)
        gnss = truth.stations_of("P")
        broken = np.repeat(gnss, random.poisson(design.breaks, len(gnss)))
        when = (
            self._opens[broken]
            + random.uniform(0.15, 0.85, len(broken)) * (self._closes - self._opens)[broken]
        )
        broken, number = np.unique([broken, when.round().astype(np.int64)], axis=1)
        break_mjd = self.first + number * float(design.interval_days)
        truth = with_breaks(truth, random, broken, break_mjd, design.break_metres)
        sites = random.permutation(truth.site.max() + 1)[: design.earthquakes]
        self.truth = with_earthquakes(
            truth, random, sites, self.first + days * random.uniform(0.2, 0.7, len(sites))
        )
        self.ties = true_ties(self.truth, random, self.first, self.first + days - 1, 2e-3)
        self._quality = random.lognormal(0, 0.25, len(truth.site))
        self.outliers: set[tuple[str, str]] = set()

    def schedule(self, random: np.random.Generator, truth: Truth) -> tuple[Floats, Floats]:
        """Return the numbers of the epochs at which each station opens and closes."""
        return np.zeros(len(truth.site)), np.full(len(truth.site), float(self.design.epochs))

    def discontinuities(self) -> Discontinuities:
        """Return the list of all breaks."""
        return self.truth.discontinuities()

    def solutions(self, name: str) -> Iterator[Solution]:
        """Yield a technique's series."""
        return (self.solution(name, number) for number in range(self.design.epochs))

    def solution(self, name: str, number: int) -> Solution:
        """Return one epoch solution, in its own slightly different frame."""
        design, technique = self.design, TECHNIQUES[name]
        random = np.random.default_rng([design.seed, ord(technique.letter), number])
        parameters = random.normal(0, technique.parameter_sigmas)
        parameters[3] += design.slr_scale_ppb * (name == "slr")
        first, days = self.first + number * design.interval_days, design.interval_days
        if name == "vlbi":  # a session of one day, whose middle is not noon
            first, days = first + random.integers(days) - 0.25 * (days > 1), 1
        mjd = first + days / 2
        stations = self._observing(random, technique, number)
        rows = self.truth.segments_at(stations, mjd)
        solution = observe(
            random,
            self.truth.at_epoch(f"{name}{number:05d}", rows, first, first + days),
            self._quality[stations, None] * technique.sigma_enu,
            technique.eop_sigmas if design.earth_orientation else {},
            first + 0.5 + np.arange(days, dtype=np.float64),
            parameters,
            design.variance_factors.get(name, 1.0),
        )
        return self._with_outliers(random, solution)

    def _observing(self, random: np.random.Generator, technique: Technique, number: int) -> Ints:
        stations = self.truth.stations_of(technique.letter)
        stations = stations[(self._opens[stations] <= number) & (self._closes[stations] > number)]
        share = {"R": random.uniform(0.3, 0.9), "L": 0.85}.get(technique.letter, 1.0)
        count = max(3 if technique.letter == "R" else 5, round(share * len(stations)))
        return np.sort(random.permutation(stations)[:count])

    def _with_outliers(self, random: np.random.Generator, solution: Solution) -> Solution:
        """Move some stations along one local axis, and record which."""
        rows = np.flatnonzero(random.random(len(solution.segments)) < self.design.outlier_share)
        axes = local_axes(solution.position[rows])
        sigma = np.sqrt(local_variances(axes, solution.blocks(rows, rows)))
        direction = np.eye(3)[random.integers(3, size=len(rows))] * random.choice(
            [-1, 1], (len(rows), 1)
        )
        terms = solution.terms.copy()
        terms[rows, 0] += from_local(axes, self.design.outlier_sigmas * sigma * direction)
        self.outliers.update(
            (solution.name, code) for code in solution.segments.code[rows].tolist()
        )
        return solution.replace(terms=terms)
