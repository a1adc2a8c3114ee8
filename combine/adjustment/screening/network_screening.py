"""Screening the files that the frame leans on: long-term solutions, ties and short series.

Baarda's test is exact here, and one factorised system serves all its steps. The exact M costs a
solve for each column, so it is formed only at the sites that a test with the frame held points to.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from combine.adjustment.screening import stepwise
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.network_equations import NetworkEquations
from combine.adjustment.screening.network_hypotheses import Faults, possible_faults
from combine.adjustment.screening.stepwise import Elimination, Hypotheses, Judge, Rules
from combine.adjustment.solver.adjustment import Solves
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import grouping

# With the frame held, T is too small by the redundancy. Of the observations that contradict each
# other at a site, one always has about half of it or more; this leaves a margin below that.
_LEAST_REDUNDANCY_AT_SITE = 1 / 3
# The worst sites are always tested, since a few blunders can inflate the variance factor so much
# that nothing looks suspicious.
_WORST_SITES = 20
# The exact test holds a matrix of accepted by tested faults. Beyond this many it leaves the
# lesser sites to another round.
_MOST_TESTED = 1500
# Equal blunders differ in their redundancy, so a few steps may pass before one stands out more.
_LOOK_AHEAD = 4
# Where the data cannot tell a tie from a station, or a site's velocity from one input's, the
# first is at fault. This only has to beat rounding, and the preference for the less precise.
_PREFERENCE_FOR_TIES = 1e-3


@dataclass(frozen=True, eq=False)
class NetworkOutcome:
    """The findings, the estimate x without them, and its variance factor.

    Unless it ``is_complete``, there were more suspicious sites than one round can test. ``faults``
    has the findings' columns C, over the rows of ``equations``.
    """

    findings: list[Finding]
    estimate: Floats
    variance_factor: float
    is_complete: bool
    equations: NetworkEquations | None = None
    faults: csc_array | None = None


def screen_network(
    plan: Plan,
    system: Solves,
    is_series: Bools,
    judge_series: Judge,
    threshold: float,
    held: set[tuple[str, object]],
) -> NetworkOutcome:
    """Screen every file that is not ``is_series``.

    ``judge_series`` has the series' vᵀWv and redundancy, which count in the variance factor.
    ``held`` are the subjects of the last round's findings.
    """
    blocks = plan.station_blocks(~is_series)
    if not blocks:
        return NetworkOutcome([], system.estimate, float(judge_series.factor(0, 0)), True)
    equations, data = NetworkEquations(plan, blocks, system), plan.network.data
    if np.isinf(threshold):
        no_faults = csc_array((len(equations.misclosure), 0))
        return NetworkOutcome([], system.estimate, 1.0, True, equations, no_faults)
    faults = possible_faults(plan, equations, is_series[data.observations.file])
    residual, weighted = equations.residual(), equations.weighted_residual()
    freedom = sum(weight.freedom for weight in equations.weights) + judge_series.freedom
    if not is_series.any():  # the series' redundancy has the frame's share taken off already
        freedom += len(plan.conditions) - 3 * np.isinf(plan.families.stations.prior_sigma).sum()
    judge = Judge(float(weighted @ residual) + judge_series.squares, freedom)
    was_found = [subject in held for subject in _subjects(faults)]
    thresholds = threshold * np.where(was_found, stepwise.HYSTERESIS, 1.0)
    search = _Search(plan, equations, faults, weighted, judge, thresholds)
    while search.test_more_sites():
        pass
    estimate = system.estimate - equations.frame_change(search.errors)[:, 0]
    return NetworkOutcome(
        search.findings(),
        estimate,
        search.variance_factor,
        search.is_complete,
        equations,
        faults.columns_of(search.accepted),
    )


def _subjects(faults: Faults) -> list[tuple[str, object]]:
    pairs = zip(faults.row.tolist(), faults.velocity_span.tolist(), strict=True)
    return [("row", row) if span < 0 else ("span", span) for row, span in pairs]


def _is_most_of_its_history(plan: Plan, is_observed: Bools) -> Bools:
    """Mark the stations of long-term solutions that only a shorter span of epoch solutions checks.

    The errors of those are correlated in time, so their number is no reason to believe them more.
    """
    data, segment, count = plan.network.data, plan.segments.of_row, len(plan.segments)
    table, is_epoch = data.observations, is_observed & ~data.is_long_term
    first, last = grouping.extremes(segment[is_epoch], table.mjd[is_epoch], count)
    is_alone = np.bincount(segment[is_observed & data.is_long_term], minlength=count) == 1
    is_longer = table.last - table.first > (last - first)[segment]
    return np.asarray(data.is_long_term & is_alone[segment] & is_longer)


class _Search:
    """The stepwise test over a growing list of ``tested`` faults. ``errors`` is Σ C ∇ so far."""

    def __init__(
        self,
        plan: Plan,
        equations: NetworkEquations,
        faults: Faults,
        weighted_residual: Floats,
        judge: Judge,
        thresholds: Floats,
    ) -> None:
        self._plan, self._equations, self._faults = plan, equations, faults
        self._weighted_residual, self._judge, self._thresholds = (
            weighted_residual,
            judge,
            thresholds,
        )
        self._segment = plan.segments.of_row[faults.row]
        self._is_tie = plan.network.data.is_tie[faults.row]
        self._is_station = ~self._is_tie & (faults.velocity_span < 0)
        is_observed = plan.selection.is_active & ~plan.network.data.is_tie
        self._times_seen = np.bincount(plan.segments.of_row[is_observed])
        self._is_history = _is_most_of_its_history(plan, is_observed)[faults.row]
        self.tested, self._blocks = np.empty(0, np.int64), np.empty((0, faults.width, faults.width))
        self.errors = np.zeros((len(weighted_residual), 1))
        self._elimination: Elimination | None = None
        self.variance_factor, self.is_complete = float(judge.factor(0, 0)), True

    @property
    def accepted(self) -> Ints:
        """The faults that are accepted so far."""
        return self.tested[self._elimination.accepted if self._elimination else []]

    def test_more_sites(self) -> bool:
        """Add the sites that look suspicious by now, and select again; False if there are none."""
        new = self._suspicious()
        if not len(new):
            return False
        faults = self._faults
        blocks = self._equations.diagonal_blocks(faults.columns_of(new), faults.width)
        self.tested, self._blocks = np.append(self.tested, new), np.vstack([self._blocks, blocks])
        start = self._elimination.accepted if self._elimination else []
        elimination = stepwise.select(self._hypotheses(), self._judge, self._rules(), start)
        estimates = elimination.tests().estimate[elimination.accepted]
        self._elimination = elimination
        self.errors = faults.columns_of(self.accepted) @ estimates.reshape(-1, 1)
        self.variance_factor = float(
            self._judge.factor(elimination.explained, elimination.freedom_used)
        )
        return True

    def _suspicious(self) -> Ints:
        """Return the untested faults of the ties, and of the sites with a large T, worst first."""
        faults, site = self._faults, self._plan.segments.site[self._segment]
        weighted = self._weighted_residual - self._equations.seen(self.errors)[:, 0]
        gradient = (faults.columns.T @ weighted).reshape(-1, faults.width)
        held = stepwise.tests_of(gradient, faults.held_blocks, faults.weights)
        at_most = held.statistic / (_LEAST_REDUNDANCY_AT_SITE * self.variance_factor)
        worst_at_site = np.zeros(site.max() + 1)
        np.maximum.at(
            worst_at_site, site, stepwise.in_sigmas(at_most, held.rank) / self._thresholds
        )
        bar = min(1.0, np.sort(worst_at_site)[-_WORST_SITES:][0])
        is_new = (worst_at_site[site] >= bar) | self._is_tie
        is_new &= ~self._is_station | (self._times_seen[self._segment] > 1) & ~self._is_history
        is_new[self.tested] = False
        new = np.flatnonzero(is_new)
        room = max(_MOST_TESTED + int(self._is_tie.sum()) - len(self.tested), 0)
        self.is_complete = len(new) <= room
        return new[np.lexsort((site[new], -worst_at_site[site[new]], ~self._is_tie[new]))][:room]

    def _hypotheses(self) -> Hypotheses:
        faults, width = self._faults, self._faults.width
        columns = faults.columns_of(self.tested)

        @functools.cache
        def rows_of(number: int) -> Floats:
            seen = self._equations.seen(faults.columns_of(self.tested[[number]]).toarray())
            return np.asarray((columns.T @ seen).T.reshape(width, -1, width))

        gradient = (columns.T @ self._weighted_residual).reshape(-1, width)
        return Hypotheses(gradient, self._blocks, faults.weights[self.tested], rows_of)

    def _rules(self) -> Rules:
        """A segment's last observation is never rejected: the fault then lies with a tie."""
        tested, times_seen = self.tested, self._times_seen
        segment, is_station = self._segment[tested], self._is_station[tested]

        def allowed(accepted: list[int]) -> Bools:
            gone = segment[accepted][is_station[accepted]]
            left = times_seen - np.bincount(gone, minlength=len(times_seen))
            return np.asarray(~is_station | (left[segment] > 1))

        weights = self._faults.weights[tested, :3].sum(axis=1)
        redundancy = np.trace(self._blocks[:, :3, :3], axis1=1, axis2=2) / weights
        preference = (
            1 + _PREFERENCE_FOR_TIES * ~is_station + stepwise.PREFERENCE_FOR_WEAK * redundancy
        )
        return Rules(self._thresholds[tested], allowed, preference, _LOOK_AHEAD)

    def findings(self) -> list[Finding]:
        """Return the accepted faults, worst first."""
        if self._elimination is None:
            return []
        tests, found = self._elimination.tests(), []
        sizes = self._judge.sizes(self._elimination, tests)
        for number in self._elimination.accepted:
            fault = self.tested[number]
            span = int(self._faults.velocity_span[fault])
            # Of a position and a velocity, the one that is off by more sigmas is quoted.
            errors = tests.estimate[number].reshape(-1, 3)
            weights = tests.information[number].diagonal().reshape(-1, 3)
            term = int((errors**2 * weights).sum(axis=1).argmax())
            found.append(
                Finding(
                    size=float(sizes[number]),
                    error=1e3 * float(np.linalg.norm(errors[term])),
                    unit="mm/yr" if term or span >= 0 else "mm",
                    row=int(self._faults.row[fault]),
                    velocity_span=span if span >= 0 else None,
                    is_essential=tests.rank[number] < np.count_nonzero(self._faults.weights[fault]),
                )
            )
        return found
