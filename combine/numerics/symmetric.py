"""Symmetric matrices: inverse, elimination, and the packed lower triangle.

Packed storage holds row 0, then row 1 and so on, each up to its diagonal element.
"""

import math

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.numerics import cholesky
from combine.numerics.threads import SERIAL, Threads
from sinex.machine_code import compiled, compiled_sums

_TILE = 32
# So many rows of a product stay in the processor's cache until they are used.
_PANEL_ROWS = 64


def inverse(matrix: Floats, least_pivot: float = 0.0) -> Floats:
    """Return the inverse of a positive definite matrix, or raise `NotPositiveDefinite`."""
    work = np.array(matrix, dtype=np.float64, order="C")
    cholesky.factorise(work, least_pivot=least_pivot)
    cholesky.invert_factor(work)
    mirror_lower(work)
    return work


def solve_semidefinite(matrix: Floats, right_sides: Floats) -> Floats:
    """Solve with the inverse, or with a generalised one where the matrix is singular."""
    factor = np.array(matrix, order="C")
    try:
        cholesky.factorise(factor, least_pivot=1e-13)
    except cholesky.NotPositiveDefinite:
        diagonal = matrix.diagonal()
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        scaled = np.linalg.pinv(matrix * np.outer(scale, scale), rtol=1e-12, hermitian=True)
        return np.asarray((scaled * np.outer(scale, scale)) @ right_sides)
    return cholesky.solve(factor, right_sides)


def submatrix(matrix: Floats, rows: Ints, columns: Ints | None = None) -> Floats:
    """Return a copy of these rows, with these columns or the same."""
    columns = rows if columns is None else columns
    chosen = np.empty((len(rows), len(columns)))
    gather(matrix, rows, columns, chosen)
    return chosen


@compiled
def gather(matrix: Floats, rows: Ints, columns: Ints, target: Floats) -> None:
    """target[i, j] ← matrix[rows[i], columns[j]]."""
    for i in range(len(rows)):
        source, line = matrix[rows[i]], target[i]
        for j in range(len(columns)):
            line[j] = source[np.uint64(columns[j])]


def mirror_lower(matrix: Floats, threads: Threads = SERIAL) -> None:
    """Copy the lower triangle into the upper one."""
    threads.map(lambda k: _transpose_rows(matrix, k.start, k.stop, False), _bands(matrix))


def add_transpose(matrix: Floats, threads: Threads = SERIAL) -> None:
    """Replace M by M + Mᵀ."""
    threads.map(lambda k: _transpose_rows(matrix, k.start, k.stop, True), _bands(matrix))


def _bands(matrix: Floats) -> list[slice]:
    return [slice(k, min(k + 1024, len(matrix))) for k in range(0, len(matrix), 1024)]


@compiled
def _transpose_rows(matrix: Floats, start: int, stop: int, add: bool) -> None:
    for top in range(start, stop, _TILE):
        for left in range(0, top + 1, _TILE):
            for row in range(top, min(top + _TILE, stop)):
                for column in range(left, min(left + _TILE, row + 1)):
                    i, j = np.uint64(row), np.uint64(column)
                    if add:
                        matrix[i, j] += matrix[j, i]
                    matrix[j, i] = matrix[i, j]


def packed_size(packed: Floats) -> int:
    """Return the rows of a packed matrix."""
    return math.isqrt(2 * len(packed))


def pack(matrix: Floats) -> Floats:
    """Return the lower triangle, packed and read-only."""
    packed = np.empty(len(matrix) * (len(matrix) + 1) // 2)
    _pack(matrix, packed)
    packed.flags.writeable = False
    return packed


@compiled
def _pack(matrix: Floats, packed: Floats) -> None:
    for row in range(len(matrix)):
        source, target = matrix[row], packed[row * (row + 1) // 2 :]
        for column in range(row + 1):
            target[column] = source[column]


def packed_rows(packed: Floats, first: int = 0) -> Floats:
    """Return the full rows from ``first`` on."""
    size = packed_size(packed)
    rows = np.empty((size - first, size))
    for row in range(first, size):
        rows[row - first, : row + 1] = packed[row * (row + 1) // 2 :][: row + 1]
    if first < size:
        mirror_lower(rows[:, first:])
    return rows


def packed_without(packed: Floats, rows: Ints) -> Floats:
    """Return the packed Schur complement W - W C (Cᵀ W C)⁻¹ Cᵀ W, where C picks these rows."""
    size = packed_size(packed)
    larger, smaller = (of(rows[:, None], np.arange(size)) for of in (np.maximum, np.minimum))
    picked = packed[larger * (larger + 1) // 2 + smaller]
    solved, reduced = solve_semidefinite(picked[:, rows], picked), np.empty_like(packed)
    for first in range(0, size, _PANEL_ROWS):
        last = first + _PANEL_ROWS
        _subtract_panel(packed, picked[:, first:last].T @ solved[:, :last], first, reduced)
    reduced[larger * (larger + 1) // 2 + smaller] = 0.0
    reduced.flags.writeable = False
    return reduced


@compiled
def _subtract_panel(packed: Floats, panel: Floats, first: int, difference: Floats) -> None:
    for row in range(first, first + len(panel)):
        start = row * (row + 1) // 2
        source, line, target = packed[start:], panel[row - first], difference[start:]
        for column in range(row + 1):
            target[column] = source[column] - line[column]


@compiled_sums
def packed_product(packed: Floats, vectors: Floats) -> Floats:
    """Return W v for each row v of ``vectors``."""
    products = np.zeros(vectors.shape)
    for row in range(vectors.shape[1]):
        weights = packed[row * (row + 1) // 2 :]
        for k in range(len(vectors)):
            vector, product = vectors[k], products[k]
            at_row = vector[row]
            total = weights[row] * at_row
            for column in range(row):
                total += weights[column] * vector[column]
                product[column] += weights[column] * at_row
            product[row] += total
    return products


def root_of_excess(covariance: Floats, explained: Floats) -> Floats:
    """Return a square R, where R Rᵀ is the first covariance less the second as far as positive."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances.clip(min=0))
    whitening = np.linalg.pinv(root)
    shares, axes = np.linalg.eigh(whitening @ explained @ whitening.T)
    return np.asarray(root @ axes * np.sqrt((1 - shares).clip(0, 1)))
