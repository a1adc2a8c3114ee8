"""The rounds of screening and reweighting. None takes an inverse.

A round solves once, and then takes these steps on the `State`:

1. Screen the network: the ties, the long-term solutions and the short series.
2. Screen the long series against the frame that this leaves, and reweigh them.
3. If those have settled, reweigh the ties.
4. If those have settled too, screen Earth orientation.
"""

from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.screening import kept_factor, tie_components, variance_components
from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.findings import Finding, Known, decisions_of
from combine.adjustment.screening.global_screening import screen_global_parameters
from combine.adjustment.screening.network_screening import NetworkOutcome, screen_network
from combine.adjustment.screening.series_screening import (
    SeriesOutcome,
    corrections_in,
    screen_series,
    series_files,
)
from combine.adjustment.screening.stepwise import VarianceFactor
from combine.adjustment.screening.suspect_values import suspect_values
from combine.adjustment.screening.value_screening import screen_values
from combine.adjustment.settings import Datum, Weighting
from combine.adjustment.solver.adjustment import Solves, System, solve
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Decisions, Plan, make_plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools, Floats
from combine.base.wording import Note, counted, listed, restated
from combine.numerics import grouping
from sinex import InputError

# A series has settled when a round changes under this share of its observations, and none by
# twice the threshold. Such changes are still made, but move the frame too little to cause more.
_SETTLED_SHARE, _SETTLED_THRESHOLDS = 1e-3, 2.0
# The frame takes up under a tenth of a change in a series' weights, so the next change would be ten
# times smaller; and it would not notice even large ones in this share of the files.
_CHANGE_OVER_NEXT, _SETTLED_SHARE_OF_FILES = 10.0, 0.02
# A smaller change of a tie's variance moves its test by less than the hysteresis of a decision.
_TIES_TESTED_AGAIN_FROM = 1.2
# A series' weight that is off by this share changes its sigmas by a twentieth.
_HARMLESS_MISFIT = 0.1


@dataclass(eq=False)
class State:
    """What the rounds have decided: findings, and the files' variance ``factors``.

    The ``permanent`` findings are never taken back. A round's plan holds them and those
    ``in_series``. Those ``in_network`` are found anew each round, by exact steps from that plan's
    solution. ``of_series`` is the series' part in the variance factor of those tests.
    """

    factors: Floats
    permanent: list[Finding]
    in_network: list[Finding] = field(default_factory=list)
    in_series: list[Finding] = field(default_factory=list)
    of_series: VarianceFactor = field(default_factory=VarianceFactor)

    @property
    def findings(self) -> list[Finding]:
        """Everything that is rejected or untied."""
        return [*self.permanent, *self.in_network, *self.in_series]


class _Systems:
    """Solves at the decisions of one round after another, with an earlier factor where it can."""

    def __init__(self, whole: Plan, datum: Datum, is_series: Bools, workers: Workers) -> None:
        self._whole, self._datum, self._is_series, self._workers = whole, datum, is_series, workers
        self._last: System | None = None
        self._kept: kept_factor.KeptFactor | None = None
        self.has_kept_a_factor = False

    def plan(self, decisions: Decisions) -> Plan:
        if decisions.equal(self._whole.decisions):
            return self._whole
        return make_plan(self._whole.network, self._datum, decisions, self._workers.sparse)

    def exact(self, decisions: Decisions) -> System:
        """Solve at these decisions, unless the last round has done just that."""
        if self._last is None or not self._last.plan.decisions.equal(decisions):
            self.forget()
            self._last = solve(self.plan(decisions), self._workers)
        return self._last

    def for_a_round(self, decisions: Decisions) -> System | kept_factor.KeptFactor:
        """Solve at these decisions, with the last factor if that is dear and still serves."""
        if self._last and self._is_series.any() and not self._whole.series:
            if not self._kept and self._last.plan.layout.size >= kept_factor.LEAST_UNKNOWNS:
                self._kept = kept_factor.KeptFactor(
                    self._whole, self._last.plan, self._last, self._is_series, self._workers
                )
            if self._kept and self._kept.follow(decisions):
                self.has_kept_a_factor = True
                return self._kept
        self._kept, self.has_kept_a_factor = None, False
        return self.exact(decisions)

    def forget(self) -> None:
        """Let go of the matrix, as the next one needs its room."""
        self._last = self._kept = None


