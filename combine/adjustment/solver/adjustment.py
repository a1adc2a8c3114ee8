"""One exact adjustment: the numbered steps of docs/method.md, "The solve", in their order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from combine.adjustment.settings import CovarianceExtent
from combine.adjustment.solver.accumulation import accumulate
from combine.adjustment.solver.blocks import Batch
from combine.adjustment.solver.covariance import Covariance
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.recovery import recover
from combine.adjustment.solver.remembered import MOST_BYTES, Remembered
from combine.adjustment.solver.solve import Singular, factorise_bordered
from combine.adjustment.solver.sparse import accumulation as sparse_accumulation
from combine.adjustment.solver.sparse import recovery as sparse_recovery
from combine.adjustment.solver.sparse.partition import Partition, partition
from combine.adjustment.solver.sparse.solve import eliminate_sites
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats
from combine.base.wording import listed
from combine.solutions.covariance import DenseCovariance
from sinex import InputError

# Measured: the interpreter with its libraries, and the tables that grow with each observation.
_BASE_BYTES = 300 * 2**20
_BYTES_PER_OBSERVATION = 900
# An unknown that moves by under this share of a free motion's largest is only dragged along.
_MOVES_WITH_IT = 0.01


@dataclass(frozen=True, eq=False)
class Adjustment:
    """A plan's solution. ``covariance`` has the rows of its matrix, and no variance factor."""

    plan: Plan
    covariance: Covariance
    fit: Fit


class Solves(Protocol):
    """Normal equations, factorised and solved, over the rows of a plan's layout."""

    @property
    def estimate(self) -> Floats:
        """The corrections x, and the multipliers λ."""

    def times(self, columns: Floats, /) -> Floats:
        """Return Q B: the solution for each column of other right-hand sides."""


@dataclass(frozen=True, eq=False)
class System:
    """A plan's own normal equations, which it `Solves`.

    ``finish`` inverts them and goes through the files again. That ends the use of ``times``.
    """

    plan: Plan
    estimate: Floats
    times: Callable[[Floats], Floats]
    finish: Callable[[Workers], Adjustment]


def solve(plan: Plan, workers: Workers) -> System:
    """Accumulate the normal equations and solve them, as yet without their inverse."""
    parts = partition(plan)
    try:
        return _solve_dense(plan, workers) if parts is None else _solve_sparse(plan, parts, workers)
    except Singular as error:
        raise _refusal(plan, error.motion) from None


def _solve_sparse(plan: Plan, parts: Partition, workers: Workers) -> System:
    normals = sparse_accumulation.accumulate(plan, parts, workers)
    for _ in workers.progress.track([plan], "Solving", 1):
        estimate, covariance = eliminate_sites(normals, parts, plan.layout, workers.threads)

    def finish(workers: Workers) -> Adjustment:
        fit = sparse_recovery.recover(plan, parts, estimate, covariance, workers)
        return Adjustment(plan, covariance, fit)

    return System(plan, estimate, covariance.times, finish)


def _solve_dense(plan: Plan, workers: Workers) -> System:
    remembered = Remembered()
    matrix, vector = accumulate(plan, workers, remembered)
    for _ in workers.progress.track([plan], "Solving", 1):
        factorised = factorise_bordered(matrix, plan.layout.condition_count, workers.threads)
    estimate = factorised.solve(vector)

    def times(columns: Floats) -> Floats:
        shares = np.array_split(columns, min(workers.threads.count, columns.shape[1]), axis=1)
        return np.hstack(workers.threads.map(factorised.solve, shares))

    def finish(workers: Workers) -> Adjustment:
        for _ in workers.progress.track([plan], "Inverting", 1):
            covariance = factorised.invert(workers.threads)
        fit = recover(plan, estimate, covariance, workers, remembered)
        return Adjustment(plan, DenseCovariance(covariance), fit)

    return System(plan, estimate, times, finish)


def memory_needed(plan: Plan, covariance: CovarianceExtent = "full") -> int:
    """Return the bytes for the solve, the residuals, and the result's covariance."""
    tables = _BASE_BYTES + _BYTES_PER_OBSERVATION * len(plan.network.data.observations)
    parts = partition(plan)
    if parts is None:
        return tables + _dense_bytes(plan)
    return (
        tables + parts.bytes_needed() + (8 * parts.station_rows**2 if covariance == "full" else 0)
    )


def _dense_bytes(plan: Plan) -> int:
    """Return the bytes for the matrix, which becomes the covariance, and for the batches."""

    def batch_bytes(batch: Batch) -> int:
        weights = sum(block.weight_bytes() for block in batch.blocks)
        weights = min(weights, 4 * len(batch.rows) ** 2 * len(batch.blocks))
        # Four dense arrays have a row per unknown of its groups: N_uk, Z, Q Zᵀ and Q_xp.
        return weights + 4 * 8 * len(batch.rows) * sum(len(g.unknowns) for g in batch.groups)

    largest = max(map(batch_bytes, plan.batches), default=0)
    remembered = min(MOST_BYTES, sum(map(batch_bytes, plan.batches)) - largest)
    return 8 * plan.layout.size**2 + largest + remembered


def _refusal(plan: Plan, motion: Floats) -> InputError:
    """Name what can move without any observation noticing."""
    stations, data = plan.families.stations, plan.network.data
    moves = np.abs(motion) > _MOVES_WITH_IT * np.abs(motion).max()
    by_term = moves[: len(stations.apriori)].reshape(-1, 3).any(axis=1)[stations.triples]
    if not by_term.any():
        free = plan.layout.kept[moves]
        is_value = free >= plan.families.others[0].first
        values = plan.families.values(free[is_value])
        of_files = map(plan.families.helmert.label, free[~is_value])
        names = listed([*of_files, *zip(values.type, values.name, strict=True)], 6)
        return InputError(
            f"nothing fixes {names}", "Add data or a datum for them, or leave them out."
        )
    kinds = ["positions", "velocities", *["seasonal terms"] * by_term.shape[1]]
    what = listed(kinds[term] for term in np.flatnonzero(by_term.any(axis=0)))
    segments = np.flatnonzero(by_term.any(axis=1))
    rows = plan.selection.is_active & np.isin(plan.segments.of_row, segments)
    files = listed(
        (data.files[number].name for number in np.unique(data.observations.file[rows])), 3
    )
    return InputError(
        f"nothing fixes the {what} of {plan.segments.labels(segments, 6)} "
        f"(in {files}) against the rest of the frame: they have too few stations in common with it",
        "3 common stations or ties are needed, seen at two epochs if there are velocities. "
        "Add some, or leave these files out.",
    )
