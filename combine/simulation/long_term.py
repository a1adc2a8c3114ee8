"""A campaign shaped like ITRF97: nineteen long-term solutions and their ties."""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, parse_epoch, years_between
from combine.simulation.forms import Form
from combine.simulation.noise import displacement, draw, station_errors
from combine.simulation.truth import Truth, linear_terms, make_truth, true_ties
from combine.solutions.propagation import propagate
from combine.solutions.solution import Solution

EPOCH = 1997.0
# Name, techniques, number of solutions, first year, position sigma (m), and their forms in turn.
_CENTRES: tuple[tuple[str, str, int, float, float, tuple[Form, ...]], ...] = (
    ("vlbi", "R", 4, 1984.0, 2e-3, ("normal equations", "covariance", "loose", "removable")),
    ("slr", "L", 5, 1983.0, 4e-3, ("loose", "covariance", "removable")),
    ("gps", "P", 6, 1993.0, 1.5e-3, ("removable", "covariance", "loose")),
    ("doris", "D", 3, 1993.0, 12e-3, ("loose", "covariance")),
    ("slr-doris", "LD", 1, 1988.0, 6e-3, ("covariance",)),
)
_SHARES = {"P": 0.4, "L": 0.2, "R": 0.2, "D": 0.2}
_PARAMETER_SIGMAS = np.array([15, 15, 15, 2, 1, 1, 1.0])


@dataclass(frozen=True, eq=False)
class Delivered:
    """A solution, its form, its true 14 parameters, and the directions that it leaves free."""

    solution: Solution
    form: Form
    parameters: Floats
    free: Floats | None


def long_term_campaign(seed: int, stations: int) -> tuple[Truth, list[Delivered], list[Solution]]:
    """Return the truth, the solutions and the ties.

    SLR solutions share the true origin and VLBI ones the true scale, so a datum can use them.
    """
    random = np.random.default_rng(seed)
    counts = {letter: max(6, round(share * stations)) for letter, share in _SHARES.items()}
    truth = make_truth(random, counts, parse_epoch(EPOCH))
    delivered = []
    for name, letters, count, since, sigma, forms in _CENTRES:
        for number in range(count):
            parameters = random.normal(0, [_PARAMETER_SIGMAS, _PARAMETER_SIGMAS / 10])
            parameters[:, {"R": slice(3, 4), "L": slice(3)}.get(letters, slice(0))] = 0.0
            label = f"{name}{number + 1}" if count > 1 else name
            solution = _solution(
                truth, random, label, letters, since, sigma, parameters, number == 0
            )
            form, free = forms[number % len(forms)], None
            if form == "normal equations":  # VLBI sees neither origin nor orientation
                free = solution.datum_directions()[:, np.arange(14) % 7 != 3]
            delivered.append(Delivered(solution, form, parameters.ravel(), free))
    return truth, delivered, true_ties(truth, random, parse_epoch(1990.0), parse_epoch(EPOCH), 3e-3)


def _solution(
    truth: Truth,
    random: np.random.Generator,
    name: str,
    letters: str,
    since: float,
    sigma: float,
    parameters: Floats,
    has_all: bool,
) -> Solution:
    rows = np.concatenate([truth.stations_of(letter) for letter in letters])
    if not has_all:
        rows = np.sort(
            random.permutation(rows)[: max(5, round(random.uniform(0.6, 0.95) * len(rows)))]
        )
    last = parse_epoch(1998.0)
    first = random.uniform(parse_epoch(since), last - 2 * JULIAN_YEAR_DAYS, len(rows)).round()
    middle, years = (first + last) / 2, years_between(first, last)
    terms = linear_terms(truth, rows, truth.frame.seasonal_mjd)
    shift, rate = (displacement(seven, terms[:, 0]) for seven in parameters)
    terms += np.stack([shift, rate], axis=1)
    terms[:, 0] += years_between(truth.frame.seasonal_mjd, middle)[:, None] * terms[:, 1]
    sigma_enu = sigma * random.lognormal(0, 0.3, (len(rows), 1)) * [0.7, 0.7, 1.6]
    both = np.stack([sigma_enu, sigma_enu * 2 / years[:, None]], axis=1).reshape(-1, 3)
    roots, shared = station_errors(random, np.repeat(terms[:, 0], 2, axis=0), both)
    is_rate = np.arange(len(shared))[:, None] // 3 % 2
    shared = np.hstack([shared * is_rate, shared * (1 - is_rate)])
    own, common, covariance = draw(random, roots, shared)
    terms += (own + common).reshape(terms.shape)
    segments = truth.observed(rows, first, last)
    solution = Solution.of(name, segments, middle, terms, covariance)
    return propagate(
        solution, np.full(len(rows), parse_epoch(float(random.choice([1993, 1997, 1998]))))
    )
