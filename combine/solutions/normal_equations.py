"""Normal equations as a value, from which unknowns can be eliminated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """N (x - x0) = b, with N in ``matrix`` and b in ``vector``."""

    matrix: Floats
    vector: Floats

    def reduced(self, kept: Ints) -> Self:
        """Eliminate all but the unknowns ``kept``, in that order, by the Schur complement."""
        others = np.setdiff1d(np.arange(len(self.vector)), kept)
        matrix, vector = symmetric.submatrix(self.matrix, kept), self.vector[kept]
        if len(others):
            coupling, among = (
                self.matrix[np.ix_(others, kept)],
                symmetric.submatrix(self.matrix, others),
            )
            solved = symmetric.solve_semidefinite(among, coupling)
            matrix -= coupling.T @ solved
            vector = vector - solved.T @ self.vector[others]
        return type(self)(matrix, vector)

    def in_other_units(self, scale: Floats) -> Self:
        """Return the equations of the unknowns x' = scale · x."""
        if (scale == 1).all():
            return self
        return type(self)(self.matrix / np.outer(scale, scale), self.vector / scale)