class Screening:
    """The ``rounds`` of one run. Each step names what it leaves ``unsettled``."""

    def __init__(
        self, whole: Plan, datum: Datum, weighting: Weighting, workers: Workers, known: Known
    ) -> None:
        self._whole, self._weighting, self._workers, self._known = whole, weighting, workers, known
        self._data, self._threshold = whole.network.data, weighting.outlier_threshold or np.inf
        self.is_series, self._screens = series_files(whole), bool(np.isfinite(self._threshold))
        self._reweighs_ties = self.is_series.any() and weighting.tie_components != "none"
        self._rounds_weigh_series = True  # until `reweigh_exactly` takes that over
        self._systems = _Systems(whole, datum, self.is_series, workers)
        self._state = state = State(whole.decisions.variance_factors, list(known.findings))
        self._suspects: list[Finding] = []  # left out of the rounds, and tested after each
        if self._screens:
            state.permanent += screen_global_parameters(whole, self._threshold, workers.threads)
            self._suspects = suspect_values(
                whole, datum, state.permanent, self.is_series, self._threshold, workers
            )
        self.rounds, self.unsettled = 0, list[str]()
        self._round_of = {finding.subject: 1 for finding in state.permanent}
        self._notes_on_stops, self._notes_on_series = list[str](), list[str]()

    def log(self) -> list[str]:
        """Return a line per finding, by the round that first made it."""
        findings = sorted(self._state.findings, key=lambda finding: self._round_of[finding.subject])
        lines = ((self._round_of[f.subject], f.describe(self._data)) for f in findings)
        return [restated(line, f"round {number}: {line}") for number, line in lines]

    def all_notes(self) -> list[str]:
        """Return the warnings on what screening saw, and on what it could not do."""
        return list(dict.fromkeys([*self._notes_on_stops, *self._notes_on_series]))

    def settle(self) -> System:
        """Take rounds until nothing changes, and return the system at the decisions made."""
        reweighs_series = self.is_series.any() and self._weighting.variance_components != "none"
        reweighs_series &= self._rounds_weigh_series
        goes_on = self._screens or reweighs_series or self._reweighs_ties
        self.unsettled = ["screening"] if goes_on else []
        while self.unsettled and self.rounds < self._weighting.max_rounds - 1:
            try:
                self._take_a_round()
            except InputError as error:
                self._stop(error, [])
        while True:  # with as many of the findings as leave the frame fixed
            try:
                system = self._systems.exact(self._decisions(self._state.findings))
            except InputError as error:
                self._stop(error, [f for f in self._state.in_network if f.is_essential])
            else:
                self._systems.forget()
                return system

    def _take_a_round(self) -> None:
        state, before = self._state, {finding.subject for finding in self._state.findings}
        decisions = self._decisions([*state.permanent, *self._suspects, *state.in_series])
        system = self._systems.for_a_round(decisions)
        self.rounds, self.unsettled = self.rounds + 1, []
        network = self._screen_network(system.plan, system, before)
        if self.is_series.any():
            self._reweigh_series(self._screen_series(system.plan, network.estimate, decisions))
        if not self.unsettled and self._reweighs_ties and network.ties:
            self._reweigh_ties(network.ties)
        if not self.unsettled and self._screens:
            state.in_network += self._screen_values(system.plan, network)
        now = {finding.subject for finding in state.findings}
        self._round_of = dict.fromkeys(now, self.rounds) | self._round_of
        text = f"round {self.rounds}: {counted(len(now - before), 'rejection')}"
        if now != before or self.is_series.any():  # a round of a series takes long
            back = before - now
            self._workers.progress.say(text + (f", {len(back)} taken back" if back else ""))

    def _decisions(self, findings: list[Finding]) -> Decisions:
        return decisions_of(findings, self._data, self._state.factors)

    def _names(self, findings: list[Finding]) -> list[str]:
        return [finding.name(self._data) for finding in findings]

    def _file_names(self, is_named: Bools) -> list[str]:
        return [self._data.files[file].name for file in np.flatnonzero(is_named)]

    def _screen_network(
        self, plan: Plan, system: Solves, before: set[tuple[str, object]]
    ) -> NetworkOutcome:
        state = self._state
        if not (self._screens or self._reweighs_ties):
            return NetworkOutcome([], system.estimate)
        network = screen_network(
            plan, system, self.is_series, state.of_series, self._threshold, before
        )
        state.in_network = network.findings
        if not network.is_complete:  # they make room for the sites that had to wait
            state.permanent, state.in_network = state.permanent + network.findings, []
            self.unsettled += self._names(network.findings)
        return network

    def _screen_series(self, plan: Plan, estimate: Floats, decisions: Decisions) -> SeriesOutcome:
        state = self._state
        series = screen_series(
            self._whole,
            plan,
            estimate,
            decisions,
            self.is_series,
            self._threshold,
            self._decisions(state.permanent).is_rejected,
            self._workers,
        )
        permanent = {finding.subject for finding in state.permanent}
        old = {finding.row: finding for finding in state.in_series}
        new = {f.row: f for f in series.rejections if f.subject not in permanent}
        changed = [(old | new)[row] for row in old.keys() ^ new.keys()]
        observations = np.count_nonzero(self.is_series[self._data.observations.file])
        is_small = all(f.size < _SETTLED_THRESHOLDS * self._threshold for f in changed)
        # Until the outliers have settled, their influence on the frame looks like a drift.
        if is_small and len(changed) <= _SETTLED_SHARE * observations:
            changed = [] if self._known.tests_velocities else series.drifts
            state.permanent += changed
        self.unsettled += sorted(self._names(changed))
        state.in_series, self._notes_on_series = list(new.values()), series.notes
        return series

    def _reweigh_series(self, series: SeriesOutcome) -> None:
        state, before = self._state, self._state.factors
        if self._rounds_weigh_series:
            step = self._step(series.squares, series.redundancy)
            state.factors = step.factors
            self.unsettled += self._unsettled_in_series(step)
        if not state.of_series.freedom:  # the network was tested without the series' factor
            self.unsettled += self._names(state.in_network)
        squares = float(series.squares @ (before / state.factors))
        state.of_series = VarianceFactor(squares, float(series.redundancy.sum()))

    def _step(self, squares: Floats, redundancy: Floats) -> variance_components.Step:
        return variance_components.next_factors(
            self._whole, self._weighting, self._state.factors, squares, redundancy
        )

    def _unsettled_in_series(self, step: variance_components.Step) -> list[str]:
        moved = self._file_names(self.is_series & (step.change > _CHANGE_OVER_NEXT))
        return moved if len(moved) > _SETTLED_SHARE_OF_FILES * self.is_series.sum() else []

    def _reweigh_ties(self, ties: tie_components.Ties) -> None:
        """Adopt the ties' factors. Only a large change calls for testing them again."""
        before, settled = self._state.factors, tie_components.settled_factors(ties, self._weighting)
        self._state.factors = np.where(self._data.file_is_tie, settled, before)
        if self._screens:
            change = np.abs(np.log(self._state.factors / before))
            self.unsettled += self._file_names(change > np.log(_TIES_TESTED_AGAIN_FROM))

    def _screen_values(self, plan: Plan, network: NetworkOutcome) -> list[Finding]:
        """Earth orientation is screened last, since a bad station turns its file's frame."""
        if not any(len(block.other_misclosure) for block in plan.blocks):
            return []
        try:
            screened = self._systems.plan(self._decisions(self._state.findings))
        except InputError:  # the final system says so
            return []
        corrections = corrections_in(screened, plan, network.estimate)
        frame = HeldFrame(screened.layout.stations, corrections)
        factor = max(network.variance_factor, float(self._state.of_series.value()))
        return screen_values(screened, frame, factor, self._threshold, self._workers)

    def reweigh_exactly(self, fit: Fit) -> None:
        """Step the factors by an adjustment's statistics, and note the files that still change.

        The rounds weigh a series by its stations. Where its Earth orientation says otherwise, its
        factors come from here as well. Where a whole adjustment is dear, a change within a
        factor's own sigma is not worth one.
        """
        step = self._step(fit.squares, fit.redundancy)
        self._rounds_weigh_series &= not self._misfits_as_a_whole(fit)
        in_series = [] if self._rounds_weigh_series else self._unsettled_in_series(step)
        matters = step.change > (_CHANGE_OVER_NEXT if self._systems.has_kept_a_factor else 1)
        self.unsettled = in_series + self._file_names(matters & ~self.is_series)
        is_kept = self.is_series & self._rounds_weigh_series
        self._state.factors = np.where(is_kept, self._state.factors, step.factors)

    def _misfits_as_a_whole(self, fit: Fit) -> bool:
        """Tell if some series' variance factor is off 1, by more than chance and than matters."""
        inputs, count = self._data.input_of_file, len(self._data.inputs)
        squares, redundancy = (
            grouping.sums(inputs, values * self.is_series, count)
            for values in (fit.squares, fit.redundancy)
        )
        allowed = np.maximum(_HARMLESS_MISFIT * redundancy, 3 * np.sqrt(2 * redundancy.clip(min=0)))
        return bool((np.abs(squares - redundancy) > allowed).any())

    def _stop(self, error: InputError, essential: list[Finding]) -> None:
        """Take back the findings without which the frame cannot be solved, or else the latest."""
        state = self._state
        if not state.findings:
            raise error
        latest = max(self._round_of[finding.subject] for finding in state.findings)
        findings = essential or [f for f in state.findings if self._round_of[f.subject] == latest]
        actions = listed((finding.describe(self._data) for finding in findings), 5)
        text = f"screening stopped, since {error.cause} once it has {actions}"
        self._notes_on_stops.append(Note("screening_stopped", text))
        taken_back = set(findings)
        for kept in (state.permanent, state.in_network, state.in_series):
            kept[:] = [finding for finding in kept if finding not in taken_back]
        self.unsettled = []
