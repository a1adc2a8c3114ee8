"""Cholesky factor, solve and inverse, in place and in tiles.

Only the lower triangle is read. No call is given more than a tile, so neither the size of the
matrix nor the number of threads is limited by BLAS, and the sums keep one order.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from combine.base.arrays import Floats
from combine.numerics import blas
from combine.numerics.threads import SERIAL, Threads

# A matrix of up to this many rows is factorised faster in one call than in tiles.
_LARGEST_UNTILED = 1200
# A larger one is cut into about this many tiles a side, so that all threads have work.
_TILES_A_SIDE = 16
# Narrower tiles slow BLAS down, and wider ones gain no speed. Widths go in whole steps.
_NARROWEST_TILE, _WIDEST_TILE, _WIDTH_STEP = 256, 1536, 64


class NotPositiveDefinite(ArithmeticError):
    """Row ``row`` (from 0) depends on those before it, or the matrix is indefinite there."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def tiles(size: int) -> list[slice]:
    """Return the row ranges of the tiles."""
    if size <= _LARGEST_UNTILED:
        width = max(size, 1)
    else:
        width = size // _TILES_A_SIDE // _WIDTH_STEP * _WIDTH_STEP
        width = min(_WIDEST_TILE, max(_NARROWEST_TILE, width))
    return [slice(start, min(start + width, size)) for start in range(0, size, width)]


def _run(threads: Threads, steps: Sequence[Callable[[], None]]) -> None:
    threads.map(lambda step: step(), steps)


def factorise(
    matrix: Floats, threads: Threads = SERIAL, least_pivot: float = 0.0, scale: Floats | None = None
) -> None:
    """Replace the lower triangle by L, where L Lᵀ is the matrix.

    A squared pivot under ``least_pivot`` times its row's ``scale``, by default the diagonal
    element, counts as singular. After a failure the rows before the failing one, and that row left
    of its diagonal, hold L.
    """
    spans, step = tiles(len(matrix)), functools.partial
    diagonal = matrix.diagonal().copy() if scale is None else scale
    for number, k in enumerate(spans):
        before = matrix[k, k].copy() if least_pivot else None
        failed = blas.cholesky(matrix[k, k])
        pivots = matrix[k, k].diagonal()[: failed - 1 if failed else None]
        weak = np.flatnonzero(~(pivots**2 > least_pivot * diagonal[k][: len(pivots)]))
        if failed or len(weak):
            row = int(weak[0]) if len(weak) else failed - 1
            if before is not None:
                _factorise_up_to(matrix[k, k], before, row)
            raise NotPositiveDefinite(k.start + row)
        later = spans[number + 1 :]
        solve = step(blas.apply_lower, right=True, transposed=True, inverse=True)
        _run(threads, [step(solve, matrix[i, k], matrix[k, k]) for i in later])
        _run(
            threads,
            [
                step(blas.add_product, matrix[i, j], -1.0, matrix[i, k], matrix[j, k], b_t=True)
                for count, i in enumerate(later)
                for j in later[:count]
            ]
            + [step(blas.add_square, matrix[i, i], -1.0, matrix[i, k]) for i in later],
        )


def _factorise_up_to(tile: Floats, before: Floats, row: int) -> None:
    """LAPACK leaves a failed tile in no defined state; redo its sound part."""
    tile[:] = before
    blas.cholesky(tile[:row, :row])
    last = tile[row : row + 1, :row]
    blas.apply_lower(last, tile[:row, :row], right=True, transposed=True, inverse=True)


def solve(factor: Floats, right_sides: Floats) -> Floats:
    """Return (L Lᵀ)⁻¹ B for a vector or matrix B."""
    return solve_lower(factor, solve_lower(factor, right_sides), transposed=True)


def solve_lower(factor: Floats, right_sides: Floats, transposed: bool = False) -> Floats:
    """Return L⁻¹ B, or L⁻ᵀ B."""
    answer = np.array(right_sides, dtype=np.float64, order="C")
    columns = answer[:, None] if answer.ndim == 1 else answer
    spans = tiles(len(factor))[:: -1 if transposed else 1]
    for number, k in enumerate(spans):
        for j in spans[:number]:
            tile = factor[j, k] if transposed else factor[k, j]
            blas.add_product(columns[k], -1.0, tile, columns[j], a_t=transposed)
        blas.apply_lower(columns[k], factor[k, k], transposed=transposed, inverse=True)
    return answer


def invert_factor(matrix: Floats, threads: Threads = SERIAL) -> None:
    """Replace L by the lower triangle of (L Lᵀ)⁻¹."""
    spans, step = tiles(len(matrix)), functools.partial
    for number, k in enumerate(spans):  # L ← L⁻¹
        earlier, later, pivot = spans[:number], spans[number + 1 :], matrix[k, k]
        blas.invert_lower(pivot)
        scale = step(blas.apply_lower, lower=pivot, sign=-1.0, right=True)
        _run(threads, [step(scale, matrix[i, k]) for i in later])
        _run(
            threads,
            [
                step(blas.add_product, matrix[i, j], 1.0, matrix[i, k], matrix[k, j])
                for i in later
                for j in earlier
            ],
        )
        _run(threads, [step(blas.apply_lower, matrix[k, j], pivot) for j in earlier])
    for number, k in enumerate(spans):  # L⁻ᵀ L⁻¹
        earlier, pivot = spans[:number], matrix[k, k]
        _run(
            threads,
            [
                step(blas.add_product, matrix[i, j], 1.0, matrix[k, i], matrix[k, j], a_t=True)
                for count, i in enumerate(earlier)
                for j in earlier[:count]
            ]
            + [step(blas.add_square, matrix[j, j], 1.0, matrix[k, j], a_t=True) for j in earlier],
        )
        _run(
            threads, [step(blas.apply_lower, matrix[k, j], pivot, transposed=True) for j in earlier]
        )
        blas.square_lower(pivot)
