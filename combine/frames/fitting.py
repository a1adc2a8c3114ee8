"""Seven parameters from differences at points, with robust screening."""

import numpy as np

from combine.arrays import Bools, Floats
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local

THRESHOLD = 4.0  # normal errors pass it at about one station in 5,000
_FEWEST_TO_SCREEN = 6  # with fewer, seven parameters spread a blunder over all the points
SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # of the normal law
# Few points leave their fit little freedom, so their residuals understate the noise. The spread of
# n points is therefore taken 1 + 15 / (n - 3) times as large.
_SMALL_SAMPLE_POINTS = 15
_REWEIGHTINGS = 40  # weights of 1 / |residual| approach least absolute deviations only slowly
_LEAST_MISFIT = 0.5  # a point that fits exactly must not get an infinite weight
_MOST_ROUNDS = 20  # a point at the threshold can go in and out for ever
_NOISE_FLOOR = 2e-5  # m or m/yr; differences this small are rounding


def fit_similarity(design: Floats, difference: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return the parameters (m) and their cofactor matrix, for (n, 3) differences and weights."""
    root = np.sqrt(weight).reshape(-1, 1)
    basis, upper = np.linalg.qr(design.reshape(-1, 7) * root)
    inverse = np.linalg.inv(upper)
    return inverse @ (basis.T @ (difference.ravel() * root[:, 0])), inverse @ inverse.T


def inliers(
    position: Floats, differences: list[Floats], sigmas: list[Floats], threshold: float
) -> Bools:
    """Tell which points fit one similarity in each set of (n, 3) differences.

    A fit of least absolute deviations gives a start that blunders cannot spoil. A point is then
    kept while its east, north and up residuals stay within ``threshold`` robust deviations.
    """
    kept = np.ones(len(position), bool)
    if len(position) < _FEWEST_TO_SCREEN:
        return kept
    axes, design = local_axes(position), helmert.partials(position)
    local_sigmas = [np.sqrt(to_local(axes**2, sigma**2)) for sigma in sigmas]
    small_sample_factor = 1 + _SMALL_SAMPLE_POINTS / (len(position) - 3)

    def misfit(index: int, weight: Floats) -> Floats:
        """Return each point's largest residual in one set of differences, in robust deviations."""
        values, _ = fit_similarity(design, differences[index], weight[:, None] / sigmas[index] ** 2)
        residual = np.abs(to_local(axes, differences[index] - design @ values))
        ratio = residual / local_sigmas[index]
        spread = SIGMA_PER_MEDIAN_DEVIATION * np.median(ratio, axis=0) * small_sample_factor
        return np.asarray(
            (residual / np.maximum(spread * local_sigmas[index], _NOISE_FLOOR)).max(axis=1)
        )

    misfits = []
    for index in range(len(differences)):
        point_misfit = np.ones(len(position))
        for _ in range(_REWEIGHTINGS):
            point_misfit = misfit(index, 1 / point_misfit.clip(min=_LEAST_MISFIT))
        misfits.append(point_misfit)
    for _ in range(_MOST_ROUNDS):
        fitting = np.max(misfits, axis=0) <= threshold
        if np.array_equal(fitting, kept) or not helmert.spans_a_frame(position[fitting]):
            break
        kept = fitting
        misfits = [misfit(index, kept.astype(np.float64)) for index in range(len(differences))]
    return kept
