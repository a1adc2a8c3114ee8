"""Compiled loops between files' weights and the large matrix.

They add each contribution once, in whichever triangle it falls, and diagonal ones by half; the
normal matrix is M + Mᵀ. A loop writes only to the rows that it is given, so threads need no lock.
``places[t, j]`` is the first matrix row of term j of triple t, and ``columns[j, i]`` the matrix
column of term j for row i of the weights.
"""

from typing import NamedTuple

import numpy as np

from combine.base.arrays import Floats, Ints
from sinex.machine_code import compiled, compiled_sums, inlined

_U = np.uint64  # an unsigned index needs no check for a negative one, which speeds the loops


class EpochLayout(NamedTuple):
    """Files whose stations share an epoch, with their segments listed once.

    File f has segment s as its triple ``triple_of[f, s]``, or -1, and its row i is the common row
    ``common_row[f, i]``. ``widths[s]`` bounds the common rows that segment s meets in any file's
    lower triangle. With φ a file's factors by term, ``products[pair_of[a, b], f]`` is φ_a φ_b.
    """

    triple_of: Ints
    common_row: Ints
    widths: Ints
    columns: Ints
    products: Floats
    pair_of: Ints


@inlined
def _packed_row(packed: Floats, row: int) -> Floats:
    return packed[row * (row + 1) // 2 : (row + 1) * (row + 2) // 2]


@compiled
def add_dense(
    matrix: Floats, packed: Floats, columns: Ints, factors: Floats, scale: float, triples: Ints
) -> None:
    """Add the rows of Gᵀ W G that belong to ``triples``; ``factors`` is laid out as ``columns``."""
    for triple in triples:
        for row in range(3 * triple, 3 * triple + 3):
            weights = _packed_row(packed, row)
            for a in range(len(columns)):
                row_factor = scale * factors[a, row]
                if row_factor == 0:
                    continue
                target = matrix[columns[a, row]]
                for b in range(len(columns)):
                    column, factor = columns[b], factors[b]
                    for i in range(row):
                        target[_U(column[i])] += row_factor * factor[i] * weights[i]
                    target[column[row]] += row_factor * factor[row] * weights[row] / 2


@compiled_sums
def trace_dense(
    covariance: Floats, packed: Floats, columns: Ints, factors: Floats, triples: Ints
) -> float:
    """Return the share of ``triples`` in tr(W G Q Gᵀ)."""
    total = 0.0
    for triple in triples:
        for row in range(3 * triple, 3 * triple + 3):
            weights = _packed_row(packed, row)
            for a in range(len(columns)):
                if factors[a, row] == 0:
                    continue
                source = covariance[columns[a, row]]
                for b in range(len(columns)):
                    column, factor = columns[b], factors[b]
                    row_sum = source[column[row]] * factor[row] * weights[row] / 2
                    for i in range(row):
                        row_sum += source[_U(column[i])] * factor[i] * weights[i]
                    total += 2 * factors[a, row] * row_sum
    return total


@compiled
def add_epoch_files(
    matrix: Floats,
    weights: tuple[Floats, ...],
    triple_of: Ints,
    common_row: Ints,
    widths: Ints,
    columns: Ints,
    products: Floats,
    pair_of: Ints,
    segments: Ints,
) -> None:
    """Add Σ_f φ_f φ_fᵀ ⊗ W_f over files whose stations share an epoch, as one matrix product.

    The arguments are an `EpochLayout`. Only the rows of ``segments`` are written.
    """
    files = len(triple_of)
    buffer = np.empty(files * 3 * columns.shape[1])
    for segment in segments:
        width = widths[segment]
        lines = buffer[: files * 3 * width].reshape(files, 3 * width)
        lines[:] = 0.0
        for file in range(files):
            triple, to_common = triple_of[file, segment], common_row[file]
            for axis in range(3 if triple >= 0 else 0):
                row = 3 * triple + axis
                source, line = _packed_row(weights[file], row), lines[file, axis * width :]
                for i in range(row):
                    line[_U(to_common[i])] = source[i]
                line[to_common[row]] = source[row] / 2
        summed = np.dot(products, lines)
        for a in range(len(columns)):
            for axis in range(3):
                target = matrix[columns[a, 3 * segment + axis]]
                for b in range(len(columns)):
                    column, line = columns[b], summed[pair_of[a, b], axis * width :]
                    for i in range(width):
                        target[_U(column[i])] += line[i]


@compiled_sums
def trace_epoch_files(
    covariance: Floats,
    weights: tuple[Floats, ...],
    triple_of: Ints,
    common_row: Ints,
    widths: Ints,
    columns: Ints,
    products: Floats,
    pair_of: Ints,
    segments: Ints,
) -> Floats:
    """Return per file the share of ``segments`` in tr(W G Q Gᵀ): `add_epoch_files` reversed."""
    traces = np.zeros(len(triple_of))
    by_file = np.ascontiguousarray(products.T)
    for segment in segments:
        width = widths[segment]
        summed = np.zeros((len(products), 3 * width))
        for a in range(len(columns)):
            for axis in range(3):
                source = covariance[columns[a, 3 * segment + axis]]
                for b in range(len(columns)):
                    column, line = columns[b], summed[pair_of[a, b], axis * width :]
                    for i in range(width):
                        line[i] += source[_U(column[i])]
        lines = np.dot(by_file, summed)
        for file in range(len(triple_of)):
            triple, to_common = triple_of[file, segment], common_row[file]
            for axis in range(3 if triple >= 0 else 0):
                row = 3 * triple + axis
                source, line = _packed_row(weights[file], row), lines[file, axis * width :]
                total = line[to_common[row]] * source[row] / 2
                for i in range(row):
                    total += line[_U(to_common[i])] * source[i]
                traces[file] += 2 * total
    return traces


@compiled
def add_rows(matrix: Floats, rows: Ints, columns: Ints, values: Floats) -> None:
    """matrix[rows[i], columns[j]] += values[i, j]."""
    for i in range(len(rows)):
        target, line = matrix[rows[i]], values[i]
        for j in range(len(columns)):
            target[_U(columns[j])] += line[j]


@compiled
def subtract_lower_panel(matrix: Floats, rows: Ints, first: int, panel: Floats) -> None:
    """Take off the rows from ``first`` on of a symmetric matrix over ``rows``."""
    for i in range(len(panel)):
        target, line = matrix[rows[first + i]], panel[i]
        for j in range(first + i):
            target[_U(rows[j])] -= line[j]
        target[rows[first + i]] -= line[first + i] / 2


@compiled
def modelled_blocks(covariance: Floats, places: Ints, factors: Floats) -> Floats:
    """Return the 3 × 3 diagonal blocks of G Q Gᵀ."""
    blocks = np.zeros((len(places), 3, 3))
    for triple in range(len(places)):
        for a in range(places.shape[1]):
            for b in range(places.shape[1]):
                share = factors[triple, a] * factors[triple, b]
                for i in range(3):
                    for j in range(3):
                        blocks[triple, i, j] += (
                            share * covariance[places[triple, a] + i, places[triple, b] + j]
                        )
    return blocks
