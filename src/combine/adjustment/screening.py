"""Outlier screening: which stations and ties to reject, and which velocities to untie."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment import grouping
from combine.adjustment.plan import Plan
from combine.adjustment.recovery import Fit
from combine.adjustment.settings import Weighting
from combine.adjustment.statistics import Overall
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.solutions.solution import POSITION, VELOCITY
from sinex.table import Bools, Floats, Ints

# The share of a blunder that can reach other sites, through its file's parameters.
_PULL_OF_SMALL, _PULL_OF_LARGE, _LARGE_FILE = 0.5, 0.15, 30
_TIE_FIRST = 1.5  # a bad tie shows as strongly in the stations that it joins
# Coloured noise makes any drift of a long series look significant, so it must also be this large.
_LEAST_DRIFT = 1.5e-3


@dataclass(frozen=True)
class Finding:
    """An observation ``row`` to reject, or whose ``stretch`` should have its own velocity."""

    size: float
    row: int
    stretch: int | None
    residual: Floats
    is_velocity: bool
    leverage: float


def findings(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> list[Finding]:
    """Return what to act on in this round, worst first.

    A blunder pulls on other residuals, so a lesser one waits for the next round unless it would
    pass the threshold even without the largest pull that a worse one can have on it.
    """
    threshold = weighting.outlier_threshold or np.inf
    census, unknowns = plan.survey.census, plan.unknowns
    sizes = _sizes(plan, fit, total, weighting)
    candidates = discordant_velocities(plan, fit, sizes, threshold)
    candidates += _outliers(plan, fit, sizes, threshold, _is_shared(plan))
    candidates.sort(key=lambda one: -one.size * (_TIE_FIRST if census.is_tie[one.row] else 1))
    pulls: dict[object, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    chosen = []
    for one in candidates:
        number = census.rows.file[one.row]
        own = census.files[number].rows
        is_large = own.stop - own.start > _LARGE_FILE
        remote = _PULL_OF_LARGE if is_large else _PULL_OF_SMALL
        reaches = {
            ("site", unknowns.site[unknowns.of_row[one.row]]): 1.0,
            ("file", number): min(1.0, 2 * remote),
            "anywhere": remote,
        }
        pull = max(min(pulls[place][0], pulls[place][1] * one.leverage) for place in reaches)
        if one.size - pull > threshold:
            chosen.append(one)
        for place, reach in reaches.items():
            direct, levered = pulls[place]
            most = one.size * (reach if is_large else 1.0)
            pulls[place] = max(direct, most), max(levered, reach * one.size * one.leverage)
    return chosen


def _sizes(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> Floats:
    """Return |normalised residuals|, each scaled by a variance factor that leaves it out.

    Otherwise a blunder would hide behind the factor that it inflates itself. The factor is never
    under 1: each rejection lowers it, so inputs that mostly agree would be eaten away.
    """
    census = plan.survey.census
    squares = np.full(len(census.inputs), total.squares)
    freedom = np.full(len(census.inputs), float(total.freedom))
    inputs = np.array([file.input for file in census.files])
    own_squares, own_freedom = (
        grouping.sums(inputs, part, len(squares)) for part in (fit.squares, fit.redundancy)
    )
    modes = [weighting.variance_components] * (len(squares) - 1) + [weighting.tie_components]
    separate = (np.array(modes) != "none") & (own_freedom > 10)
    squares[separate], freedom[separate] = own_squares[separate], own_freedom[separate]
    squares, freedom = (part[census.input_of_row, None, None] for part in (squares, freedom))
    raw = np.nan_to_num(fit.enu**2 / fit.variance)
    scale = ((squares - raw.sum(axis=2, keepdims=True)) / (freedom - 3).clip(min=1)).clip(min=1.0)
    return np.asarray(np.sqrt(raw / scale) * plan.selection.active[:, None, None])


def _is_shared(plan: Plan) -> Bools:
    """Tell for each observation whether its velocity is also another station's."""
    unknowns = plan.unknowns
    if not plan.survey.frame.velocities:
        return np.zeros(len(unknowns.of_row), bool)
    triples = unknowns.triples[:, VELOCITY]
    least, greatest = grouping.extremes(triples, unknowns.station.astype(float), triples.max() + 1)
    return np.asarray((least < greatest)[triples][unknowns.of_row] & (unknowns.of_row >= 0))


