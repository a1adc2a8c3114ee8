"""Covariance functions of one velocity component, and their fit to data.

Distances are chords. Each family is positive definite in space, and so on the sphere too, which
the Hirvonen and Gaussian forms of the arc length are not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from combine.base.arrays import Floats, Ints
from combine.base.wording import suggestion
from combine.geodesy.axes import MEAN_RADIUS, axes_at
from combine.numerics import cholesky
from sinex import InputError

FAMILIES: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda r: np.exp(-r),
    "hirvonen": lambda r: 1 / (1 + r * r),
    "matern32": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
    "gaussian": lambda r: np.exp(-0.5 * r * r),
}
# The likelihood costs the cube of a block's size, and more blocks hardly change three parameters.
_BLOCK_SITES, _MOST_BLOCKS = 200, 32
# The search, in shares of the data's mean square and of the network's extent. The likelihood can
# have several maxima, so it starts from the best of a few trials.
_VARIANCE_BOUNDS, _LENGTH_BOUNDS, _NUGGET_BOUNDS = (1e-4, 30), (1e-3, 5), (1e-6, 2)
_TRIAL_LENGTHS, _TRIAL_NUGGETS = (0.02, 0.1, 0.5), (0.003, 0.1)
_LEAST_MEAN_SQUARE, _LEAST_EXTENT_KM = 1e-6, 1.0  # the search is over logarithms


@dataclass(frozen=True)
class Covariance:
    """The covariance function of a velocity component: C(d) = variance · family(d / length).

    Args:
        family: "exponential", "hirvonen", "matern32" or "gaussian".
        variance: C(0), in (mm/yr)².
        length_km: The correlation length, in km.
        nugget: The variance of motion local to one site, beyond its stated sigma, in (mm/yr)².
    """

    family: str
    variance: float
    length_km: float
    nugget: float = 0.0

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(
                f'unknown covariance function "{self.family}"', suggestion(self.family, FAMILIES)
            )
        if not (
            0 <= self.variance < np.inf
            and 0 < self.length_km < np.inf
            and 0 <= self.nugget < np.inf
        ):
            raise InputError(
                f"{self} is not a covariance", "Give a positive length, and variances from zero."
            )

    def __call__(self, distance_km: Floats) -> Floats:
        values = FAMILIES[self.family](distance_km / self.length_km)
        values *= self.variance
        return values


def on_sphere(longitude: Floats, latitude: Floats) -> Floats:
    """Return points in km, whose straight distances are the chords."""
    return np.asarray(axes_at(longitude, latitude)[:, 2] * MEAN_RADIUS / 1e3)


def _misfit(function: Covariance, distance_km: Floats, values: Floats, noise: Floats) -> float:
    """Return vᵀ C⁻¹ v + ln det C of some sites, which is -2 ln(likelihood) but for a constant."""
    factor = function(distance_km)
    factor[np.diag_indices(len(factor))] += noise + function.nugget
    cholesky.factorise(factor)
    squares = (cholesky.solve_lower(factor, values) ** 2).sum()
    return float(squares + 2 * np.log(factor.diagonal()).sum())


def fit_covariance(
    points: Floats, values: Floats, noise: Floats, families: Sequence[str]
) -> Covariance:
    """Return the function of greatest likelihood for values with a known noise variance.

    The likelihood is summed over neighbourhoods, which is what interpolation relies on, and over
    one thin sample of the whole network for the long distances.
    """
    blocks = [
        (cdist(points[rows], points[rows]), values[rows], noise[rows])
        for rows in _block_rows(points)
    ]
    mean_square = max(float(np.mean(values**2)), _LEAST_MEAN_SQUARE)
    extent_km = max(float(np.ptp(points, axis=0).max()), _LEAST_EXTENT_KM)
    units = np.array([mean_square, extent_km, mean_square])
    bounds = np.log(units[:, None] * [_VARIANCE_BOUNDS, _LENGTH_BOUNDS, _NUGGET_BOUNDS])
    trials = [
        np.log(units * [1, length, nugget])
        for length in _TRIAL_LENGTHS
        for nugget in _TRIAL_NUGGETS
    ]

    def misfit(logarithms: Floats, family: str) -> float:
        function = Covariance(family, *np.exp(logarithms))
        return sum(_misfit(function, *block) for block in blocks) / len(values)

    misfits: dict[Covariance, float] = {}
    for family in sorted(families):
        start = min(trials, key=lambda logarithms: misfit(logarithms, family))
        minimum = minimize(
            misfit,
            start,
            (family,),
            "L-BFGS-B",
            bounds=bounds.tolist(),
            options={"ftol": 1e-6, "eps": 1e-5},
        )
        misfits[Covariance(family, *np.exp(minimum.x).tolist())] = float(minimum.fun)
    return min(misfits, key=lambda function: misfits[function])


def _block_rows(points: Floats) -> list[Ints]:
    """Return the rows of evenly chosen neighbourhoods, then of a thin sample of them all."""
    neighbourhoods = _neighbourhoods(points, np.arange(len(points)))
    if len(neighbourhoods) == 1:
        return neighbourhoods
    thin_sample = np.concatenate(neighbourhoods)[:: len(points) // _BLOCK_SITES + 1]
    return [*neighbourhoods[:: math.ceil(len(neighbourhoods) / _MOST_BLOCKS)], thin_sample]


def _neighbourhoods(points: Floats, rows: Ints) -> list[Ints]:
    """Halve the sites across their longest axis until each half is small enough."""
    if len(rows) <= _BLOCK_SITES:
        return [rows]
    along = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    return [block for half in np.array_split(along, 2) for block in _neighbourhoods(points, half)]
