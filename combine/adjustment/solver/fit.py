"""An adjustment's outcome, gathered from its blocks. Nothing here includes the variance factor."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.solutions.solution import SEASONAL, VELOCITY


@dataclass(frozen=True, eq=False)
class StationResiduals:
    """Arrays by observation, by position or velocity, and by axis; NaN where there is none.

    ``xyz`` and ``enu`` are observed minus modelled. ``variance`` is that of ``enu``, and NaN
    without redundancy. ``wrms_variance`` is the observation's, less the share of a loose datum.
    ``shape_enu`` is ``enu`` less the similarity that fits the file's residuals.
    """

    xyz: Floats
    enu: Floats
    variance: Floats
    wrms_variance: Floats
    shape_enu: Floats


@dataclass(frozen=True, eq=False)
class GroupFactors:
    """How a group's unknowns follow the matrix's station ``rows``, and their noise beside that.

    ``gain`` and ``covariance`` are K and S of its unknown ``values``, which are all but the Helmert
    parameters. With C the conditions' weights on all its unknowns, the other two are S Cᵀ and C K.
    """

    values: Ints
    rows: Ints
    gain: Floats
    covariance: Floats
    with_conditions: Floats
    conditions_by_stations: Floats


@dataclass(frozen=True, eq=False)
class BlockFit:
    """One block's residuals, vᵀWv, redundancy and rows in use, and its unknowns' estimates.

    For a batch of the table of series, the first five are arrays by file, and ``rows`` are given.
    """

    file: int | Ints
    stations: StationResiduals | None
    squares: float | Floats
    redundancy: float | Floats
    count: int | Floats
    unknowns: Ints
    correction: Floats
    variance: Floats
    of_group: GroupFactors | None = None
    rows: Ints | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """The residuals; per file vᵀWv, redundancy and rows in use; per unknown its estimate."""

    residuals: StationResiduals
    squares: Floats
    redundancy: Floats
    counts: Ints
    correction: Floats
    variance: Floats
    groups: list[GroupFactors] = dataclasses.field(default_factory=list)


def gather_fit(plan: Plan, estimate: Floats, variances: Floats, blocks: Iterable[BlockFit]) -> Fit:
    """Join the blocks' outcomes with the ``estimate`` and ``variances`` of the matrix's rows."""
    data, kept = plan.network.data, plan.layout.kept
    terms = min(max(file.terms for file in data.files), SEASONAL)
    fit = Fit(
        StationResiduals(*np.full((5, len(data.observations), terms, 3), np.nan)),
        squares=np.zeros(len(data.files)),
        redundancy=np.zeros(len(data.files)),
        counts=np.zeros(len(data.files), np.int64),
        correction=np.zeros(plan.families.count),
        variance=np.zeros(plan.families.count),
    )
    fit.correction[kept], fit.variance[kept] = estimate[: len(kept)], variances[: len(kept)]
    for block in blocks:
        rows = data.files[block.file].rows if isinstance(block.file, int) else block.rows
        for column in dataclasses.fields(StationResiduals) if block.stations else ():
            values = getattr(block.stations, column.name)
            getattr(fit.residuals, column.name)[rows, : values.shape[1]] = values
        if block.of_group is not None:
            fit.groups.append(block.of_group)
        fit.squares[block.file] += block.squares
        fit.redundancy[block.file] += block.redundancy
        fit.counts[block.file] += block.count
        fit.correction[block.unknowns], fit.variance[block.unknowns] = (
            block.correction,
            block.variance,
        )
    fit.residuals.variance[_is_absorbed(plan)[:, :terms]] = np.nan
    return fit


def _is_absorbed(plan: Plan) -> Bools:
    """Tell which (observation, position or velocity) pairs their own unknowns take up whole.

    Correlation still gives such a one a residual, but that only mirrors its neighbours'.
    """
    segments, table, is_active = (
        plan.segments,
        plan.network.data.observations,
        plan.selection.is_active,
    )
    times_seen = np.bincount(segments.of_row[is_active], minlength=len(segments))
    absorbs = np.column_stack([times_seen == 1, np.zeros(len(segments), bool)])
    if plan.network.frame.velocities:
        velocity = plan.families.stations.triples[:, VELOCITY]
        rows = np.flatnonzero(is_active & (table.velocity_triple >= 0))
        distinct = np.unique(
            [table.file[rows], table.velocity_triple[rows]], axis=1, return_index=True
        )[1]
        times_given = np.bincount(
            velocity[segments.of_row[rows[distinct]]], minlength=velocity.max() + 1
        )
        # A velocity is observed by each input that gives it, and by each position after the first.
        times_observed = (times_given + np.bincount(velocity, times_seen - 1))[velocity]
        absorbs |= ((times_observed == 1) & segments.is_determined[:, VELOCITY])[:, None]
    return np.asarray(absorbs[segments.of_row] & is_active[:, None])
