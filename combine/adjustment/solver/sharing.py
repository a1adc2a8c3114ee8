"""Batches as tasks for remote workers, each of which holds just the matrix rows that it touches."""

import math

import numpy as np

from combine.adjustment.solver.blocks import Batch, Layout
from combine.base.arrays import Ints

# Longer tasks would send fewer matrices, but leave nothing for workers that join during a pass.
_MOST_BATCHES_PER_TASK = 4
# A task's matrix crosses the network. One of this many rows, 128 MB, is cheap to send; a larger
# one may grow only by this factor for another batch.
_CHEAP_ROWS, _MOST_GROWTH = 4000, 1.2


def share_out(batches: list[Batch], workers: int) -> list[list[Batch]]:
    """Join neighbouring batches into tasks, two or more for each worker where there are enough."""
    most = min(math.ceil(len(batches) / (2 * workers)), _MOST_BATCHES_PER_TASK)
    tasks = [[batch] for batch in batches[:1]]
    for batch in batches[1:]:
        joined = [*tasks[-1], batch]
        most_rows = max(_CHEAP_ROWS, _MOST_GROWTH * len(batch.rows))
        if len(joined) <= most and len(rows_of(joined)) <= most_rows:
            tasks[-1] = joined
        else:
            tasks.append([batch])
    return tasks


def rows_of(batches: list[Batch]) -> Ints:
    """Return the sorted matrix rows that some batches touch."""
    return np.unique(np.concatenate([batch.rows for batch in batches]))


def places_among(rows: Ints, layout: Layout) -> Ints:
    """Return the map from the whole system's rows to a matrix that holds just ``rows``."""
    return np.searchsorted(rows, np.arange(layout.size))
