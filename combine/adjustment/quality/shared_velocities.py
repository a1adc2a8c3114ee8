"""Stations that share a velocity with their site, though their data disagree with it."""

import numpy as np

from combine.adjustment.quality.findings import Finding
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.arrays import Bools, Floats, Ints
from combine.geodesy.epochs import years_between
from combine.numerics import grouping
from combine.solutions.solution import POSITION, VELOCITY
from combine.wording import listed

# Coloured noise makes any drift of a long series look significant, so it must also be this large.
_LEAST_DRIFT = 1.5e-3  # m/yr


def shares_its_velocity(plan: Plan) -> Bools:
    """Tell for each observation in use, ties aside, if its velocity is also another station's."""
    segments = plan.segments
    if not plan.network.frame.velocities:
        return np.zeros(len(segments.of_row), bool)
    group = segments.sharing[:, VELOCITY]
    least, greatest = grouping.extremes(group, segments.station.astype(float), group.max() + 1)
    is_used = plan.selection.is_active & ~plan.network.data.is_tie
    return np.asarray((least < greatest)[group][segments.of_row] & is_used)


def drifts(
    plan: Plan, rows: Ints, residual: Floats, weight: Floats, threshold: float
) -> list[Finding]:
    """In a series, a discordant velocity shows as a drift of the residuals (east, north, up).

    The drift is Σ w t v / Σ w t², with t counted from each segment's weighted mean epoch.
    """
    segments = plan.segments
    segment, span = segments.of_row[rows], segments.velocity_span[segments.of_row[rows]]
    years = years_between(plan.network.mjd, plan.network.data.observations.mjd[rows])[:, None]
    years = years - grouping.weighted_means(segment, years, weight, len(segments))[segment]
    count = segments.velocity_span.max() + 1
    information = grouping.sums(span, weight * years**2, count)
    drift = grouping.sums(span, weight * years * residual, count)
    drift /= np.where(information > 0, information, np.inf)
    size = (np.abs(drift) * np.sqrt(information) * (np.abs(drift) > _LEAST_DRIFT)).max(axis=1)
    first = grouping.first_rows(span, count)
    return [
        _untying(float(size[number]), drift[number], int(rows[first[number]]), number)
        for number in np.flatnonzero(size > threshold).tolist()
    ]


def worst_of_each_velocity(plan: Plan, findings: list[Finding]) -> list[Finding]:
    """One discordant station makes all that share its velocity drift, so only the worst goes."""
    velocity = plan.segments.sharing[plan.segments.of_row, VELOCITY] if findings else []
    return list({velocity[f.row]: f for f in sorted(findings, key=lambda f: f.size)}.values())


def notes_on_discordance(plan: Plan, fit: Fit, factor: float, threshold: float) -> list[str]:
    """Warn of the shared velocities that the residuals contradict, at this variance factor."""
    shares, data, segments = shares_its_velocity(plan), plan.network.data, plan.segments
    if not shares.any():
        return []
    residual = np.nan_to_num(fit.residuals.enu)
    weight = np.nan_to_num(1 / fit.residuals.variance) / max(factor, 1.0)
    rows = np.flatnonzero(shares & ~data.is_long_term)
    findings = drifts(plan, rows, residual[rows, POSITION], weight[rows, POSITION], threshold)
    sizes = (np.abs(residual) * np.sqrt(weight))[:, VELOCITY:].max(axis=(1, 2), initial=0)
    for row in np.flatnonzero(shares & (sizes > threshold)).tolist():
        span = int(segments.velocity_span[segments.of_row[row]])
        findings.append(_untying(float(sizes[row]), residual[row, VELOCITY], row, span))
    worst = {f.velocity_span: f for f in sorted(findings, key=lambda finding: finding.size)}
    if not worst:
        return []
    return [
        "these stations share one velocity with their site, but their data disagree with it; "
        "name them as own_velocity in [frame] to give each its own: "
        + listed(_against_its_partner(plan, finding) for finding in worst.values())
    ]


def _untying(size: float, misfit: Floats, row: int, span: int) -> Finding:
    return Finding(size, 1e3 * float(np.linalg.norm(misfit)), "mm/yr", row, velocity_span=span)


def _against_its_partner(plan: Plan, finding: Finding) -> str:
    segments = plan.segments
    segment, group = segments.of_row[finding.row], segments.sharing[:, VELOCITY]
    is_partner = (group == group[segment]) & (segments.station != segments.station[segment])
    names = segments.table.label(segment), segments.table.label(np.argmax(is_partner))
    return f"{names[0]} against {names[1]} ({finding.error:.1f} mm/yr)"
