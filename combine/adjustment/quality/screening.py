"""Outlier screening: which stations and ties to reject, and which velocities to untie."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.quality.statistics import Overall
from combine.adjustment.settings import Weighting
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.arrays import Bools, Floats, Ints
from combine.geodesy.epochs import years_between
from combine.numerics import grouping
from combine.solutions.solution import POSITION, VELOCITY

DEFAULT_THRESHOLD = 4.0
# The share of a blunder that can reach other sites through its file's seven parameters: about
# √(7 / 3n) for n stations, so a half in a file of ten, and a sixth or less in a large one.
_REACH_OF_SMALL_FILE, _REACH_OF_LARGE_FILE, _LARGE_FILE_STATIONS = 0.5, 0.15, 30
# A bad tie shows as strongly in the stations that it joins, so it is given this head start.
_TIE_FIRST = 1.5
# Coloured noise makes any drift of a long series look significant, so it must also be this large.
_LEAST_DRIFT = 1.5e-3  # m/yr
# With less redundancy an input's own variance factor is too uncertain to judge it by.
_LEAST_REDUNDANCY = 10.0
# Bounds on a leverage, the model's sigma over the residual's, for the rows that hardly have either.
_LEAST_LEVERAGE, _MOST_LEVERAGE = 0.1, 1000.0


@dataclass(frozen=True)
class Finding:
    """An observation ``row`` to reject, or whose ``velocity_span`` should have its own velocity.

    ``size`` is in sigmas, and ``residual`` in east, north and up (m or m/yr).
    """

    size: float
    row: int
    velocity_span: int | None
    residual: Floats
    is_velocity: bool
    leverage: float


@dataclass
class _Pull:
    """The most sigmas by which worse findings can have moved a residual, or per leverage."""

    direct: float = 0.0
    levered: float = 0.0


def findings(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> list[Finding]:
    """Return what to act on in this round, worst first."""
    threshold, is_tie = weighting.outlier_threshold or np.inf, plan.network.data.is_tie
    sizes = normalised_sizes(plan, fit, total, weighting)
    candidates = discordant_velocities(plan, fit, sizes, threshold)
    candidates += _outliers(plan, fit, sizes, threshold)
    candidates.sort(key=lambda finding: -finding.size * (_TIE_FIRST if is_tie[finding.row] else 1))
    return _beyond_the_pull_of_worse(plan, candidates, threshold)


def _beyond_the_pull_of_worse(
    plan: Plan, worst_first: list[Finding], threshold: float
) -> list[Finding]:
    """A blunder pulls on other residuals: wholly at its site, less in its file, least elsewhere.

    A lesser finding waits for the next round, unless it would pass the threshold even without the
    largest pull that a worse one can have on it.
    """
    data, pulls, chosen = plan.network.data, defaultdict[object, _Pull](_Pull), []
    for finding in worst_first:
        file = data.file_of(finding.row)
        is_large = file.rows.stop - file.rows.start > _LARGE_FILE_STATIONS
        elsewhere = _REACH_OF_LARGE_FILE if is_large else _REACH_OF_SMALL_FILE
        site = plan.segments.site[plan.segments.of_row[finding.row]]
        reaches = [(pulls[site], 1.0), (pulls[file], 2 * elsewhere), (pulls["anywhere"], elsewhere)]
        suffered = max(min(pull.direct, pull.levered * finding.leverage) for pull, _ in reaches)
        if finding.size - suffered > threshold:
            chosen.append(finding)
        for pull, reach in reaches:
            pull.direct = max(pull.direct, finding.size * (reach if is_large else 1.0))
            pull.levered = max(pull.levered, reach * finding.size * finding.leverage)
    return chosen


def normalised_sizes(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> Floats:
    """Return |normalised residuals|, each scaled by a variance factor that leaves it out.

    Otherwise a blunder would hide behind the factor that it inflates itself. The factor is never
    under 1: each rejection lowers it, so inputs that mostly agree would be eaten away.
    """
    data, count = plan.network.data, len(plan.network.data.inputs)
    squares = grouping.sums(data.input_of_file, fit.squares, count)
    freedom = grouping.sums(data.input_of_file, fit.redundancy, count)
    modes = np.array([weighting.variance_components] * (count - 1) + [weighting.tie_components])
    has_its_factor = (modes != "none") & (freedom > _LEAST_REDUNDANCY)
    squares = np.where(has_its_factor, squares, total.squares)[data.input_of_row, None, None]
    freedom = np.where(has_its_factor, freedom, total.freedom)[data.input_of_row, None, None]
    squared = np.nan_to_num(fit.residuals.enu**2 / fit.residuals.variance)
    factor = (squares - squared.sum(axis=2, keepdims=True)) / (freedom - 3).clip(min=1)
    return np.asarray(
        np.sqrt(squared / factor.clip(min=1.0)) * plan.selection.is_active[:, None, None]
    )


def _shares_its_velocity(plan: Plan) -> Bools:
    """Tell for each observation whether its velocity is also another station's."""
    segments = plan.segments
    if not plan.network.frame.velocities:
        return np.zeros(len(segments.of_row), bool)
    group = segments.sharing[:, VELOCITY]
    least, greatest = grouping.extremes(group, segments.station.astype(float), group.max() + 1)
    return np.asarray((least < greatest)[group][segments.of_row] & (segments.of_row >= 0))


