"""The inverse Q of the bordered normal matrix: a `DenseCovariance`, or blocks plus low rank."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from combine.base.arrays import Floats, Ints
from combine.numerics import blas, symmetric
from combine.numerics.block_diagonal import BlockPattern
from combine.numerics.sparse import Backend, block_product
from combine.numerics.threads import Threads
from combine.solutions.covariance import DenseCovariance

# Products go this many rows at a time: enough for BLAS's full speed, and a task for a thread.
_PANEL_ROWS = 1024


@dataclass(frozen=True, eq=False)
class StructuredCovariance:
    """Q = A⁻¹ + Y T⁻¹ Yᵀ, in the symbols of `sparse.solve`.

    ``within_sites`` is A⁻¹, with empty rows after the stations'. ``response`` is Y, and
    ``with_border`` is Y T⁻¹, the covariance of each row with the border.
    """

    within_sites: csr_array
    response: Floats
    with_border: Floats
    backend: Backend
    threads: Threads

    def diagonal(self) -> Floats:
        of_border = np.einsum("ik,ik->i", self.with_border, self.response)
        return np.asarray(self.within_sites.diagonal() + of_border)

    def times(self, columns: Floats) -> Floats:
        columns = np.ascontiguousarray(columns, np.float64)
        product = block_product(self.backend, self.within_sites, columns)
        on_border = self.response.T @ columns
        if on_border.size:
            self.threads.map(
                lambda rows: blas.add_product(
                    product[rows], 1.0, self.with_border[rows], on_border
                ),
                _panels(len(product)),
            )
        return product

    def submatrix(self, rows: Ints) -> Floats:
        matrix: Floats = self.within_sites[rows][:, rows].toarray()
        matrix += self.with_border[rows] @ self.response[rows].T
        symmetric.mirror_lower(matrix)
        return matrix

    def blocks(self, pattern: BlockPattern) -> list[Floats]:
        stacks = []
        for rows, stack in zip(pattern.stack_rows, pattern.stacks(self.within_sites), strict=True):
            stack += self.with_border[rows] @ self.response[rows].swapaxes(1, 2)
            stacks.append((stack + stack.swapaxes(1, 2)) / 2)
        return stacks

    def leading(self, size: int) -> Floats:
        matrix = np.empty((size, size))

        def fill_to_the_diagonal(rows: slice) -> None:
            panel = matrix[rows, : rows.stop]
            np.matmul(self.with_border[rows], self.response[: rows.stop].T, out=panel)
            within = self.within_sites[rows, : rows.stop].tocoo()
            panel[within.row, within.col] += within.data

        self.threads.map(fill_to_the_diagonal, _panels(size)[::-1])  # the longest first
        symmetric.mirror_lower(matrix, self.threads)
        return matrix


# Q over the rows of a layout, without the variance factor.
Covariance = DenseCovariance | StructuredCovariance


def _panels(size: int) -> list[slice]:
    return [slice(first, min(first + _PANEL_ROWS, size)) for first in range(0, size, _PANEL_ROWS)]
