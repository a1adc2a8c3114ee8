"""The weight of a file's stations once all its other unknowns are eliminated.

    W̃ = W - W L (Lᵀ W L)⁻¹ Lᵀ W = W - Uᵀ U

L holds the file's Helmert partials, and a free unknown for each of its other values. So W̃ sees the
shape of the network alone, whatever its datum and its Earth orientation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from combine.adjustment.screening.stepwise import Hypotheses
from combine.adjustment.solver.equations import Equations
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric

# An unknown with under this share of its weight left by the others depends on them.
_LEAST_PIVOT = 1e-13
# The W̃ of blocks with up to this many rows, such as ties, are joined in one sparse matrix. That
# saves a call for each, and changes no result.
_SMALL_BLOCK_ROWS = 60


@dataclass(frozen=True, eq=False)
class ShapeWeight:
    """W̃ of one block, over its station rows. ``absorbed`` is U; ``freedom`` the rank of W̃."""

    equations: Equations
    absorbed: Floats
    freedom: int

    @classmethod
    def of(cls, equations: Equations) -> Self:
        """Eliminate a block's Helmert parameters and other values."""
        stations, block = equations.station_row_count, equations.block
        design = equations.design[:, : block.helmert_count].copy()
        design[stations:] = 0.0
        weighted = equations.weigh(design.T)
        if equations.is_diagonal:
            normal = weighted @ design
        else:
            of_others = symmetric.packed_rows(equations.weight, stations) / block.variance_factor
            weighted = np.vstack([weighted, of_others[of_others.any(axis=1)]])
            is_used = np.append(np.zeros(stations, bool), of_others.any(axis=1))
            normal = np.hstack([weighted @ design, weighted[:, is_used]])
        scale = 1 / np.sqrt(normal.diagonal())
        pivots, axes = np.linalg.eigh(normal * np.outer(scale, scale))
        is_free = pivots > _LEAST_PIVOT
        inverse_root = (axes[:, is_free] / np.sqrt(pivots[is_free])).T * scale
        freedom = 3 * np.count_nonzero(equations.stations.is_active) - block.helmert_count
        return cls(equations, inverse_root @ weighted[:, :stations], int(freedom))

    def times(self, vectors: Floats) -> Floats:
        """Return W̃ v for each row v."""
        count = vectors.shape[1]
        padded = np.zeros((len(vectors), len(self.equations.misclosure)))
        padded[:, :count] = vectors
        return self.equations.weigh(padded)[:, :count] - vectors @ self.absorbed.T @ self.absorbed

    def times_columns(self, columns: csc_array) -> Floats:
        """Return W̃ C for columns that have few entries."""
        product = -self.absorbed.T @ (self.absorbed @ columns)
        if self.equations.is_diagonal:
            product += self.equations.weigh(columns.toarray().T).T
        else:
            rows = np.unique(columns.indices).astype(np.int64)
            product += (
                self.equations.weight_at(np.arange(len(product))[:, None], rows) @ columns[rows]
            )
        return np.asarray(product)

    def rows(self, rows: Ints) -> Floats:
        """Return some rows of W̃."""
        every = np.arange(self.absorbed.shape[1])
        return (
            self.equations.weight_at(rows[:, None], every)
            - self.absorbed[:, rows].T @ self.absorbed
        )

    def blocks(self, rows: Ints) -> Floats:
        """Return the (k, d, d) diagonal blocks of W̃ for (k, d) rows."""
        absorbed = self.absorbed.T[rows]
        return self.equations.weight_at(rows[:, :, None], rows[:, None, :]) - absorbed @ absorbed.mT

    def diagonal(self) -> Floats:
        """Return the diagonal of W itself."""
        every = np.arange(self.absorbed.shape[1])
        return self.equations.weight_at(every, every)

    def hypotheses(self, rows: Ints, weighted: Floats) -> Hypotheses:
        """Return those of errors in (k, d) rows, from W̃ v. With the frame held, M is part of W̃."""
        return Hypotheses(
            weighted[rows],
            self.blocks(rows),
            self.diagonal()[rows],
            lambda number: self.rows(rows[number])[:, rows],
        )


class ShapeWeights:
    """The W̃ of several ``blocks`` as one block-diagonal matrix, in which they have ``rows``."""

    def __init__(self, blocks: list[ShapeWeight]) -> None:
        sizes = [block.equations.station_row_count for block in blocks]
        self.blocks = blocks
        self.rows = [slice(end - n, end) for end, n in zip(np.cumsum(sizes), sizes, strict=True)]
        self._large = [number for number, n in enumerate(sizes) if n > _SMALL_BLOCK_ROWS]
        small = [
            csr_array((n, n)) if n > _SMALL_BLOCK_ROWS else block.rows(np.arange(n))
            for block, n in zip(blocks, sizes, strict=True)
        ]
        self._small = csr_array(sparse.block_diag(small, format="csr"))

    def __matmul__(self, columns: Floats | csc_array) -> Floats:
        """Return W̃ B. Sparse columns cost only the blocks that they touch."""
        large = [(self.blocks[number], self.rows[number]) for number in self._large]
        if isinstance(columns, np.ndarray):
            product = np.asarray(self._small @ columns)
            for block, rows in large:
                product[rows] = block.times(columns[rows].T).T
            return product
        product, by_row = (self._small @ columns).toarray(), csr_array(columns)
        for block, rows in large:
            if len(touched := np.unique(by_row[rows].indices)):
                product[rows, touched] = block.times_columns(csc_array(by_row[rows][:, touched]))
        return np.asarray(product)

    def diagonal(self) -> Floats:
        """Return the diagonal of W itself."""
        return np.concatenate([block.diagonal() for block in self.blocks])
