"""The robust fit of `geodesy.helmert_fit`, for lists of differences."""

import numpy as np

from combine.arrays import Bools, Floats
from combine.geodesy import helmert_fit
from combine.geodesy.helmert_fit import SIGMA_PER_MEDIAN_DEVIATION, THRESHOLD, fit_similarity

__all__ = ["SIGMA_PER_MEDIAN_DEVIATION", "THRESHOLD", "fit_similarity", "inliers"]


def inliers(
    position: Floats, differences: list[Floats], sigmas: list[Floats], threshold: float
) -> Bools:
    """Tell which points fit one similarity in each set of (n, 3) differences."""
    given = np.stack(sigmas, axis=1) if np.ptp(sigmas) else None
    return helmert_fit.inliers(position, np.stack(differences, axis=1), given, threshold)
