"""Station series as one table, with a row per station and epoch."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from combine.base.arrays import Floats, Ints
from combine.solutions.solution import Solution


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """Epoch solutions whose stations are independent of each other, in order of time.

    ``stations`` has a row for each ``station``, and says what frame the series are in. Epoch e is
    called ``names[e]``, and has the rows from ``starts[e]`` to ``starts[e + 1]``. ``covariance`` is
    the 3 × 3 matrix of each ``position``.
    """

    stations: Solution
    names: list[str]
    starts: Ints
    station: Ints
    mjd: Floats
    position: Floats
    covariance: Floats

    def solution(self, epoch: int) -> Solution:
        """Return one epoch with a full matrix."""
        rows = slice(self.starts[epoch], self.starts[epoch + 1])
        return self.stations.take(np.empty(0, np.int64)).replace(
            name=self.names[epoch],
            segments=self.stations.segments.take(self.station[rows]),
            mjd=self.mjd[rows],
            terms=self.position[rows, None],
            triples=np.arange(rows.stop - rows.start)[:, None],
            covariance=linalg.block_diag(*self.covariance[rows]),
        )