def _finding(fit: Fit, sizes: Floats, row: int, term: int, stretch: int | None = None) -> Finding:
    axis = sizes[row, term].argmax()
    share = np.nan_to_num(fit.variance[row, term, axis] / fit.own_variance[row, term, axis])
    leverage = float(np.sqrt(max(1 / max(share, 1e-6) - 1, 0.01)))
    size = float(sizes[row, term, axis])
    return Finding(size, row, stretch, fit.enu[row, term], term == VELOCITY, leverage)


def _outliers(
    plan: Plan, fit: Fit, sizes: Floats, threshold: float, shared: Bools
) -> list[Finding]:
    """A segment's only observation is never rejected: the fault then lies with a tie."""
    census, segment = plan.survey.census, plan.unknowns.of_row
    observes = plan.selection.active & ~census.is_tie
    expendable = census.is_tie | (np.bincount(segment[observes])[segment] > 1)
    largest = sizes.max(axis=2)
    largest[shared, VELOCITY:] = 0.0
    found = []
    for row in np.flatnonzero((largest.max(axis=1) > threshold) & expendable).tolist():
        file = census.files[census.rows.file[row]]
        points = np.flatnonzero(plan.selection.active[file.rows]) + file.rows.start
        if not (file.is_tie and len(points) == 2 and row == points[0]):  # one vector, one finding
            found.append(_finding(fit, sizes, row, int(largest[row].argmax())))
    return found


def discordant_velocities(plan: Plan, fit: Fit, sizes: Floats, threshold: float) -> list[Finding]:
    """Return the stations whose velocity does not agree with that of their site."""
    census, unknowns = plan.survey.census, plan.unknowns
    shared = _is_shared(plan) & plan.selection.active & ~census.is_tie
    if not shared.any():
        return []
    stretch = unknowns.stretch[unknowns.of_row]
    worst: dict[int, Finding] = {}
    direct = np.flatnonzero(shared & (sizes[:, VELOCITY:] > threshold).any(axis=(1, 2))).tolist()
    candidates = [_finding(fit, sizes, row, VELOCITY, int(stretch[row])) for row in direct]
    candidates += _drifts(
        plan, fit, sizes, np.flatnonzero(shared & ~census.is_long_term), threshold
    )
    for one in sorted(candidates, key=lambda one: one.size):
        worst[int(stretch[one.row])] = one
    return list(worst.values())


def _drifts(plan: Plan, fit: Fit, sizes: Floats, rows: Ints, threshold: float) -> list[Finding]:
    """In a series, a discordant velocity shows as a drift of the position residuals."""
    segment, count = plan.unknowns.of_row[rows], len(plan.unknowns.segments)
    stretch = plan.unknowns.stretch[segment]
    residual = fit.enu[rows, POSITION]
    weight = (
        np.divide(
            sizes[rows, POSITION],
            np.abs(residual),
            out=np.zeros_like(residual),
            where=residual != 0,
        )
        ** 2
    )
    years = (plan.survey.census.rows.mjd[rows] - plan.survey.mjd)[:, None] / JULIAN_YEAR_DAYS
    totals = grouping.sums(segment, weight, count).clip(min=1e-30)
    years = years - (grouping.sums(segment, weight * years, count) / totals)[segment]
    count = plan.unknowns.stretch.max() + 1
    information = grouping.sums(stretch, weight * years**2, count).clip(min=1e-30)
    drift = grouping.sums(stretch, weight * years * residual, count) / information
    size = (np.abs(drift) * np.sqrt(information) * (np.abs(drift) > _LEAST_DRIFT)).max(axis=1)
    first = grouping.first_rows(stretch, count)
    return [
        Finding(float(size[own]), int(rows[first[own]]), own, drift[own], True, 1.0)
        for own in np.flatnonzero(size > threshold).tolist()
    ]


def discordant_pairs(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> list[str]:
    """Describe the shared velocities that are still discordant."""
    if not _is_shared(plan).any():
        return []
    unknowns, texts = plan.unknowns, []
    sizes = _sizes(plan, fit, total, weighting)
    for one in discordant_velocities(plan, fit, sizes, weighting.outlier_threshold or 4.0):
        segment, triples = unknowns.of_row[one.row], unknowns.triples[:, VELOCITY]
        others = (triples == triples[segment]) & (unknowns.station != unknowns.station[segment])
        texts.append(
            f"{unknowns.segments.label(segment)} against "
            f"{unknowns.segments.label(others.argmax())} "
            f"({1e3 * np.linalg.norm(one.residual):.1f} mm/yr)"
        )
    return texts
