"""The first pass over the files: their reduced normal equations, summed in a fixed order."""

import functools
import math

import numpy as np

from combine.adjustment import kernels
from combine.adjustment.chunks import Chunk, Model
from combine.adjustment.reduction import reduce_group
from combine.adjustment.weights import StationWeights
from combine.adjustment.workers import Workers
from combine.numerics.threads import SERIAL, Threads
from sinex.table import Floats, Ints

PANEL_ROWS = 192
# Longer tasks would send fewer matrices, but leave nothing for workers that join during a pass.
_MOST_CHUNKS_PER_TASK = 4


def accumulate(model: Model, chunks: list[Chunk], workers: Workers) -> tuple[Floats, Floats]:
    """Return M, where M + Mᵀ is the normal matrix bordered by the conditions, and the vector."""
    size, track = model.size + model.condition_count, workers.progress.track
    matrix, vector = np.zeros((size, size)), np.zeros(size)
    if workers.remote is None:
        for chunk in track(chunks, "Accumulating", len(chunks)):
            _add_chunk(matrix, vector, np.arange(size), chunk, model, workers.threads)
        return matrix, vector
    shares = share_out(chunks, workers.remote.count)
    parts = workers.remote.stream(functools.partial(_accumulate_share, model), shares)
    for rows, part, part_vector in track(parts, "Accumulating", len(shares)):
        kernels.add_rows(matrix, rows, rows, part)
        vector[rows] += part_vector
    return matrix, vector


def share_out(chunks: list[Chunk], count: int) -> list[list[Chunk]]:
    """Join neighbouring chunks into remote tasks, as long as their matrix hardly grows."""
    most = min(math.ceil(len(chunks) / (2 * count)), _MOST_CHUNKS_PER_TASK)
    shares = [[chunks[0]]]
    for chunk in chunks[1:]:
        joined = [*shares[-1], chunk]
        if len(joined) <= most and len(rows_of(joined)) <= max(4000, 1.2 * len(chunk.rows)):
            shares[-1] = joined
        else:
            shares.append([chunk])
    return shares


def rows_of(chunks: list[Chunk]) -> Ints:
    """Return the sorted rows that some chunks touch."""
    return np.unique(np.concatenate([chunk.rows for chunk in chunks]))


def compact_places(rows: Ints, model: Model) -> Ints:
    """Return the map from the whole system's rows to a matrix that holds just ``rows``."""
    return np.searchsorted(rows, np.arange(model.size + model.condition_count))


def _accumulate_share(model: Model, chunks: list[Chunk]) -> tuple[Ints, Floats, Floats]:
    rows = rows_of(chunks)
    matrix, vector = np.zeros((len(rows), len(rows))), np.zeros(len(rows))
    for chunk in chunks:
        _add_chunk(matrix, vector, compact_places(rows, model), chunk, model, SERIAL)
    return rows, matrix, vector


def _add_chunk(
    matrix: Floats, vector: Floats, place: Ints, chunk: Chunk, model: Model, threads: Threads
) -> None:
    groups = threads.map(lambda group: reduce_group(group, chunk, model), chunk.groups)
    rows = place[chunk.rows]
    for group in groups:
        vector[rows] += group.vector
        kernels.add_rows(matrix, rows[group.shared_rows], rows, group.shared_columns)
    pieces = [member.equations for group in groups for member in group.members]
    StationWeights(pieces, model, place).add_to(matrix, threads)
    z = np.vstack([group.z for group in groups])

    def subtract(first: int) -> None:
        last = first + PANEL_ROWS
        kernels.subtract_lower_panel(matrix, rows, first, z[:, first:last].T @ z[:, :last])

    threads.map(subtract, reversed(range(0, len(rows), PANEL_ROWS)))
