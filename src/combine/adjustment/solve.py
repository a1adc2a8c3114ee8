"""The large solve, in place, with exact datum conditions.

The bordered system is [N Dᵀ; D -S] [x; λ] = [b; d]. S is the noise that eliminated parameters
bring into their conditions, and is zero for a condition on the frame alone. N is singular, so
the conditions first enter with an extra variance E, as N' = N + Dᵀ (S + E)⁻¹ D. A low-rank update
then takes E out again, exactly, and leaves the inverse of the bordered matrix.
"""

import numpy as np

from combine.adjustment.datum import OnFrame
from combine.adjustment.plan import Plan
from combine.numerics import blas, cholesky, symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.numerics.threads import Threads
from combine.solutions.solution import triple_rows
from combine.wording import listed
from sinex import InputError
from sinex.table import Floats

_LEAST_PIVOT = 1e-12


def solve(plan: Plan, matrix: Floats, vector: Floats, threads: Threads) -> Floats:
    """Return the corrections and multipliers, and leave their covariance in ``matrix``."""
    size = plan.model.size
    symmetric.fold_upper(matrix, threads)
    normal, border = matrix[:size, :size], matrix[size:, :size]
    frame_rows = np.arange(3 * len(plan.unknowns.prior_sigma))
    normal[frame_rows, frame_rows] += np.repeat(plan.unknowns.prior_sigma**-2, 3)
    for row, condition in enumerate(plan.conditions.rows):
        if isinstance(condition, OnFrame):
            columns = triple_rows(plan.unknowns.triples[condition.segments, condition.term])
            np.add.at(border[row], columns, condition.weights.ravel())
            vector[size + row] = condition.target
    design, target = border.copy(), vector[size:]
    noise = -np.tril(matrix[size:, size:])
    noise += np.tril(noise, -1).T
    diagonal = normal.diagonal()
    extra = design**2 @ (1 / diagonal.clip(min=1e-9 * np.median(diagonal))) + noise.diagonal()
    weight = np.linalg.inv(noise + np.diag(extra))
    _add_low_rank(normal, design, weight @ design, threads)
    try:
        cholesky.factorise(normal, threads, _LEAST_PIVOT)
    except NotPositiveDefinite as error:
        raise _singular(plan, normal, error.row) from None
    solved = cholesky.solve(
        normal, np.column_stack([design.T, vector[:size] + target @ weight @ design])
    )
    gain, soft = solved[:, :-1], solved[:, -1]  # N'⁻¹ Dᵀ, and the solution with E
    spread = design @ gain
    try:
        inner = symmetric.inverse(spread + noise + noise / extra @ noise, _LEAST_PIVOT)
    except NotPositiveDefinite:
        cause = "the datum's conditions repeat or contradict each other"
        raise InputError(cause, "Fix each of origin, scale and orientation once.") from None
    to_multipliers = (noise + np.diag(extra)) / extra[:, None] @ inner
    misfit = design @ soft - target
    cholesky.invert_factor(normal, threads)
    _add_low_rank(normal, np.ascontiguousarray(gain.T), -inner @ gain.T, threads)
    border[:] = to_multipliers @ gain.T
    matrix[size:, size:] = to_multipliers @ (spread @ weight - np.eye(len(weight)))
    symmetric.mirror_lower(matrix, threads)
    return np.concatenate([soft - gain @ (inner @ misfit), to_multipliers @ misfit])


def _add_low_rank(matrix: Floats, left: Floats, right: Floats, threads: Threads) -> None:
    """Add the symmetric leftᵀ right to the lower triangle."""
    spans = cholesky.tiles(len(matrix)) if len(left) else []

    def add(pair: tuple[slice, slice]) -> None:
        blas.add_product(matrix[pair], 1.0, left[:, pair[0]], right[:, pair[1]], a_t=True)

    threads.map(add, [(i, j) for count, i in enumerate(spans, 1) for j in spans[:count]])


def _singular(plan: Plan, factor: Floats, row: int) -> InputError:
    """Name the stations that can move without any observation noticing."""
    motion = np.zeros(plan.model.size)
    motion[:row] = cholesky.solve_lower(factor[:row, :row], factor[row, :row], transposed=True)
    motion[row] = -1.0
    unknowns, census = plan.unknowns, plan.survey.census
    size = (
        np.abs(motion[: 3 * len(unknowns.prior_sigma)]).reshape(-1, 3).max(axis=1)[unknowns.triples]
    )
    moving = size > 0.01 * size.max()
    kinds = ["positions", "velocities", *["seasonal terms"] * size.shape[1]]
    what = listed(kinds[term] for term in np.flatnonzero(moving.any(axis=0)))
    segments = np.flatnonzero(moving.any(axis=1))
    rows = plan.selection.active & np.isin(unknowns.of_row, segments)
    files = listed((census.files[number].name for number in np.unique(census.rows.file[rows])), 3)
    return InputError(
        f"nothing fixes the {what} of {listed(map(unknowns.segments.label, segments), 6)} "
        f"(in {files}) against the rest of the frame: they have too few stations in common with it",
        "3 common stations or ties are needed, seen at two epochs if there are velocities. "
        "Add some, or leave these files out.",
    )
