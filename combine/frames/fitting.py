"""Seven parameters from differences at points, with robust screening."""

import numpy as np

from combine.arrays import Bools, Floats
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local

THRESHOLD = 4.0
_FEWEST_TO_SCREEN = 6
_NOISE_FLOOR = 2e-5  # m or m/yr; differences this small are rounding


def fit_similarity(design: Floats, difference: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return the parameters (m) and their cofactor matrix, for (n, 3) differences and weights."""
    root = np.sqrt(weight).reshape(-1, 1)
    basis, upper = np.linalg.qr(design.reshape(-1, 7) * root)
    back = np.linalg.inv(upper)
    return back @ (basis.T @ (difference.ravel() * root[:, 0])), back @ back.T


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

    def misfit(index: int, weight: Floats) -> Floats:
        values, _ = fit_similarity(design, differences[index], weight[:, None] / sigmas[index] ** 2)
        residual = np.abs(to_local(axes, differences[index] - design @ values))
        ratio = residual / local_sigmas[index]
        # Few points leave their fit little freedom, so their residuals understate the noise.
        spread = 1.4826 * np.median(ratio, axis=0) * (1 + 15 / (len(position) - 3))
        return np.asarray(
            (residual / np.maximum(spread * local_sigmas[index], _NOISE_FLOOR)).max(axis=1)
        )

    sizes = []
    for index in range(len(differences)):
        size = np.ones(len(position))
        for _ in range(40):
            size = misfit(index, 1 / size.clip(min=0.5))
        sizes.append(size)
    for _ in range(20):
        again = np.max(sizes, axis=0) <= threshold
        if np.array_equal(again, kept) or not helmert.spans_a_frame(position[again]):
            break
        kept = again
        sizes = [misfit(index, kept.astype(np.float64)) for index in range(len(differences))]
    return kept