def _finding(
    fit: Fit, sizes: Floats, row: int, term: int, velocity_span: int | None = None
) -> Finding:
    residuals, axis = fit.residuals, sizes[row, term].argmax()
    with np.errstate(invalid="ignore"):
        leverage = np.sqrt(
            residuals.wrms_variance[row, term, axis] / residuals.variance[row, term, axis] - 1
        )
    leverage = float(np.clip(np.nan_to_num(leverage), _LEAST_LEVERAGE, _MOST_LEVERAGE))
    size = float(sizes[row, term, axis])
    return Finding(size, row, velocity_span, residuals.enu[row, term], term == VELOCITY, leverage)


def _outliers(plan: Plan, fit: Fit, sizes: Floats, threshold: float) -> list[Finding]:
    """A segment's only observation is never rejected: the fault then lies with a tie."""
    data, segment, is_active = plan.network.data, plan.segments.of_row, plan.selection.is_active
    is_expendable = data.is_tie | (np.bincount(segment[is_active & ~data.is_tie])[segment] > 1)
    largest = sizes.max(axis=2)
    largest[_shares_its_velocity(plan), VELOCITY:] = 0.0  # such a velocity is untied instead
    found = []
    for row in np.flatnonzero((largest.max(axis=1) > threshold) & is_expendable).tolist():
        file = data.file_of(row)
        points = np.flatnonzero(is_active[file.rows]) + file.rows.start
        starts_a_vector = file.is_tie and len(points) == 2 and row == points[0]
        if not starts_a_vector:  # its other end stands for it
            found.append(_finding(fit, sizes, row, int(largest[row].argmax())))
    return found


def discordant_velocities(plan: Plan, fit: Fit, sizes: Floats, threshold: float) -> list[Finding]:
    """Return the stations whose velocity does not agree with that of their site."""
    data = plan.network.data
    shares = _shares_its_velocity(plan) & plan.selection.is_active & ~data.is_tie
    if not shares.any():
        return []
    span = plan.segments.velocity_span[plan.segments.of_row]
    misfits = np.flatnonzero(shares & (sizes[:, VELOCITY:] > threshold).any(axis=(1, 2))).tolist()
    candidates = [_finding(fit, sizes, row, VELOCITY, int(span[row])) for row in misfits]
    candidates += _drifts(plan, fit, sizes, np.flatnonzero(shares & ~data.is_long_term), threshold)
    worst_of_span = {span[f.row]: f for f in sorted(candidates, key=lambda finding: finding.size)}
    return list(worst_of_span.values())


def _drifts(plan: Plan, fit: Fit, sizes: Floats, rows: Ints, threshold: float) -> list[Finding]:
    """In a series, a discordant velocity shows as a drift of the position residuals.

    The drift is Σ w t v / Σ w t², with t counted from each segment's weighted mean epoch.
    """
    segments, residual = plan.segments, fit.residuals.enu[rows, POSITION]
    segment, span = segments.of_row[rows], segments.velocity_span[segments.of_row[rows]]
    weight = (
        np.divide(sizes[rows, POSITION], residual, out=np.zeros_like(residual), where=residual != 0)
        ** 2
    )
    years = years_between(plan.network.mjd, plan.network.data.observations.mjd[rows])[:, None]
    years = years - grouping.weighted_means(segment, years, weight, len(segments))[segment]
    count = segments.velocity_span.max() + 1
    information = grouping.sums(span, weight * years**2, count)
    drift = grouping.sums(span, weight * years * residual, count)
    drift /= np.where(information > 0, information, np.inf)
    size = (np.abs(drift) * np.sqrt(information) * (np.abs(drift) > _LEAST_DRIFT)).max(axis=1)
    first = grouping.first_rows(span, count)
    return [
        Finding(float(size[number]), int(rows[first[number]]), number, drift[number], True, 1.0)
        for number in np.flatnonzero(size > threshold).tolist()
    ]


def discordant_pairs(plan: Plan, fit: Fit, total: Overall, weighting: Weighting) -> list[str]:
    """Describe the shared velocities that are still discordant."""
    if not _shares_its_velocity(plan).any():
        return []
    segments, texts = plan.segments, []
    sizes, group = normalised_sizes(plan, fit, total, weighting), segments.sharing[:, VELOCITY]
    threshold = weighting.outlier_threshold or DEFAULT_THRESHOLD
    for finding in discordant_velocities(plan, fit, sizes, threshold):
        segment = segments.of_row[finding.row]
        partner = np.argmax(
            (group == group[segment]) & (segments.station != segments.station[segment])
        )
        texts.append(
            f"{segments.table.label(segment)} against {segments.table.label(partner)} "
            f"({1e3 * np.linalg.norm(finding.residual):.1f} mm/yr)"
        )
    return texts


def describe(plan: Plan, finding: Finding) -> str:
    """Return the line of the log for a finding that is acted on."""
    data = plan.network.data
    file, name = data.file_of(finding.row), data.label(finding.row)
    if finding.velocity_span is not None:
        action = f"untied the velocity of {name} from its site"
    elif file.is_tie:
        domes = data.names.domes[data.observations.name[finding.row]]
        action = f"rejected the tie to {domes or name} in {file.name}"
    else:
        action = f"rejected {name} in {file.name}"
    size, unit = 1e3 * np.linalg.norm(finding.residual), "mm/yr" if finding.is_velocity else "mm"
    return f"{action} ({finding.size:.1f} sigma, residual {size:.1f} {unit})"
