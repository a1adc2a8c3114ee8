"""Baarda's u and M, for any observations and any unknowns that are left free.

The observations are l = A x + v, with weight W. Unknowns that are held have been taken out of l.
Those of one file alone may be eliminated from W. The others, x, are free and have the cofactor
matrix Q. For the hypothesis of an error C ∇,

    u = Cᵀ W v        M = Cᵀ W Q_v W C = Cᵀ W C - hᵀ Q h        with h = Aᵀ W C
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from combine.adjustment.screening.shape_weights import ShapeWeights
from combine.adjustment.screening.stepwise import Hypotheses
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric

# Dense columns are worked on in panels of about this size.
_PANEL_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False)
class Residuals:
    """What an adjustment leaves: W, A, the ``weighted`` residuals W v, and the product with Q."""

    weight: Floats | csr_array | ShapeWeights
    design: csr_array
    weighted: Floats
    cofactor_times: Callable[[Floats], Floats]

    def influence(self, errors: Floats) -> Floats:
        """Return Q Aᵀ W B: how far columns of errors in the observations move x."""
        return self.cofactor_times(self.design.T @ (self.weight @ errors))

    def left_by(self, errors: Floats) -> Floats:
        """Return W Q_v W B: the weighted residuals that columns of errors leave."""
        return np.asarray(self.weight @ (errors - self.design @ self.influence(errors)))

    def hypotheses(
        self, columns: csc_array, width: int = 1, blocks: Floats | None = None
    ) -> Hypotheses:
        """Return a hypothesis for each ``width`` columns. Known `diagonal_blocks` save time."""

        @functools.cache
        def rows_of(number: int) -> Floats:
            own = columns[:, width * number : width * (number + 1)].toarray()
            return np.asarray((columns.T @ self.left_by(own)).T.reshape(width, -1, width))

        return Hypotheses(
            (columns.T @ self.weighted).reshape(-1, width),
            self.diagonal_blocks(columns, width) if blocks is None else blocks,
            (columns.power(2).T @ self.weight.diagonal()).reshape(-1, width),
            rows_of,
        )

    def diagonal_blocks(self, columns: csc_array, width: int) -> Floats:
        """Return M of each ``width`` neighbouring columns."""
        blocks = []
        for panel in self._panels(columns, width):
            weighted = self.weight @ panel
            direct, h = _dense(panel.T @ weighted), _dense(self.design.T @ weighted)
            response, is_used = np.zeros_like(h), np.diff(panel.indptr) > 0
            response[:, is_used] = self.cofactor_times(h[:, is_used])
            own = np.arange(len(direct)).reshape(-1, width)
            shape = (len(h), *own.shape)
            absorbed = np.einsum("nki,nkj->kij", h.reshape(shape), response.reshape(shape))
            blocks.append(direct[own[:, :, None], own[:, None, :]] - absorbed)
        return np.concatenate(blocks)

    def given(self, columns: csc_array, errors: csc_array, prior: float = 0.0) -> Floats:
        """Return the whole of [M u], once other ``errors`` are unknowns with a ``prior`` weight."""
        both, count = csc_array(sparse.hstack([columns, errors])), columns.shape[1]
        matrix = np.hstack([both.T @ self.left_by(p.toarray()) for p in self._panels(both, 1)])
        rows = np.column_stack([matrix[:, :count], both.T @ self.weighted])
        if not errors.shape[1]:
            return rows
        normal = matrix[count:, count:] + prior * np.eye(errors.shape[1])
        estimates = symmetric.solve_semidefinite(normal, rows[count:])
        return np.asarray(rows[:count] - matrix[:count, count:] @ estimates)

    def _panels(self, columns: csc_array, width: int) -> Iterator[csc_array]:
        step = width * max(1, _PANEL_BYTES // (8 * width * max(self.design.shape)))
        return (columns[:, first : first + step] for first in range(0, columns.shape[1], step))


def picking(rows: Ints, size: int) -> csc_array:
    """Return the columns that pick these of ``size`` rows. That of a row -1 is empty."""
    used = np.flatnonzero(rows >= 0)
    return csc_array((np.ones(len(used)), (rows[used], used)), (size, len(rows)))


def _dense(matrix: Floats | csr_array) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
