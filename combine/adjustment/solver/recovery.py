"""Step 5, the second pass over the files: the eliminated unknowns, with their exact covariance.

With x the solved rows of the matrix, Q their covariance, and R, Z and z from the elimination:

    p = R⁻ᵀ (z - Z x)        Q_xp = -Q Zᵀ R⁻¹        Q_pp = R⁻ᵀ (I + Z Q Zᵀ) R⁻¹

`residuals` then takes each block from there.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment.solver.accumulation import PANEL_ROWS
from combine.adjustment.solver.blocks import Batch, Layout
from combine.adjustment.solver.elimination import BlockNormals, Eliminated
from combine.adjustment.solver.fit import BlockFit, Fit, GroupFactors, gather_fit
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.remembered import Remembered
from combine.adjustment.solver.residuals import SolvedBlock, StationShare, block_fit
from combine.adjustment.solver.series import series_fits
from combine.adjustment.solver.sharing import places_among, rows_of, share_out
from combine.adjustment.solver.station_weights import StationWeights
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats, Ints
from combine.numerics import cholesky, symmetric
from combine.numerics.threads import SERIAL, Threads
from combine.solutions.covariance import DenseCovariance


@dataclass(frozen=True, eq=False)
class Solved:
    """The estimate x and its covariance Q, over some ``rows`` of the whole system."""

    rows: Ints
    estimate: Floats
    covariance: Floats

    def subset(self, rows: Ints) -> "Solved":
        """Return a copy of some rows of the whole system."""
        return Solved(rows, self.estimate[rows], symmetric.submatrix(self.covariance, rows))


@dataclass(frozen=True, eq=False)
class GroupEstimate:
    """A group's unknowns p, their covariance Q_pp, and Q_xp against the rows of its batch."""

    value: Floats
    covariance: Floats
    cross_covariance: Floats


def recover(plan: Plan, solved: Solved, workers: Workers, remembered: Remembered) -> Fit:
    """Go through the files again with the solved frame."""
    fits = (
        fit for of_batch in _fits_by_batch(plan, solved, workers, remembered) for fit in of_batch
    )
    covariance = DenseCovariance(solved.covariance)
    of_series = series_fits(plan, solved.estimate, covariance, workers.threads)
    return gather_fit(
        plan, solved.estimate, covariance.diagonal(), itertools.chain(fits, of_series)
    )


def _fits_by_batch(
    plan: Plan, solved: Solved, workers: Workers, remembered: Remembered
) -> Iterator[list[BlockFit]]:
    track, layout = workers.progress.track, plan.layout
    if workers.remote is None:
        for batch in track(plan.batches, "Residuals", len(plan.batches)):
            yield recover_batch(batch, solved, layout, workers.threads, remembered)
        return
    shares = share_out(plan.batches, workers.remote.count)
    tasks = ((batches, solved.subset(rows_of(batches))) for batches in shares)
    outcomes = workers.remote.stream(functools.partial(_recover_batches, layout), tasks)
    yield from track(outcomes, "Residuals", len(shares))


def _recover_batches(layout: Layout, task: tuple[list[Batch], Solved]) -> list[BlockFit]:
    batches, solved = task
    return [
        fit
        for batch in batches
        for fit in recover_batch(batch, solved, layout, SERIAL, Remembered())
    ]


def recover_batch(
    batch: Batch, solved: Solved, layout: Layout, threads: Threads, remembered: Remembered
) -> list[BlockFit]:
    """Undo the elimination of a batch."""
    groups = threads.map(lambda group: remembered.take(group, batch, layout), batch.groups)
    place = places_among(solved.rows, layout)
    rows = place[batch.rows]
    q_times_z = _covariance_times_z(solved.covariance, rows, groups, threads)
    blocks = [block for group in groups for block in group.blocks]
    weights = StationWeights([block.equations for block in blocks], layout.stations, place)
    trace_of = dict(zip(blocks, weights.traces(solved.covariance, threads).tolist(), strict=True))
    station_rows = 3 * len(batch.triples)

    def finish(number: int) -> list[BlockFit]:
        group = groups[number]
        with_kept = solved.covariance[np.ix_(rows, rows[group.kept_rows])]
        unknowns = back_substitute(group, solved.estimate[rows], q_times_z[number], with_kept)
        fits = []
        for block in group.blocks:
            stations = StationShare(
                batch.triples,
                solved.estimate[rows[:station_rows]],
                weights.modelled_blocks(block.equations, solved.covariance),
                trace_of[block],
            )
            fits.append(block_fit(solved_block(block, unknowns, station_rows), stations, layout))
        if layout.keeps_factors:
            factors = _factors(group, batch.rows[:station_rows], layout.condition_count)
            fits[0] = dataclasses.replace(fits[0], of_group=factors)
        return fits

    return [fit for of_group in threads.map(finish, range(len(groups))) for fit in of_group]


