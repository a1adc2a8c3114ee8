"""Stations that share a velocity with their site, though their data disagree with it.

The hypothesis is always that one velocity span has a velocity of its own. Where an inverse is at
hand it gets Baarda's exact test: in `network_hypotheses`, and under coloured noise in
`stacking.joint`. The rounds of a long series have none, so here the frame is held, and the span's
residuals are tested for a drift. That test unties it in screening, and else warns of it.
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.screening.findings import Finding
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note, listed
from combine.geodesy.epochs import years_between
from combine.numerics import grouping
from combine.solutions.solution import POSITION, VELOCITY

# Coloured noise makes any drift of a long series look significant, so it must also be this large.
_LEAST_DRIFT = 1.5e-3  # m/yr
# A file's Helmert parameters pass a station's drift on to each other one, by up to this over the
# number of its stations. On average it is 7/3.
_LEAK_STATIONS = 8.0


def shares_its_velocity(plan: Plan) -> Bools:
    """Tell for each observation in use, ties aside, if its velocity is also another station's."""
    segments = plan.segments
    if not plan.network.frame.velocities:
        return np.zeros(len(segments.of_row), bool)
    group = segments.sharing[:, VELOCITY]
    least, greatest = grouping.extremes(group, segments.station.astype(float), group.max() + 1)
    is_used = plan.selection.is_active & ~plan.network.data.is_tie
    return np.asarray((least < greatest)[group][segments.of_row] & is_used)


@dataclass(frozen=True, eq=False)
class _Drifts:
    """By velocity span: the drift of its residuals (east, north, up), its weight, and a ``row``.

    In a series, that is how a discordant velocity shows. The drift is Σ w t v / Σ w t², with t
    counted from each segment's weighted mean epoch.
    """

    rate: Floats
    information: Floats
    row: Ints

    @classmethod
    def of(cls, plan: Plan, rows: Ints, residual: Floats, weight: Floats) -> "_Drifts":
        segments = plan.segments
        segment, span = segments.of_row[rows], segments.velocity_span[segments.of_row[rows]]
        years = years_between(plan.network.mjd, plan.network.data.observations.mjd[rows])[:, None]
        years = years - grouping.weighted_means(segment, years, weight, len(segments))[segment]
        count = segments.velocity_span.max() + 1
        information = grouping.sums(span, weight * years**2, count)
        rate = grouping.sums(span, weight * years * residual, count)
        rate /= np.where(information > 0, information, np.inf)
        return cls(rate, information, np.append(rows, -1)[grouping.first_rows(span, count)])

    def significant(self, threshold: float) -> list[Finding]:
        rate = np.abs(self.rate)
        size = (rate * np.sqrt(self.information) * (rate > _LEAST_DRIFT)).max(axis=1)
        return [
            _untying(float(size[span]), self.rate[span], int(self.row[span]), span)
            for span in np.flatnonzero(size > threshold).tolist()
        ]

    def odd_one_out(self, spans: Ints) -> Finding:
        """Of spans with one velocity, return the one that is farthest from the mean of the rest."""
        information = self.information[spans]
        share_of_others = 1 - information / information.sum(axis=0)
        rate = self.rate[spans] / share_of_others
        sizes = np.linalg.norm(rate * np.sqrt(information * share_of_others), axis=1)
        worst = int(sizes.argmax())
        span = int(spans[worst])
        return _untying(float(sizes[worst]), rate[worst], int(self.row[span]), span)


def spans_to_untie(
    plan: Plan, rows: Ints, residual: Floats, weight: Floats, threshold: float
) -> list[Finding]:
    """Return the drifts that no larger one can explain; the others wait for another round.

    One discordant station makes all that share its velocity drift. Of two, the less precise is at
    fault; of more, the one that the others contradict.
    """
    if not len(rows):
        return []
    drifts, data = _Drifts.of(plan, rows, residual, weight), plan.network.data
    velocity = plan.segments.sharing[plan.segments.of_row[drifts.row], VELOCITY]
    by_size = sorted(drifts.significant(threshold), key=lambda finding: finding.size)
    worst = {velocity[finding.velocity_span]: finding for finding in by_size}
    largest = max((finding.error for finding in worst.values()), default=0.0)
    stations_in_file = np.bincount(data.observations.file[plan.selection.is_active])
    findings = []
    for shared, finding in worst.items():
        leak = min(1.0, _LEAK_STATIONS / stations_in_file[data.observations.file[finding.row]])
        if finding.error >= leak * largest:
            spans = np.flatnonzero((velocity == shared) & drifts.information.all(axis=1))
            findings.append(finding if len(spans) < 3 else drifts.odd_one_out(spans))
    return findings


def notes_on_discordance(
    plan: Plan, fit: Fit, factor: float, threshold: float, is_judged: Bools
) -> list[str]:
    """Warn of the shared velocities that the residuals contradict, at this variance factor.

    Only the files that are marked ``is_judged`` count.
    """
    data, segments = plan.network.data, plan.segments
    shares = shares_its_velocity(plan) & is_judged[data.observations.file]
    if not shares.any():
        return []
    residual = np.nan_to_num(fit.residuals.enu)
    weight = np.nan_to_num(1 / fit.residuals.variance) / max(factor, 1.0)
    rows = np.flatnonzero(shares & ~data.is_long_term)
    drifts = _Drifts.of(plan, rows, residual[rows, POSITION], weight[rows, POSITION])
    findings = drifts.significant(threshold)
    sizes = (np.abs(residual) * np.sqrt(weight))[:, VELOCITY:].max(axis=(1, 2), initial=0)
    for row in np.flatnonzero(shares & (sizes > threshold)).tolist():
        span = int(segments.velocity_span[segments.of_row[row]])
        findings.append(_untying(float(sizes[row]), residual[row, VELOCITY], row, span))
    return notes_on(plan, findings)


def notes_on(plan: Plan, findings: list[Finding]) -> list[str]:
    """Return the warning for discordant velocities that are still shared."""
    worst = {f.velocity_span: f for f in sorted(findings, key=lambda finding: finding.size)}
    if not worst:
        return []
    text = (
        "these stations share one velocity with their site, but their data disagree with it; "
        "name them as own_velocity in [frame] to give each its own: "
        + listed(_against_its_partner(plan, finding) for finding in worst.values())
    )
    names = [finding.name(plan.network.data) for finding in worst.values()]
    return [Note("velocity_disagrees", text, station=names)]


def _untying(size: float, misfit: Floats, row: int, span: int) -> Finding:
    return Finding(size, 1e3 * float(np.linalg.norm(misfit)), "mm/yr", row, velocity_span=span)


def _against_its_partner(plan: Plan, finding: Finding) -> str:
    segments = plan.segments
    segment, group = segments.of_row[finding.row], segments.sharing[:, VELOCITY]
    is_partner = (group == group[segment]) & (segments.station != segments.station[segment])
    names = segments.table.label(segment), segments.table.label(np.argmax(is_partner))
    return f"{names[0]} against {names[1]} ({finding.error:.1f} mm/yr)"
