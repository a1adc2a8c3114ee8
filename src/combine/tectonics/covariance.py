"""Covariance functions of one velocity component, and their fit to data.

Distances are chords. Each family is positive definite in space, and so on the sphere too, which
the Hirvonen and Gaussian forms of the arc length are not.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from combine.geodesy.axes import MEAN_RADIUS, axes_at
from combine.numerics import cholesky
from combine.wording import suggestion
from sinex import InputError
from sinex.table import Floats, Ints

FAMILIES: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda r: np.exp(-r),
    "hirvonen": lambda r: 1 / (1 + r * r),
    "matern32": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
    "gaussian": lambda r: np.exp(-0.5 * r * r),
}
_BLOCK_SITES, _MOST_BLOCKS = 200, 32


@dataclass(frozen=True)
class Covariance:
    """C(d) = variance · family(d / length), in (mm/yr)².

    ``nugget`` is the variance of motion local to one site, beyond its stated sigma.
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


def fit_covariance(
    points: Floats, values: Floats, noise: Floats, families: Sequence[str]
) -> Covariance:
    """Return the function of greatest likelihood for values with a known noise variance.

    The likelihood is summed over neighbourhoods, which is what interpolation relies on, and over
    one thin sample of the whole network for the long distances.
    """
    blocks = _neighbourhoods(points, np.arange(len(points)))
    if len(blocks) > 1:
        thin = np.concatenate(blocks)[:: len(points) // _BLOCK_SITES + 1]
        blocks = [*blocks[:: -(-len(blocks) // _MOST_BLOCKS)], thin]
    parts = [(cdist(points[rows], points[rows]), values[rows], noise[rows]) for rows in blocks]
    spread, extent = (
        max(float(np.mean(values**2)), 1e-6),
        max(float(np.ptp(points, axis=0).max()), 1.0),
    )
    bounds = np.log(
        [[1e-4 * spread, 30 * spread], [1e-3 * extent, 5 * extent], [1e-6 * spread, 2 * spread]]
    )

    def misfit(logs: Floats, family: str) -> float:
        function, total = Covariance(family, *np.exp(logs)), 0.0
        for distance, own, variance in parts:
            factor = function(distance)
            factor[np.diag_indices(len(own))] += variance + function.nugget
            cholesky.factorise(factor)
            total += (cholesky.solve_lower(factor, own) ** 2).sum() + 2 * np.log(
                factor.diagonal()
            ).sum()
        return total / len(values)

    fits = []
    for family in families:
        trials = np.log(
            list(
                itertools.product(
                    [spread], extent * np.array([0.02, 0.1, 0.5]), spread * np.array([0.003, 0.1])
                )
            )
        )
        start = min(trials, key=lambda logs: misfit(logs, family))
        found = minimize(
            misfit,
            start,
            (family,),
            "L-BFGS-B",
            bounds=bounds.tolist(),
            options={"ftol": 1e-6, "eps": 1e-5},
        )
        fits.append((float(found.fun), family, np.exp(found.x).tolist()))
    _, family, parameters = min(fits)
    return Covariance(family, *parameters)


def _neighbourhoods(points: Floats, rows: Ints) -> list[Ints]:
    if len(rows) <= _BLOCK_SITES:
        return [rows]
    along = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    return [block for half in np.array_split(along, 2) for block in _neighbourhoods(points, half)]
