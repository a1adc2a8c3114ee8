"""Screening the files that the frame leans on: long-term solutions, ties and short series.

Baarda's test is exact here, and one factorised system serves all its steps. The exact M costs a
solve for each column, so it is formed only at the sites that a test with the frame held points to.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from combine.adjustment.screening import stepwise, tie_components
from combine.adjustment.screening.baarda import Residuals
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.network_hypotheses import Faults, possible_faults
from combine.adjustment.screening.shape_weights import ShapeWeight, ShapeWeights
from combine.adjustment.screening.stepwise import Hypotheses, Rules, VarianceFactor
from combine.adjustment.solver.adjustment import Solves
from combine.adjustment.solver.equations import form_equations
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

    Unless it ``is_complete``, there were more suspicious sites than one round can test.
    """

    findings: list[Finding]
    estimate: Floats
    variance_factor: float = 1.0
    is_complete: bool = True
    ties: tie_components.Ties | None = None


def screen_network(
    plan: Plan,
    system: Solves,
    is_series: Bools,
    of_series: VarianceFactor,
    threshold: float,
    found_before: set[tuple[str, object]],
) -> NetworkOutcome:
    """Screen every file that is not ``is_series``. The series count in the variance factor."""
    blocks, model = plan.station_blocks(~is_series), plan.layout.stations
    if not blocks:
        return NetworkOutcome([], system.estimate, float(of_series.value()))
    files = ShapeWeights([ShapeWeight.of(form_equations(block, model)) for block in blocks])
    residuals, squares = _residuals(plan, files, system)
    if np.isinf(threshold):
        no_faults = csc_array((len(residuals.weighted), 0))
        ties = tie_components.Ties(plan, files, residuals, no_faults)
        return NetworkOutcome([], system.estimate, ties=ties)
    faults = possible_faults(plan, files, is_series[plan.network.data.observations.file])
    freedom = sum(weight.freedom for weight in files.blocks) + of_series.freedom
    if not is_series.any():  # the series' redundancy has the frame's share taken off already
        freedom += len(plan.conditions) - 3 * np.isinf(plan.families.stations.prior_sigma).sum()
    factor = VarianceFactor(squares + of_series.squares, freedom)
    was_found = [subject in found_before for subject in _subjects(faults)]
    thresholds = threshold * np.where(was_found, stepwise.HYSTERESIS, 1.0)
    return _Search(plan, residuals, faults, factor, thresholds).outcome(files, system.estimate)


