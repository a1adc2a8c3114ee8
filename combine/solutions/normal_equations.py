"""Normal equations as a value: they can be added, reduced and moved to other a-priori values."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Floats, Ints, Table, Texts
from combine.numerics import symmetric
from sinex import Parameters


@dataclass(frozen=True, eq=False)
class Keys(Table):
    """What tells unknowns apart, as in SINEX. Two rows that agree in all five are one unknown."""

    type: Texts
    code: Texts
    point: Texts
    solution: Texts
    mjd: Floats

    @classmethod
    def of(
        cls,
        type: ArrayLike,
        code: ArrayLike = "----",
        point: ArrayLike = "--",
        solution: ArrayLike = "----",
        mjd: ArrayLike = np.nan,
    ) -> Self:
        """Build the table. A column other than ``type`` may be one value for all rows."""
        count = np.size(type)
        texts = [np.array(np.broadcast_to(c, count), str) for c in (type, code, point, solution)]
        return cls(
            texts[0], texts[1], texts[2], texts[3], np.array(np.broadcast_to(mjd, count), float)
        )

    @classmethod
    def of_parameters(cls, block: Parameters) -> Self:
        """Return the keys of a SINEX parameter block."""
        return cls(block.type, block.code, block.point, block.solution, block.epoch)

    def tuples(self) -> list[tuple[object, ...]]:
        """Return each row as a value that can be looked up."""
        columns = (self.type, self.code, self.point, self.solution, np.nan_to_num(self.mjd))
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def label(self, row: int) -> str:
        """Return a row's name for messages."""
        return f"{self.type[row]} {self.code[row]}".removesuffix(" ----")


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """N (x - x0) = b, with N in ``matrix``, b in ``vector`` and x0 in ``apriori``.

    ``squares`` is lᵀ W l of the misclosures l at x0, and ``observations`` their number less the
    unknowns that were eliminated. Either is NaN where it is not known.
    """

    keys: Keys
    apriori: Floats
    matrix: Floats
    vector: Floats
    squares: float = np.nan
    observations: float = np.nan

    def __add__(self, other: Self) -> Self:
        """Stack two independent systems. An unknown in both keeps the first's a-priori value."""
        row_of_key = {key: row for row, key in enumerate(self.keys.tuples())}
        rows = np.array(
            [row_of_key.setdefault(k, len(row_of_key)) for k in other.keys.tuples()], int
        )
        is_new, size = rows >= len(self.vector), len(self.vector)
        apriori = np.append(self.apriori, other.apriori[is_new])
        other = other.shifted(apriori[rows])
        matrix, vector = np.zeros((len(apriori), len(apriori))), np.zeros(len(apriori))
        matrix[:size, :size], vector[:size] = self.matrix, self.vector
        matrix[np.ix_(rows, rows)] += other.matrix
        vector[rows] += other.vector
        return type(self)(
            Keys.concatenate([self.keys, other.keys.take(is_new)]),
            apriori,
            matrix,
            vector,
            self.squares + other.squares,
            self.observations + other.observations,
        )

    def shifted(self, apriori: Floats) -> Self:
        """Expand about other a-priori values. With d their change: b' = b - N d."""
        change = apriori - self.apriori
        vector = self.vector - self.matrix @ change
        squares = self.squares - float(change @ (self.vector + vector))
        return dataclasses.replace(self, apriori=apriori, vector=vector, squares=squares)

    def reduced(self, kept: Ints) -> Self:
        """Eliminate all but the unknowns ``kept``, in that order, by the Schur complement."""
        others = np.setdiff1d(np.arange(len(self.vector)), kept)
        matrix, vector, squares = (
            symmetric.submatrix(self.matrix, kept),
            self.vector[kept],
            self.squares,
        )
        if len(others):
            coupling = np.column_stack([self.matrix[np.ix_(others, kept)], self.vector[others]])
            solved = symmetric.solve_semidefinite(
                symmetric.submatrix(self.matrix, others), coupling
            )
            matrix -= coupling[:, :-1].T @ solved[:, :-1]
            vector = vector - solved[:, :-1].T @ self.vector[others]
            squares -= float(self.vector[others] @ solved[:, -1])
        observations = self.observations - len(others)
        return type(self)(
            self.keys.take(kept), self.apriori[kept], matrix, vector, squares, observations
        )

    def in_other_units(self, scale: Floats) -> Self:
        """Return the equations of the unknowns x' = scale · x."""
        if (scale == 1).all():
            return self
        return dataclasses.replace(
            self,
            apriori=self.apriori * scale,
            matrix=self.matrix / np.outer(scale, scale),
            vector=self.vector / scale,
        )

    def over_variance_factor(self, factor: float) -> Self:
        """Return the equations with the observations' variances multiplied by a factor."""
        return dataclasses.replace(
            self,
            matrix=self.matrix / factor,
            vector=self.vector / factor,
            squares=self.squares / factor,
        )
