"""The second pass over the files: local parameters, residuals, their variances and redundancy."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment import kernels
from combine.adjustment.accumulation import PANEL_ROWS, compact_places, rows_of, share_out
from combine.adjustment.chunks import Chunk, Group, Model
from combine.adjustment.plan import Plan
from combine.adjustment.reduction import Member, Reduced, reduce_group
from combine.adjustment.weights import StationWeights
from combine.adjustment.workers import Workers
from combine.geodesy.axes import local_variances, to_local
from combine.numerics import cholesky, symmetric
from combine.numerics.sparse import sparse_product
from combine.numerics.threads import SERIAL, Threads
from combine.solutions.solution import SEASONAL, VELOCITY
from sinex.table import Bools, Floats, Ints

# A residual whose variance is a smaller share of the observation's has no redundancy.
_NO_REDUNDANCY, _ROUNDING = 1e-6, 1e-10


@dataclass(frozen=True, eq=False)
class Fit:
    """An adjustment's outcome, before the variance factor.

    Per observation and for position and velocity, (rows, 2 or 1, 3): observed minus modelled in
    ``xyz`` and ``enu``; the east, north, up ``variance`` of that residual, NaN without redundancy;
    and ``own_variance``, that of the observation less a loose datum's. Per file: vᵀWv
    in ``squares``, and ``redundancy``. Per local parameter: its correction and variance.
    """

    xyz: Floats
    enu: Floats
    variance: Floats
    own_variance: Floats
    squares: Floats
    redundancy: Floats
    counts: Ints
    local: Floats
    local_variance: Floats


@dataclass(frozen=True, eq=False)
class _Outcome:
    file: int
    per_row: Floats
    squares: float
    redundancy: float
    count: int
    locals: Ints
    local: Floats
    local_variance: Floats


def recover(plan: Plan, estimate: Floats, covariance: Floats, workers: Workers) -> Fit:
    """Go through the files again with the solved frame."""
    files = plan.survey.census.files
    terms = min(max(file.terms for file in files), SEASONAL)
    per_row = np.full((4, len(plan.survey.census.rows), terms, 3), np.nan)
    squares, redundancy = np.zeros((2, len(files)))
    local, local_variance = np.zeros((2, plan.local_count))
    counts = np.zeros(len(files), np.int64)
    for outcomes in _outcomes(plan, estimate, covariance, workers):
        for one in outcomes:
            if one.per_row.size:
                per_row[:, files[one.file].rows, : one.per_row.shape[2]] = one.per_row
            squares[one.file] += one.squares
            redundancy[one.file] += one.redundancy
            counts[one.file] += one.count
            local[one.locals], local_variance[one.locals] = one.local, one.local_variance
    xyz, enu, variance, own = per_row
    variance[_unchecked(plan)[:, :terms]] = np.nan
    return Fit(xyz, enu, variance, own, squares, redundancy, counts, local, local_variance)


def _unchecked(plan: Plan) -> Bools:
    """Tell which (row, position or velocity) observations their own unknowns absorb.

    Correlation still gives such a one a residual, but that only mirrors its neighbours'.
    """
    unknowns, rows, active = plan.unknowns, plan.survey.census.rows, plan.selection.active
    seen = np.bincount(unknowns.of_row[active], minlength=len(unknowns.segments))
    absorbed = np.column_stack([seen == 1, np.zeros(len(seen), bool)])
    if plan.survey.frame.velocities:
        velocity, direct = unknowns.triples[:, VELOCITY], active & (rows.velocity_triple >= 0)
        distinct = np.unique(
            [rows.file[direct], rows.velocity_triple[direct]], axis=1, return_index=True
        )[1]
        given = np.bincount(
            velocity[unknowns.of_row[direct][distinct]], minlength=velocity.max() + 1
        )
        information = (np.bincount(velocity, seen - 1) + given)[velocity]
        absorbed |= ((information == 1) & unknowns.is_determined(VELOCITY))[:, None]
    return np.asarray(absorbed[unknowns.of_row] & active[:, None])


def _outcomes(
    plan: Plan, estimate: Floats, covariance: Floats, workers: Workers
) -> Iterator[list[_Outcome]]:
    track, model = workers.progress.track, plan.model
    if workers.remote is None:
        place = np.arange(len(estimate))
        for chunk in track(plan.chunks, "Residuals", len(plan.chunks)):
            yield _recover_chunk(estimate, covariance, place, chunk, model, workers.threads)
        return
    shares = share_out(plan.chunks, workers.remote.count)
    tasks = (
        (share, estimate[rows_of(share)], symmetric.submatrix(covariance, rows_of(share)))
        for share in shares
    )
    parts = workers.remote.stream(functools.partial(_recover_share, model), tasks)
    yield from track(parts, "Residuals", len(shares))


def _recover_share(model: Model, task: tuple[list[Chunk], Floats, Floats]) -> list[_Outcome]:
    chunks, estimate, covariance = task
    place = compact_places(rows_of(chunks), model)
    parts = [_recover_chunk(estimate, covariance, place, own, model, SERIAL) for own in chunks]
    return [outcome for part in parts for outcome in part]


def _recover_chunk(
    estimate: Floats, covariance: Floats, place: Ints, chunk: Chunk, model: Model, threads: Threads
) -> list[_Outcome]:
    groups = threads.map(lambda group: reduce_group(group, chunk, model), chunk.groups)
    rows, z = place[chunk.rows], np.vstack([group.z for group in groups])
    spread = np.empty((len(rows), len(z)))  # Q Z

    def multiply(first: int) -> None:
        own = rows[first : first + PANEL_ROWS]
        panel = np.empty((len(own), len(rows)))
        symmetric.gather(covariance, own, rows, panel)
        np.matmul(panel, z.T, out=spread[first : first + PANEL_ROWS])

    threads.map(multiply, range(0, len(rows), PANEL_ROWS))
    pieces = [member.equations for group in groups for member in group.members]
    weights = StationWeights(pieces, model, place)
    traces = np.split(
        weights.traces(covariance, threads), np.cumsum([len(g.members) for g in groups])
    )
    spreads = np.split(spread, np.cumsum([len(group.z) for group in groups]), axis=1)

    def finish(number: int) -> list[_Outcome]:
        solved = _SolvedGroup(
            chunk.groups[number], groups[number], estimate, covariance, rows, spreads[number]
        )
        return [
            solved.outcome(member, trace, chunk, model, weights.places(member.equations.segment))
            for member, trace in zip(groups[number].members, traces[number], strict=True)
        ]

    return [outcome for part in threads.map(finish, range(len(groups))) for outcome in part]


class _SolvedGroup:
    """A group's local parameters p = L⁻ᵀ (z - Zᵀ x), with Q_pp and Q_xp."""

    def __init__(
        self,
        group: Group,
        reduced: Reduced,
        estimate: Floats,
        covariance: Floats,
        rows: Ints,
        spread: Floats,
    ) -> None:
        self.locals, self.estimate, self.covariance = group.locals, estimate[rows], covariance
        shared, kept = reduced.shared, reduced.shared_rows
        back = cholesky.solve_lower(reduced.factor, np.eye(len(reduced.factor)))  # L⁻¹
        self.local = np.empty(len(shared))
        self.local[~shared] = (reduced.z_vector - reduced.z @ self.estimate) @ back
        self.local[shared] = self.estimate[kept]
        self.cross = np.empty((len(rows), len(shared)))
        self.cross[:, ~shared] = -spread @ back
        self.cross[:, shared] = covariance[np.ix_(rows, rows[kept])]
        self.among = np.empty((len(shared), len(shared)))
        self.among[np.ix_(~shared, ~shared)] = (
            back.T @ (np.eye(len(back)) + reduced.z @ spread) @ back
        )
        self.among[shared] = self.cross[kept]
        self.among[:, shared] = self.cross[kept].T

    def outcome(
        self, member: Member, trace: float, chunk: Chunk, model: Model, places: Ints
    ) -> _Outcome:
        equations, columns = member.equations, member.columns
        triples, among = len(equations.segment), self.among[np.ix_(columns, columns)]
        residual = equations.misclosure - equations.local @ self.local[columns]
        trace += float((member.normal * among).sum())
        per_row = np.empty((4, 0, 1, 3))
        if triples:
            frame = np.column_stack([self.cross[:, columns], self.estimate])[
                : 3 * len(chunk.triples)
            ]
            design = equations.design(model, chunk.triples)
            seen = sparse_product(model.sparse)(
                design, frame.reshape(len(chunk.triples), -1), False
            )
            seen = seen.reshape(3 * triples, -1)  # G [Q_xp x]
            residual[: 3 * triples] -= seen[:, -1]
            trace += 2 * float((member.coupling.T * seen[:, :-1]).sum())
            modelled = kernels.modelled_blocks(self.covariance, places, equations.factors)
            per_row = _per_row(member, model, residual, modelled, seen[:, :-1], among)
        squares = float(equations.weigh(residual[None])[0] @ residual)
        return _Outcome(
            equations.piece.file,
            per_row,
            squares,
            equations.count - trace,
            equations.count,
            self.locals[columns],
            self.local[columns],
            among.diagonal(),
        )


