"""The second pass, from Q as site blocks plus low rank.

A file with sigmas alone needs of Q only Q Zᵀ and each segment's own block. Ties and values without
stations touch few rows, so they go through the dense path's second pass with those rows of Q.
"""

import itertools

import numpy as np

from combine.adjustment.solver.blocks import Batch
from combine.adjustment.solver.covariance import StructuredCovariance
from combine.adjustment.solver.elimination import eliminate
from combine.adjustment.solver.fit import BlockFit, Fit, gather_fit
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.recovery import Solved, back_substitute, recover_apart
from combine.adjustment.solver.residuals import block_fit
from combine.adjustment.solver.series import series_fits
from combine.adjustment.solver.sites import segment_covariances
from combine.adjustment.solver.sparse.partition import Partition
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats
from combine.numerics.threads import SERIAL


def recover(
    plan: Plan,
    parts: Partition,
    estimate: Floats,
    covariance: StructuredCovariance,
    workers: Workers,
) -> Fit:
    """Go through the files again with the solved frame."""
    layout = plan.layout
    of_segments = segment_covariances(plan, covariance)

    def of_network(batch: Batch) -> list[BlockFit]:
        group, rows = eliminate(batch.groups[0], batch, layout), batch.rows
        eliminated, kept = len(group.z_matrix), len(group.kept_rows)
        columns = np.zeros((layout.size, eliminated + kept))  # Zᵀ, then a one for each kept row
        columns[rows, :eliminated] = group.z_matrix.T
        columns[rows[group.kept_rows], eliminated + np.arange(kept)] = 1.0
        q_times_z, with_kept = np.split(covariance.times(columns)[rows], [eliminated], axis=1)
        unknowns, fits = back_substitute(group, batch, estimate[rows], q_times_z, with_kept), []
        for block in group.blocks:
            modelled = block.equations.stations.propagated(of_segments)
            trace = float((modelled * block.equations.station_blocks).sum())
            fits.append(block_fit(block, unknowns, modelled, trace, layout))
        return fits

    def of_local(batch: Batch) -> list[BlockFit]:
        return recover_apart(layout, ([batch], Solved.of(batch.rows, estimate, covariance)))

    # One batch at a time, since the threads are at work inside Q B.
    by_batch = itertools.chain(map(of_network, parts.networks), map(of_local, parts.local))
    tracked = workers.progress.track(by_batch, "Residuals", len(parts.networks) + len(parts.local))
    fits = itertools.chain(*tracked, series_fits(plan, estimate, covariance, SERIAL))
    return gather_fit(plan, estimate, covariance.diagonal(), fits)
