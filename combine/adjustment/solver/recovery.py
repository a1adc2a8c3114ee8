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
from combine.adjustment.solver.covariance import Covariance
from combine.adjustment.solver.elimination import Eliminated
from combine.adjustment.solver.fit import BlockFit, Fit, GroupFactors, gather_fit
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.remembered import Remembered
from combine.adjustment.solver.residuals import GroupEstimate, block_fit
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

    @classmethod
    def of(cls, rows: Ints, estimate: Floats, covariance: Covariance) -> "Solved":
        """Return a copy of some rows of the whole system."""
        return cls(rows, estimate[rows], covariance.submatrix(rows))


def recover(
    plan: Plan, estimate: Floats, covariance: Floats, workers: Workers, remembered: Remembered
) -> Fit:
    """Go through the files again with the solved frame."""
    layout, threads, whole = plan.layout, workers.threads, DenseCovariance(covariance)
    by_task: Iterator[list[BlockFit]]
    if workers.remote is None:
        solved, count = Solved(np.arange(layout.size), estimate, covariance), len(plan.batches)
        by_task = (recover_batch(b, solved, layout, threads, remembered) for b in plan.batches)
    else:
        shares = share_out(plan.batches, workers.remote.count)
        tasks = ((share, Solved.of(rows_of(share), estimate, whole)) for share in shares)
        work, count = functools.partial(recover_apart, layout), len(shares)
        by_task = workers.remote.stream(work, tasks)
    fits = itertools.chain.from_iterable(workers.progress.track(by_task, "Residuals", count))
    of_series = series_fits(plan, estimate, whole, threads)
    return gather_fit(plan, estimate, whole.diagonal(), itertools.chain(fits, of_series))


def recover_apart(layout: Layout, task: tuple[list[Batch], Solved]) -> list[BlockFit]:
    """Undo the elimination of some batches, from just their own rows of the solution."""
    batches, solved = task
    by_batch = (recover_batch(batch, solved, layout, SERIAL, Remembered()) for batch in batches)
    return [fit for fits in by_batch for fit in fits]


def recover_batch(
    batch: Batch, solved: Solved, layout: Layout, threads: Threads, remembered: Remembered
) -> list[BlockFit]:
    """Undo the elimination of a batch."""
    groups = threads.map(lambda group: remembered.take(group, batch, layout), batch.groups)
    place = places_among(solved.rows, layout)
    rows = place[batch.rows]
    estimate = solved.estimate[rows]
    q_times_z = _covariance_times_z(solved.covariance, rows, groups, threads)
    blocks = [block for group in groups for block in group.blocks]
    weights = StationWeights([block.equations for block in blocks], layout.stations, place)
    trace_of = dict(zip(blocks, weights.traces(solved.covariance, threads).tolist(), strict=True))

    def finish(number: int) -> list[BlockFit]:
        group = groups[number]
        with_kept = solved.covariance[np.ix_(rows, rows[group.kept_rows])]
        unknowns, fits = back_substitute(group, batch, estimate, q_times_z[number], with_kept), []
        for block in group.blocks:
            modelled = weights.modelled_blocks(block.equations, solved.covariance)
            fits.append(block_fit(block, unknowns, modelled, trace_of[block], layout))
        if layout.keeps_factors:
            factors = _factors(group, batch.rows[: 3 * len(batch.triples)], layout.condition_count)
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
    group: Eliminated, batch: Batch, estimate: Floats, q_times_z: Floats, with_kept: Floats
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
    stations = slice(3 * len(batch.triples))
    return GroupEstimate(value, among, batch.triples, estimate[stations], cross[stations])
