"""The datum of a network: the similarity that fits a change of its coordinates.

With A the Helmert partials, B = (AᵀA)⁻¹ Aᵀ gives that similarity, and A B = U Uᵀ projects on it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.geodesy import helmert

# Helmert columns are of size 1, so a smaller singular value belongs to stations on one line.
_LEAST_SINGULAR_VALUE = 1e-9


@dataclass(frozen=True, eq=False)
class DatumProjector:
    """U is an orthonormal ``basis`` of A's columns, and A times the ``parameters``."""

    basis: Floats
    parameters: Floats

    @classmethod
    def of(cls, design: Floats) -> Self:
        """Return that of the partials A."""
        basis, lengths, mix = np.linalg.svd(design, full_matrices=False)
        kept = lengths > _LEAST_SINGULAR_VALUE * lengths.max(initial=0)
        return cls(basis[:, kept], mix[kept].T / lengths[kept])

    @classmethod
    def at(cls, position: Floats) -> Self:
        """Return that of the seven parameters, over (n, 3) positions."""
        return cls.of(helmert.partials(position).reshape(-1, 7))

    @property
    def estimator(self) -> Floats:
        """B."""
        return self.parameters @ self.basis.T

    def estimator_over(self, rows: Ints, size: int) -> Floats:
        """Return B for a longer vector, in which A has these rows. A repeated row counts again."""
        transposed = np.zeros((size, len(self.parameters)))
        np.add.at(transposed, rows, self.estimator.T)
        return transposed.T

    def noise(self, variance: Floats | float) -> Floats:
        """Return U s² Uᵀ, which makes a covariance with an exact datum invertible.

        It is A (s² B Bᵀ) Aᵀ, so the parameters absorb it, and no other estimate changes.
        """
        return (self.basis * variance) @ self.basis.T

    def information(self, weighted_basis: Floats) -> Floats:
        """Return W A (Aᵀ W A)⁻¹ Aᵀ W from W U. Without it, a weight W leaves the datum free."""
        return weighted_basis @ np.linalg.solve(self.basis.T @ weighted_basis, weighted_basis.T)
