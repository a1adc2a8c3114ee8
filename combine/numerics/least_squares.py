"""Least squares with a few unknowns, such as a similarity or the rotations of plates."""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.numerics import cholesky


@dataclass(frozen=True, eq=False)
class Estimate:
    """x = (Aᵀ P A)⁻¹ Aᵀ P l, its ``cofactor`` (Aᵀ P A)⁻¹, and vᵀ P v over the redundancy."""

    value: Floats
    cofactor: Floats
    variance_factor: float


def least_squares(design: Floats, observed: Floats, covariance: Floats | None = None) -> Estimate:
    """Fit with equal weights, or with a ``covariance``, which is overwritten by its factor."""
    if covariance is not None:
        cholesky.factorise(covariance)
        design, observed = (cholesky.solve_lower(covariance, part) for part in (design, observed))
    estimator = np.linalg.pinv(design)
    value, redundancy = estimator @ observed, len(design) - design.shape[1]
    squares = float(((observed - design @ value) ** 2).sum())
    return Estimate(value, estimator @ estimator.T, squares / redundancy if redundancy else 1.0)
