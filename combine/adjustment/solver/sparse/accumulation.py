"""The first pass: normal equations as site blocks A, a border B, and their coupling C.

Where the dense path takes Zᵀ Z off the matrix, which fills it, here Z joins the border:

    | Gᵀ W G   Zᵀ |
    |   Z      I  |

has the same Schur complement. Its further unknowns are Rᵀ p, less their value at x = 0.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from combine.adjustment.solver.accumulation import prior_weights, reduced_normals
from combine.adjustment.solver.blocks import Batch, Layout
from combine.adjustment.solver.elimination import Eliminated, eliminate
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.series import series_normals
from combine.adjustment.solver.sparse.partition import Partition
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats, Ints


class BorderedNormals:
    """``sites`` is A, ``coupling`` C and ``border`` B; ``vector`` has the rows of the layout.

    While they are summed, ``border`` is a half, M of M + Mᵀ.
    """

    def __init__(self, parts: Partition, layout: Layout) -> None:
        self.station_rows = parts.station_rows
        self.to_border = parts.network_unknowns - parts.station_rows
        self.sites = csr_array((parts.station_rows, parts.station_rows))
        self.coupling = np.zeros((parts.station_rows, parts.border_size))
        self.border = np.zeros((parts.border_size, parts.border_size))
        self.vector = np.zeros(layout.size)
        self._first_free = 0

    def add_to_sites(self, normals: csr_array) -> None:
        self.sites = self.sites + normals

    def add_z(self, z_matrix: Floats, columns: Ints) -> None:
        """Give each row of Z the next row of the border."""
        border_rows = self._first_free + np.arange(len(z_matrix))
        self._first_free += len(z_matrix)
        self.border[border_rows, border_rows] = 0.5
        self.add_border_rows(border_rows, columns, z_matrix)

    def add_border_rows(self, border_rows: Ints, columns: Ints, values: Floats) -> None:
        """Add rows of the border, whose values lie in these sorted columns of the layout."""
        split = np.searchsorted(columns, self.station_rows)
        self.coupling[np.ix_(columns[:split], border_rows)] += values[:, :split].T
        self.border[np.ix_(border_rows, columns[split:] + self.to_border)] += values[:, split:]


def accumulate(plan: Plan, parts: Partition, workers: Workers) -> BorderedNormals:
    """Return the normal equations, with the priors and the datum's conditions."""
    total = BorderedNormals(parts, plan.layout)
    _add_networks(total, parts.networks, plan.layout, workers)
    for normals, z_matrix, rows, vector in series_normals(plan, workers):
        total.add_to_sites(csr_array(normals))
        total.add_z(z_matrix, rows)
        total.vector[rows] += vector
    _add_local(total, parts.local, plan.layout)
    weights, targets = plan.kept_conditions()
    kept, multipliers = np.split(np.arange(plan.layout.size), [len(plan.layout.kept)])
    total.add_border_rows(multipliers + total.to_border, kept, weights)
    total.vector[multipliers] += targets
    total.add_to_sites(sparse.diags_array(prior_weights(plan), format="csr"))
    total.border = total.border + total.border.T
    return total


def _add_networks(
    total: BorderedNormals, batches: list[Batch], layout: Layout, workers: Workers
) -> None:
    def reduce(batch: Batch) -> tuple[Ints, Eliminated]:
        return batch.rows, eliminate(batch.groups[0], batch, layout)

    reduced = workers.threads.stream(reduce, batches)
    for rows, group in workers.progress.track(reduced, "Accumulating", len(batches)):
        total.add_z(group.z_matrix, rows)
        total.add_border_rows(rows[group.kept_rows] + total.to_border, rows, group.kept_normals)
        total.vector[rows] += group.vector
        for block in (block.equations for block in group.blocks):
            if block.station_row_count:
                normals = block.stations.normal_matrix(layout.stations, block.station_blocks)
                total.add_to_sites(csr_array(normals))


def _add_local(total: BorderedNormals, batches: list[Batch], layout: Layout) -> None:
    """Ties add to A alone, and values without stations to B alone."""
    of_ties = []
    for batch in batches:
        matrix, vector = reduced_normals(batch, layout)
        total.vector[batch.rows] += vector
        if len(batch.triples):
            rows, columns = np.nonzero(matrix)
            of_ties.append((matrix[rows, columns], batch.rows[rows], batch.rows[columns]))
        else:
            total.add_border_rows(batch.rows + total.to_border, batch.rows, matrix / 2)
    if of_ties:
        values, rows, columns = map(np.concatenate, zip(*of_ties, strict=True))
        total.add_to_sites(csr_array((values, (rows, columns)), total.sites.shape))