def _factors(group: Eliminated, station_rows: Ints, condition_count: int) -> GroupFactors:
    """With the stations held, the unknowns have the covariance R⁻ᵀ R⁻¹. They follow by -R⁻ᵀ Z."""
    inverse_root = cholesky.solve_lower(group.root, np.eye(len(group.root)))
    gain = -inverse_root.T @ group.z_matrix[:, : len(station_rows)]
    covariance, unknowns = inverse_root.T @ inverse_root, group.group.unknowns[~group.is_kept]
    is_value = ~np.isin(unknowns, np.concatenate([b.helmert.ravel() for b in group.group.blocks]))
    if (weights := group.group.conditions) is None:
        weights = np.zeros((condition_count, len(unknowns)))
    return GroupFactors(
        unknowns[is_value],
        station_rows,
        gain[is_value],
        covariance[np.ix_(is_value, is_value)],
        covariance[is_value] @ weights.T,
        weights @ gain,
    )


def solved_block(block: BlockNormals, unknowns: GroupEstimate, station_rows: int) -> SolvedBlock:
    """Return a block's share of its group's unknowns."""
    return SolvedBlock(
        block,
        unknowns.value[block.columns],
        unknowns.covariance[np.ix_(block.columns, block.columns)],
        unknowns.cross_covariance[:station_rows, block.columns],
    )


def _covariance_times_z(
    covariance: Floats, rows: Ints, groups: list[Eliminated], threads: Threads
) -> list[Floats]:
    """Return Q Zᵀ for each group. One product serves them all, so Q is read once."""
    z_matrix = np.vstack([group.z_matrix for group in groups])
    product = np.empty((len(rows), len(z_matrix)))

    def multiply_panel(first: int) -> None:
        panel_rows = rows[first : first + PANEL_ROWS]
        panel = np.empty((len(panel_rows), len(rows)))
        symmetric.gather(covariance, panel_rows, rows, panel)
        np.matmul(panel, z_matrix.T, out=product[first : first + PANEL_ROWS])

    threads.map(multiply_panel, range(0, len(rows), PANEL_ROWS))
    return np.split(product, np.cumsum([len(group.z_matrix) for group in groups[:-1]]), axis=1)


def back_substitute(
    group: Eliminated, estimate: Floats, q_times_z: Floats, with_kept: Floats
) -> GroupEstimate:
    """Apply the equations at the top of this module, over the rows of the group's batch.

    ``with_kept`` holds the columns of Q for the group's unknowns that stayed in the matrix.
    """
    is_kept, size = group.is_kept, len(group.is_kept)
    inverse_root = cholesky.solve_lower(group.root, np.eye(len(group.root)))
    value, cross, among = np.empty(size), np.empty((len(estimate), size)), np.empty((size, size))
    value[~is_kept] = (group.z_vector - group.z_matrix @ estimate) @ inverse_root
    cross[:, ~is_kept] = -q_times_z @ inverse_root
    middle = np.eye(len(inverse_root)) + group.z_matrix @ q_times_z
    among[np.ix_(~is_kept, ~is_kept)] = inverse_root.T @ middle @ inverse_root
    value[is_kept] = estimate[group.kept_rows]
    cross[:, is_kept] = with_kept
    among[is_kept], among[:, is_kept] = cross[group.kept_rows], cross[group.kept_rows].T
    return GroupEstimate(value, among, cross)
