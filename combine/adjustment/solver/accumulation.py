"""Step 3, the first pass over the files: their reduced normal equations, summed in a fixed order.

The loops add each contribution once, in whichever triangle it falls. That gives a matrix M whose
sum with its transpose is the normal matrix.
"""

import functools
from dataclasses import dataclass

import numpy as np

from combine.adjustment.solver import kernels
from combine.adjustment.solver.blocks import Batch, Layout
from combine.adjustment.solver.elimination import Eliminated, eliminate
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.remembered import Remembered
from combine.adjustment.solver.series import series_normals
from combine.adjustment.solver.sharing import places_among, rows_of, share_out
from combine.adjustment.solver.station_weights import StationWeights
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric
from combine.numerics.threads import SERIAL, Threads

# Dense products go this many rows at a time, which stays in the processor's cache.
PANEL_ROWS = 192


@dataclass(frozen=True, eq=False)
class _HalfSum:
    """M and the right-hand side, over some ``rows`` of the whole system."""

    rows: Ints
    matrix: Floats
    vector: Floats

    @classmethod
    def zero(cls, rows: Ints) -> "_HalfSum":
        return cls(rows, np.zeros((len(rows), len(rows))), np.zeros(len(rows)))


def accumulate(plan: Plan, workers: Workers, remembered: Remembered) -> tuple[Floats, Floats]:
    """Return N and b of the kept unknowns, bordered by the datum's conditions."""
    layout, track = plan.layout, workers.progress.track
    total = _HalfSum.zero(np.arange(layout.size))
    if workers.remote is None:
        for batch in track(plan.batches, "Accumulating", len(plan.batches)):
            for group in _add_batch(total, batch, layout, workers.threads):
                remembered.add(group)
    else:
        tasks = share_out(plan.batches, workers.remote.count)
        sums = workers.remote.stream(functools.partial(_sum_of_batches, layout), tasks)
        for partial_sum in track(sums, "Accumulating", len(tasks)):
            kernels.add_rows(total.matrix, partial_sum.rows, partial_sum.rows, partial_sum.matrix)
            total.vector[partial_sum.rows] += partial_sum.vector
    for normals, z_matrix, rows, vector in series_normals(plan, workers):
        np.add.at(total.matrix, normals.coords, normals.data / 2)
        total.vector[rows] += vector
        _subtract_square(total.matrix, rows, z_matrix, workers.threads)
    priors, size = prior_weights(plan), len(layout.kept)
    total.matrix[np.diag_indices(len(priors))] += priors / 2
    weights, targets = plan.kept_conditions()
    total.matrix[size:, :size] += weights
    total.vector[size:] += targets
    symmetric.add_transpose(total.matrix, workers.threads)
    return total.matrix, total.vector


def reduced_normals(batch: Batch, layout: Layout) -> tuple[Floats, Floats]:
    """Return what one batch adds to the matrix and the right-hand side, over its own rows."""
    half = _sum_of_batches(layout, [batch])
    return half.matrix + half.matrix.T, half.vector


def prior_weights(plan: Plan) -> Floats:
    """Return the weight of each station row's a-priori value; zero where the data suffice."""
    return np.repeat(plan.families.stations.prior_sigma**-2, 3)


def _sum_of_batches(layout: Layout, batches: list[Batch]) -> _HalfSum:
    partial_sum = _HalfSum.zero(rows_of(batches))
    for batch in batches:
        _add_batch(partial_sum, batch, layout, SERIAL)
    return partial_sum


def _add_batch(total: _HalfSum, batch: Batch, layout: Layout, threads: Threads) -> list[Eliminated]:
    """Add Gᵀ W G - Zᵀ Z, and the rows of the other unknowns that stay. Return the groups."""
    groups = threads.map(lambda group: eliminate(group, batch, layout), batch.groups)
    place = places_among(total.rows, layout)
    rows = place[batch.rows]
    for group in groups:
        total.vector[rows] += group.vector
        kernels.add_rows(total.matrix, rows[group.kept_rows], rows, group.kept_normals)
    equations = [block.equations for group in groups for block in group.blocks]
    StationWeights(equations, layout.stations, place).add_to(total.matrix, threads)
    _subtract_square(total.matrix, rows, np.vstack([group.z_matrix for group in groups]), threads)
    return groups


def _subtract_square(matrix: Floats, rows: Ints, z_matrix: Floats, threads: Threads) -> None:
    """Take Zᵀ Z off these rows and columns."""

    def subtract_panel(first: int) -> None:
        last = first + PANEL_ROWS
        panel = z_matrix[:, first:last].T @ z_matrix[:, :last]
        kernels.subtract_lower_panel(matrix, rows, first, panel)

    if len(z_matrix):
        threads.map(subtract_panel, reversed(range(0, len(rows), PANEL_ROWS)))  # the longest first
