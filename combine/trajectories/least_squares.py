"""Small least-squares problems whose columns may depend on each other."""

import numpy as np

from combine.base.arrays import Floats

# A direction with under this share of its columns' weight is not told apart by the data.
_DEPENDENT = 1e-11


def inverse_root(normal: Floats) -> Floats:
    """Return R such that R Rᵀ is a generalised inverse. It has a column for each unit of rank."""
    diagonal = normal.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    values, axes = np.linalg.eigh(normal * np.outer(scale, scale))
    is_seen = values > _DEPENDENT
    return np.asarray(scale[:, None] * axes[:, is_seen] / np.sqrt(values[is_seen]))


def generalised_inverse(normal: Floats) -> Floats:
    """Return the inverse, or a generalised one."""
    root = inverse_root(normal)
    return root @ root.T


def orthonormal_basis(design: Floats) -> Floats:
    """Return orthonormal columns that span those of the design."""
    basis = design @ inverse_root(design.T @ design)
    return np.asarray(basis @ inverse_root(basis.T @ basis))  # once more, for the last digits
