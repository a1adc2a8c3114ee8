"""Symmetric matrices of many small diagonal blocks, whose rows need not be neighbours.

Blocks of one size are worked on together, as a *stack* of shape (blocks, size, size).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from combine.base.arrays import Floats, Ints
from combine.numerics import cholesky

# A stack has at most about this many rows, so that what is gathered for it stays small.
_STACK_ROWS = 4096


class SingularBlock(ArithmeticError):
    """The matrix is not positive definite on the block of these ``rows``."""

    def __init__(self, rows: Ints, block: Floats) -> None:
        super().__init__()
        self.rows, self.block = rows, block


@dataclass(frozen=True, eq=False)
class BlockPattern:
    """Where the blocks lie: for each stack, the (blocks, size) sorted rows of its blocks."""

    stack_rows: list[Ints]

    @classmethod
    def of(cls, block_of_row: Ints) -> Self:
        """Return the pattern in which rows with the same number form a block."""
        size_of_row = np.bincount(block_of_row)[block_of_row]
        order = np.argsort(block_of_row, kind="stable")
        stack_rows = []
        for size in np.unique(size_of_row).tolist():
            rows, step = (
                order[size_of_row[order] == size].reshape(-1, size),
                _STACK_ROWS // size + 1,
            )
            stack_rows += [rows[first : first + step] for first in range(0, len(rows), step)]
        return cls(stack_rows)

    @property
    def element_count(self) -> int:
        """The elements of all blocks."""
        return sum(rows.size * rows.shape[1] for rows in self.stack_rows)

    def stacks(self, matrix: Floats | csr_array) -> list[Floats]:
        """Return a matrix's blocks."""
        return [np.reshape(matrix[_elements(rows)], (*rows.shape, -1)) for rows in self.stack_rows]

    def matrix(self, stacks: Iterable[Floats], size: int) -> csr_array:
        """Return the sparse matrix of ``size`` rows that has these blocks."""
        rows, columns = np.concatenate([_elements(rows) for rows in self.stack_rows], axis=1)
        values = np.concatenate([stack.ravel() for stack in stacks])
        return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (size, size))

    def inverse_roots(self, matrix: csr_array, least_pivot: float) -> list[Floats]:
        """Return L⁻¹ for each block L Lᵀ, or raise `SingularBlock`.

        A squared pivot under ``least_pivot`` times its diagonal element counts as singular.
        """
        return [
            np.tril(np.linalg.inv(_roots(rows, stack, least_pivot)))
            for rows, stack in zip(self.stack_rows, self.stacks(matrix), strict=True)
        ]


def _elements(rows: Ints) -> tuple[Ints, Ints]:
    """Return the row and the column of each element of a stack."""
    size = rows.shape[1]
    return np.repeat(rows, size), np.tile(rows, size).ravel()


def _roots(rows: Ints, stack: Floats, least_pivot: float) -> Floats:
    try:
        roots = np.linalg.cholesky(stack)
        pivots = roots.diagonal(axis1=1, axis2=2)
        if (pivots**2 > least_pivot * stack.diagonal(axis1=1, axis2=2)).all():
            return np.asarray(roots, np.float64)
    except np.linalg.LinAlgError:
        pass
    roots = stack.copy()  # one at a time, to find the block that fails
    for number, root in enumerate(roots):
        try:
            cholesky.factorise(root, least_pivot=least_pivot)
        except cholesky.NotPositiveDefinite:
            raise SingularBlock(rows[number], stack[number]) from None
    return np.tril(roots)