def _residuals(plan: Plan, files: ShapeWeights, system: Solves) -> tuple[Residuals, float]:
    """Return the residuals of the files' station rows with the frame free, and their vᵀWv."""
    model, stations = plan.layout.stations, [weight.equations.stations for weight in files.blocks]
    triples = np.arange(model.triples.max() + 1)
    by_triple = sparse.vstack([equations.design(model, triples) for equations in stations])
    by_row = sparse.kron(by_triple, sparse.eye_array(3), format="coo")
    entries = (by_row.data, (by_row.row, by_row.col))
    design = csr_array(entries, (by_row.shape[0], plan.layout.size))
    misclosure = np.concatenate([equations.misclosure.ravel() for equations in stations])
    residual = misclosure - design @ system.estimate
    weighted = (files @ residual[:, None])[:, 0]
    return Residuals(files, design, weighted, system.times), float(weighted @ residual)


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
    """The stepwise test over a growing list of faults."""

    def __init__(
        self,
        plan: Plan,
        residuals: Residuals,
        faults: Faults,
        factor: VarianceFactor,
        thresholds: Floats,
    ) -> None:
        self._plan, self._residuals, self._faults = plan, residuals, faults
        self._factor, self._thresholds = factor, thresholds
        self._segment = plan.segments.of_row[faults.row]
        self._is_tie = plan.network.data.is_tie[faults.row]
        self._is_station = ~self._is_tie & (faults.velocity_span < 0)
        is_observed = plan.selection.is_active & ~plan.network.data.is_tie
        self._times_seen = np.bincount(plan.segments.of_row[is_observed])
        self._is_history = _is_most_of_its_history(plan, is_observed)[faults.row]

    def outcome(self, files: ShapeWeights, estimate: Floats) -> NetworkOutcome:
        """Add the sites that look suspicious and select again, until there are no more."""
        faults, residuals, width = self._faults, self._residuals, self._faults.width
        tested, blocks = np.empty(0, np.int64), np.empty((0, width, width))
        errors = np.zeros((len(residuals.weighted), 1))  # Σ C ∇
        accepted, findings, factor = list[int](), list[Finding](), float(self._factor.value())
        while True:
            suspicious = self._suspicious(tested, errors, factor)
            new = suspicious[: _MOST_TESTED + int(self._is_tie.sum()) - len(tested)]
            if not len(new):
                break
            tested = np.append(tested, new)
            blocks = np.vstack([blocks, residuals.diagonal_blocks(faults.columns_of(new), width)])
            hypotheses = residuals.hypotheses(faults.columns_of(tested), width, blocks)
            rules = self._rules(tested, hypotheses)
            found = stepwise.select(hypotheses, self._factor, rules, accepted)
            accepted, factor = found.accepted, float(found.variance_factor)
            errors = faults.columns_of(tested[accepted]) @ found.tests.estimate[accepted].reshape(
                -1, 1
            )
            findings = [self._finding(tested[number], found, number) for number in accepted]
        estimate = estimate - residuals.influence(errors)[:, 0]
        ties = tie_components.Ties(
            self._plan, files, residuals, faults.columns_of(tested[accepted])
        )
        return NetworkOutcome(findings, estimate, factor, not len(suspicious), ties)

    def _suspicious(self, tested: Ints, errors: Floats, variance_factor: float) -> Ints:
        """Return the untested faults of the ties, and of the sites with a large T, worst first."""
        faults, site = self._faults, self._plan.segments.site[self._segment]
        weighted = self._residuals.weighted - self._residuals.left_by(errors)[:, 0]
        gradient = (faults.columns.T @ weighted).reshape(-1, faults.width)
        held = stepwise.tests_of(gradient, faults.held_blocks, faults.weights)
        at_most = held.statistic / (_LEAST_REDUNDANCY_AT_SITE * variance_factor)
        worst_at_site = np.zeros(site.max() + 1)
        np.maximum.at(
            worst_at_site, site, stepwise.in_sigmas(at_most, held.rank) / self._thresholds
        )
        critical_value = min(1.0, np.sort(worst_at_site)[-_WORST_SITES:][0])
        is_new = (worst_at_site[site] >= critical_value) | self._is_tie
        is_new &= ~self._is_station | (self._times_seen[self._segment] > 1) & ~self._is_history
        is_new[tested] = False
        new = np.flatnonzero(is_new)
        return new[np.lexsort((site[new], -worst_at_site[site[new]], ~self._is_tie[new]))]

    def _rules(self, tested: Ints, hypotheses: Hypotheses) -> Rules:
        """A segment's last observation is never rejected: the fault then lies with a tie."""
        segment, is_station = self._segment[tested], self._is_station[tested]

        def allowed(accepted: list[int]) -> Bools:
            gone = segment[accepted][is_station[accepted]]
            left = self._times_seen - np.bincount(gone, minlength=len(self._times_seen))
            return np.asarray(~is_station | (left[segment] > 1))

        preference = hypotheses.preference_for_weak() + _PREFERENCE_FOR_TIES * ~is_station
        return Rules(self._thresholds[tested], allowed, preference, _LOOK_AHEAD)

    def _finding(self, fault: int, found: stepwise.Selection, number: int) -> Finding:
        """Of a position and a velocity, the one that is off by more sigmas is quoted."""
        span, tests = int(self._faults.velocity_span[fault]), found.tests
        errors = tests.estimate[number].reshape(-1, 3)
        weights = tests.information[number].diagonal().reshape(-1, 3)
        term = int((errors**2 * weights).sum(axis=1).argmax())
        return Finding(
            size=float(found.sizes[number]),
            error=1e3 * float(np.linalg.norm(errors[term])),
            unit="mm/yr" if term or span >= 0 else "mm",
            row=int(self._faults.row[fault]),
            velocity_span=span if span >= 0 else None,
            is_essential=tests.rank[number] < np.count_nonzero(self._faults.weights[fault]),
        )
