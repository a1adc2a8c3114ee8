"""The second pass, from Q as site blocks plus low rank.

A file with sigmas alone needs of Q only Q Zᵀ and each segment's own block. Ties and values without
stations touch few rows, so they go through the dense path's second pass with those rows of Q.
"""

import itertools

import numpy as np

from combine.adjustment.solver.blocks import Batch, Layout
from combine.adjustment.solver.covariance import StructuredCovariance
from combine.adjustment.solver.elimination import eliminate
from combine.adjustment.solver.equations import Equations
from combine.adjustment.solver.fit import BlockFit, Fit, gather_fit
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.recovery import Solved, back_substitute, recover_batch, solved_block
from combine.adjustment.solver.remembered import Remembered
from combine.adjustment.solver.residuals import StationShare, block_fit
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
    of_segments = _segment_covariances(covariance, parts, layout)

    def of_network(batch: Batch) -> list[BlockFit]:
        return _recover_network(batch, estimate, covariance, of_segments, layout)

    def of_local(batch: Batch) -> list[BlockFit]:
        solved = Solved(batch.rows, estimate[batch.rows], covariance.submatrix(batch.rows))
        return recover_batch(batch, solved, layout, SERIAL, Remembered())

    # One batch at a time, since the threads are at work inside Q B.
    by_batch = itertools.chain(map(of_network, parts.networks), map(of_local, parts.local))
    tracked = workers.progress.track(by_batch, "Residuals", len(parts.networks) + len(parts.local))
    return gather_fit(plan, estimate, covariance.diagonal(), itertools.chain.from_iterable(tracked))


def _segment_covariances(
    covariance: StructuredCovariance, parts: Partition, layout: Layout
) -> Floats:
    """Return the (segments, terms, terms, 3, 3) covariances among each segment's own terms."""
    of_sites = parts.sites.matrix(covariance.blocks(parts.sites), parts.station_rows)
    own_rows = 3 * layout.stations.triples[:, :, None] + np.arange(3)
    rows, columns = np.broadcast_arrays(
        own_rows[:, :, None, :, None], own_rows[:, None, :, None, :]
    )
    return np.asarray(of_sites[rows.ravel(), columns.ravel()]).reshape(rows.shape)


def _recover_network(
    batch: Batch,
    estimate: Floats,
    covariance: StructuredCovariance,
    of_segments: Floats,
    layout: Layout,
) -> list[BlockFit]:
    group, rows = eliminate(batch.groups[0], batch, layout), batch.rows
    eliminated, kept = len(group.z_matrix), len(group.kept_rows)
    columns = np.zeros((layout.size, eliminated + kept))  # Zᵀ, then a one for each kept unknown
    columns[rows, :eliminated] = group.z_matrix.T
    columns[rows[group.kept_rows], eliminated + np.arange(kept)] = 1.0
    q_times_z, with_kept = np.split(covariance.times(columns)[rows], [eliminated], axis=1)
    unknowns = back_substitute(group, estimate[rows], q_times_z, with_kept)
    station_rows, fits = 3 * len(batch.triples), []
    for block in group.blocks:
        modelled = _modelled_blocks(block.equations, of_segments)
        stations = StationShare(
            batch.triples,
            estimate[rows[:station_rows]],
            modelled,
            _trace(block.equations, modelled),
        )
        fits.append(block_fit(solved_block(block, unknowns, station_rows), stations, layout))
    return fits


def _modelled_blocks(equations: Equations, of_segments: Floats) -> Floats:
    """Return the 3 × 3 diagonal blocks of G Q Gᵀ."""
    factors, own = equations.stations.factors, of_segments[equations.stations.segment]
    return np.asarray(np.einsum("tab,tabij->tij", factors[:, :, None] * factors[:, None, :], own))


def _trace(equations: Equations, modelled_blocks: Floats) -> float:
    """Return tr(W G Q Gᵀ) for a diagonal W."""
    variances = modelled_blocks.diagonal(axis1=1, axis2=2).ravel()
    return float(variances @ equations.weight[: len(variances)]) / equations.block.variance_factor
