"""How a stack's Earth orientation is correlated with its stations, in factored form.

With e the errors of the stations, those of the values of one group of files are

    K e + ε        where ε has the covariance S, and is independent between groups

A datum that is taken from the files' parameters moves with their errors. So e holds a similarity
A δ, which is correlated with ε: U is the covariance of ε and δ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.base.arrays import Floats, Ints, Table, Texts, column_in
from combine.numerics.grouping import members
from combine.solutions.other_parameters import OtherParameters


@dataclass(frozen=True, eq=False)
class EopCorrelations(Table):
    """A row per value. ``gain`` is K, with a column per row of the stations' covariance.

    ``covariance`` is its row of S, whose columns go by the ``place`` of the values in their
    ``group``. ``datum`` is U, with seven columns for each term.
    """

    type: Texts
    mjd: Floats = column_in("MJD")
    group: Ints = column_in("")
    place: Ints = column_in("")
    gain: Floats = column_in("")
    covariance: Floats = column_in("")
    datum: Floats = column_in("")

    @classmethod
    def none(cls) -> Self:
        """Return the empty table."""
        numbers, matrix = np.empty(0, np.int64), np.empty((0, 0))
        return cls(np.empty(0, str), np.empty(0), numbers, numbers, matrix, matrix, matrix)

    def of_values(self, values: OtherParameters) -> Self:
        """Return the rows of these values in their order, or none if any is lacking."""
        row_of = {
            key: row
            for row, key in enumerate(zip(self.type.tolist(), self.mjd.tolist(), strict=True))
        }
        rows = [
            row_of.get(key, -1)
            for key in zip(values.type.tolist(), values.mjd.tolist(), strict=True)
        ]
        return self.take(np.array(rows)) if rows and min(rows) >= 0 else self.none()

    def groups(self) -> Iterator[Ints]:
        """Yield the rows of each group."""
        _, group = np.unique(self.group, return_inverse=True)
        yield from members(group, int(group.max(initial=-1)) + 1)

    def first_of_group(self) -> Floats:
        """Return for each value the first epoch of its group."""
        first = np.full(self.group.max() + 1, np.inf)
        np.minimum.at(first, self.group, self.mjd)
        return first[self.group]

    def noise(self) -> Floats:
        """Return S as one matrix."""
        return np.asarray(self.covariance[:, self.place] * (self.group[:, None] == self.group))

    def datum_covariance(self) -> Floats:
        """Return the part of δ's covariance that the values account for: Σ Uᵀ S⁻¹ U."""
        total = np.zeros((self.datum.shape[1],) * 2)
        for rows in self.groups():
            noise = self.covariance[np.ix_(rows, self.place[rows])]
            total += self.datum[rows].T @ np.linalg.solve(noise, self.datum[rows])
        return total

    def joint_covariance(self, of_stations: Floats, directions: Floats) -> Floats:
        """Return the covariance of the stations and the values. ``directions`` is A."""
        with_noise = directions @ self.datum.T
        cross = of_stations @ self.gain.T + with_noise
        among = self.gain @ cross + with_noise.T @ self.gain.T + self.noise()
        return np.block([[of_stations, cross], [cross.T, (among + among.T) / 2]])