def _per_row(
    member: Member, model: Model, residual: Floats, modelled: Floats, cross: Floats, among: Floats
) -> Floats:
    """Return the four (segments, terms, 3) arrays of a `Fit`."""
    equations, weighted = member.equations, member.equations.weighted
    triples, first = len(equations.segment), int((equations.piece.helmert >= 0).sum())
    axes = model.axes[equations.segment]
    design = axes @ equations.local[: 3 * triples, :first].reshape(triples, 3, first)
    cross = axes @ cross[:, :first].reshape(triples, 3, first)
    explained = local_variances(axes, modelled)
    explained += ((2 * cross + design @ among[:first, :first]) * design).sum(axis=2)
    observed = local_variances(axes, weighted.blocks) * equations.piece.factor
    datum = symmetric.solve_semidefinite(member.normal[:first, :first], np.eye(first))
    sign = np.where(equations.active, -1.0, 1.0)[
        :, None
    ]  # a rejected one is independent of the model
    own = observed + sign * ((design @ datum) * design).sum(axis=2)
    variance = observed + sign * explained
    variance[variance <= _NO_REDUNDANCY * own + _ROUNDING * observed] = np.nan
    own = np.minimum(observed, own + np.median(own, axis=0).clip(min=_ROUNDING * observed.max()))
    xyz = residual[: 3 * triples].reshape(triples, 3)
    by_triple = np.stack([xyz, to_local(axes, xyz), variance, own])
    by_triple[:, equations.segment < 0] = np.nan
    by_triple = np.concatenate([by_triple, np.full((4, 1, 3), np.nan)], axis=1)
    return by_triple[:, weighted.outline.triples[:, :SEASONAL]]
