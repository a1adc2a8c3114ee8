"""The forms in which a solution keeps its covariance C: whole, by sites, or as variances.

An operation keeps the form, and so drops what the form cannot hold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csr_array

from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric
from combine.numerics.block_diagonal import BlockPattern

# A whole matrix can take gigabytes, so it is worked on this many rows at a time.
_PANEL_ROWS = 512


@dataclass(frozen=True, eq=False)
class DenseCovariance:
    """C as one matrix. Its methods say what those of the other forms do."""

    matrix: Floats

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """Return the elements at indices that broadcast against each other."""
        return self.matrix[rows, columns]

    def submatrix(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """Return a copy of some rows, with these columns or the same."""
        return symmetric.submatrix(np.asarray(self.matrix), rows, columns)

    def times(self, columns: Floats) -> Floats:
        """Return C B."""
        return (columns.T @ self.matrix).T

    def take(self, rows: Ints) -> "DenseCovariance":
        """Return the covariance of some rows."""
        return DenseCovariance(self.submatrix(rows))

    def propagated(self, jacobian: csr_array) -> "DenseCovariance":
        """Return J C Jᵀ."""
        matrix = np.empty((jacobian.shape[0],) * 2)
        for first in range(0, len(matrix), _PANEL_ROWS):
            panel = jacobian[first : first + _PANEL_ROWS]
            used = np.unique(panel.indices)
            matrix[first : first + _PANEL_ROWS] = panel[:, used] @ self.matrix[used] @ jacobian.T
        return DenseCovariance(matrix)

    def plus(self, added: csr_array) -> "DenseCovariance":
        """Return C with a matrix added that joins no two sites."""
        matrix, elements = np.array(self.matrix), added.tocoo()
        matrix[elements.row, elements.col] += elements.data
        return DenseCovariance(matrix)

    def less_product(self, left: Floats, right: Floats) -> "DenseCovariance":
        """Return C - L Rᵀ, for a product that is symmetric."""
        matrix = np.array(self.matrix)
        for first in range(0, len(matrix), _PANEL_ROWS):
            matrix[first : first + _PANEL_ROWS] -= left[first : first + _PANEL_ROWS] @ right.T
        return DenseCovariance(matrix)

    def extended(self, variances: Floats) -> "DenseCovariance":
        """Return C with further rows, which are correlated with nothing."""
        return DenseCovariance(linalg.block_diag(self.matrix, np.diag(variances)))

    def blocks(self, pattern: BlockPattern) -> list[Floats]:
        """Return the stacks of diagonal blocks. This and `leading` are for the solver."""
        return pattern.stacks(self.matrix)

    def leading(self, size: int) -> Floats:
        """Return the first rows and columns as a dense matrix, which may be C's own memory."""
        return self.matrix[:size, :size]


@dataclass(frozen=True, eq=False)
class SiteBlocks:
    """Each site's block of C. Between the blocks it is F Fᵀ, where F are the ``common`` errors."""

    matrix: csr_array
    common: Floats | None = None

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def at(self, rows: Ints, columns: Ints) -> Floats:
        rows, columns = np.broadcast_arrays(rows, columns)
        if not rows.size:
            return np.zeros(rows.shape)
        values = np.reshape(self.matrix[rows.ravel(), columns.ravel()], rows.shape)
        if self.common is not None:
            between = values == 0
            values[between] = np.vecdot(self.common[rows[between]], self.common[columns[between]])
        return values

    def submatrix(self, rows: Ints, columns: Ints | None = None) -> Floats:
        columns = rows if columns is None else columns
        within = self.matrix[rows][:, columns].tocoo()
        if self.common is None:
            return within.toarray()
        matrix = self.common[rows] @ self.common[columns].T
        matrix[within.row, within.col] = within.data
        return matrix

    def times(self, columns: Floats) -> Floats:
        if self.common is None:
            return np.asarray(self.matrix @ columns)
        own = self.less_product(self.common, self.common)
        return np.asarray(own.matrix @ columns + self.common @ (self.common.T @ columns))

    def take(self, rows: Ints) -> "SiteBlocks":
        return self.propagated(sparse.eye_array(self.matrix.shape[0], format="csr")[rows])

    def propagated(self, jacobian: csr_array) -> "SiteBlocks":
        common = None if self.common is None else jacobian @ self.common
        return SiteBlocks(csr_array(jacobian @ self.matrix @ jacobian.T), common)

    def plus(self, added: csr_array) -> "SiteBlocks":
        return SiteBlocks(self.matrix + added, self.common)

    def less_product(self, left: Floats, right: Floats) -> "SiteBlocks":
        """The product changes the common errors too, so they are dropped."""
        blocks = self.matrix.tocoo(copy=True)
        blocks.data -= np.vecdot(left[blocks.row], right[blocks.col])
        return SiteBlocks(csr_array(blocks))

    def extended(self, variances: Floats) -> "SiteBlocks":
        matrix = csr_array(sparse.block_diag([self.matrix, sparse.diags_array(variances)]))
        common = None if self.common is None else np.pad(self.common, ((0, len(variances)), (0, 0)))
        return SiteBlocks(matrix, common)


@dataclass(frozen=True, eq=False)
class Variances:
    """The diagonal of C alone."""

    values: Floats

    def diagonal(self) -> Floats:
        return self.values

    def at(self, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.values[rows] * (rows == columns))

    def submatrix(self, rows: Ints, columns: Ints | None = None) -> Floats:
        return self.at(rows[:, None], rows if columns is None else columns)

    def times(self, columns: Floats) -> Floats:
        return self.values[:, None] * columns

    def take(self, rows: Ints) -> "Variances":
        return Variances(self.values[rows])

    def propagated(self, jacobian: csr_array) -> "Variances":
        return Variances(jacobian.power(2) @ self.values)

    def plus(self, added: csr_array) -> "Variances":
        return Variances(self.values + added.diagonal())

    def less_product(self, left: Floats, right: Floats) -> "Variances":
        return Variances(self.values - np.vecdot(left, right))

    def extended(self, variances: Floats) -> "Variances":
        return Variances(np.append(self.values, variances))


CovarianceForm = DenseCovariance | SiteBlocks | Variances
