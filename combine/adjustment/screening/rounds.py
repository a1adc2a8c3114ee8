"""The rounds of screening and reweighting. None takes an inverse."""

import numpy as np

from combine.adjustment.screening import kept_factor, tie_components, variance_components
from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.findings import Finding, Known, decisions_of
from combine.adjustment.screening.lasting_values import screen_lasting_values
from combine.adjustment.screening.network_screening import NetworkOutcome, screen_network
from combine.adjustment.screening.series_screening import (
    SeriesOutcome,
    corrections_in,
    screen_series,
    series_files,
)
from combine.adjustment.screening.stepwise import Judge
from combine.adjustment.screening.suspect_values import suspect_values
from combine.adjustment.screening.value_screening import screen_values
from combine.adjustment.settings import Datum, Weighting
from combine.adjustment.solver.adjustment import Solves, System, solve
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan, make_plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats
from combine.base.wording import counted, listed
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


class Screening:
    """The state between rounds: ``findings``, the files' variance ``factors``, and ``rounds`` used.

    A round's plan holds only the findings in the series. Those in the other files are found anew
    each round, by exact steps from that plan's solution.
    """

    def __init__(
        self,
        whole: Plan,
        datum: Datum,
        weighting: Weighting,
        workers: Workers,
        known: Known,
    ) -> None:
        self._whole, self._datum, self._weighting, self._workers = whole, datum, weighting, workers
        self._data, self._threshold = whole.network.data, weighting.outlier_threshold or np.inf
        self.is_series = series_files(whole)
        self.factors = whole.decisions.variance_factors
        self.rounds = 0
        self.notes: list[str] = []
        self.unsettled: list[str] = []
        self._rejected_in_series: list[Finding] = []
        self._unties_series = not known.judges_velocities
        self._standing = list(known.findings)  # never taken back
        self._suspects: list[Finding] = []  # left out of the rounds, and judged after each
        if np.isfinite(self._threshold):
            self._standing += screen_lasting_values(whole, self._threshold, workers.threads)
            self._suspects = suspect_values(
                whole, datum, self._standing, self.is_series, self._threshold, workers
            )
        self._found_anew: list[Finding] = []
        self._round_of: dict[object, int] = {finding.subject: 1 for finding in self._standing}
        self._series_judge = Judge(0.0, 0.0)
        self._notes_on_series: list[str] = []
        self._last: tuple[Plan, System] | None = None
        self._kept: kept_factor.KeptFactor | None = None
        self._has_followed = False
        self._rounds_weigh_series = True
        self._reweighs_ties = self.is_series.any() and weighting.tie_components != "none"

    @property
    def findings(self) -> list[Finding]:
        """Everything that is rejected or untied."""
        return [*self._standing, *self._found_anew, *self._rejected_in_series]

    def log(self) -> list[str]:
        """Return a line per finding, by the round that first made it."""
        findings = sorted(self.findings, key=lambda finding: self._round_of[finding.subject])
        return [f"round {self._round_of[f.subject]}: {f.describe(self._data)}" for f in findings]

    def all_notes(self) -> list[str]:
        """Return the warnings on what screening saw, and on what it could not do."""
        return list(dict.fromkeys([*self.notes, *self._notes_on_series]))

    def settle(self) -> System:
        """Take rounds until nothing changes, and return the system at the decisions made."""
        reweighs_series = self.is_series.any() and self._weighting.variance_components != "none"
        reweighs_series &= self._rounds_weigh_series
        goes_on = bool(np.isfinite(self._threshold) or reweighs_series or self._reweighs_ties)
        self.unsettled = ["screening"] if goes_on else []
        while self.unsettled and self.rounds < self._weighting.max_rounds - 1:
            try:
                self._take_a_round()
            except InputError as error:
                if not self.findings:
                    raise
                self._stop(error, self._new_findings())
        return self._final_system()

    def _system(self, findings: list[Finding]) -> tuple[Plan, System]:
        """Solve at these findings, unless the last round has done just that."""
        decisions = decisions_of(findings, self._data, self.factors)
        if self._last is None or not self._last[0].decisions.equal(decisions):
            self._last = self._kept = None  # the next matrix needs its room
            plan = self._plan(findings)
            self._last = plan, solve(plan, self._workers)
        return self._last

    def _plan(self, findings: list[Finding]) -> Plan:
        decisions = decisions_of(findings, self._data, self.factors)
        if decisions.equal(self._whole.decisions):
            return self._whole
        return make_plan(self._whole.network, self._datum, decisions, self._workers.sparse)

    def _system_of_round(self, findings: list[Finding]) -> tuple[Plan, Solves]:
        """Solve at these findings, with the last factor if that is dear and still serves."""
        if self._last and self.is_series.any() and not self._whole.series:
            if not self._kept and self._last[0].layout.size >= kept_factor.LEAST_UNKNOWNS:
                self._kept = kept_factor.KeptFactor(
                    self._whole, *self._last, self.is_series, self._workers
                )
            if self._kept and self._kept.follow(decisions_of(findings, self._data, self.factors)):
                self._has_followed = True
                return self._kept.plan, self._kept
        self._kept, self._has_followed = None, False
        return self._system(findings)

    def _take_a_round(self) -> None:
        findings = [*self._standing, *self._suspects, *self._rejected_in_series]
        plan, system = self._system_of_round(findings)
        self.rounds += 1
        before = {finding.subject for finding in self.findings}
        network = NetworkOutcome([], system.estimate, 1.0, True)
        if np.isfinite(self._threshold) or self._reweighs_ties:
            network = screen_network(
                plan, system, self.is_series, self._series_judge, self._threshold, before
            )
        self._found_anew, self.unsettled = network.findings, []
        if not network.is_complete and network.findings:
            self._standing, self._found_anew = [*self._standing, *network.findings], []
            self.unsettled = [finding.name(self._data) for finding in network.findings]
        if self.is_series.any():
            self._take_in(
                screen_series(
                    self._whole,
                    plan,
                    network.estimate,
                    decisions_of(findings, self._data, self.factors),
                    self.is_series,
                    self._threshold,
                    decisions_of(self._standing, self._data, self.factors).is_rejected,
                    self._workers,
                )
            )
        if not self.unsettled and self._reweighs_ties:
            self._reweigh_ties(plan, network)
        if not self.unsettled and np.isfinite(self._threshold):
            self._found_anew += self._bad_values(plan, network)
        for finding in self.findings:
            self._round_of.setdefault(finding.subject, self.rounds)
        now = {finding.subject for finding in self.findings}
        text = f"round {self.rounds}: {counted(len(now - before), 'rejection')}"
        if now != before or self.is_series.any():  # a round of a series takes long
            back = before - now
            self._workers.progress.say(text + (f", {len(back)} taken back" if back else ""))

    def _take_in(self, series: SeriesOutcome) -> None:
        """Adopt the series' rejections and weights, and note what has not settled."""
        standing = {finding.subject for finding in self._standing}
        old = {finding.row: finding for finding in self._rejected_in_series}
        new = {f.row: f for f in series.rejections if f.subject not in standing}
        changed = [(old | new)[row] for row in old.keys() ^ new.keys()]
        observations = np.count_nonzero(self.is_series[self._data.observations.file])
        largest = max((finding.size for finding in changed), default=0.0)
        is_settled = (
            len(changed) <= _SETTLED_SHARE * observations
            and largest < _SETTLED_THRESHOLDS * self._threshold
        )
        if is_settled and not self._unties_series:
            changed = []
        elif is_settled:  # before that, the outliers' pull on the frame looks like a drift
            self._standing += series.drifts
            changed = series.drifts
        self.unsettled += sorted(finding.name(self._data) for finding in changed)
        factors = self.factors
        if self._rounds_weigh_series:
            step = self._step(series.squares, series.redundancy)
            factors = step.factors
            self.unsettled += self._unsettled_in_series(step)
        squares = float(series.squares @ (self.factors / factors))
        had_other_factor = not self._series_judge.freedom and bool(self._found_anew)
        if had_other_factor:  # the other files were judged without the series' variance factor
            self.unsettled += [finding.name(self._data) for finding in self._found_anew]
        self._series_judge = Judge(squares, float(series.redundancy.sum()))
        self._rejected_in_series, self._notes_on_series = list(new.values()), series.notes
        self.factors = factors

    def _step(self, squares: Floats, redundancy: Floats) -> variance_components.Step:
        return variance_components.next_factors(
            self._whole, self._weighting, self.factors, squares, redundancy
        )

    def _unsettled_in_series(self, step: variance_components.Step) -> list[str]:
        moved = np.flatnonzero(self.is_series & (step.change > _CHANGE_OVER_NEXT))
        is_settled = len(moved) <= _SETTLED_SHARE_OF_FILES * np.count_nonzero(self.is_series)
        return [] if is_settled else [self._data.files[file].name for file in moved]

    def _reweigh_ties(self, plan: Plan, network: NetworkOutcome) -> None:
        """Adopt the ties' factors. Only a large change calls for testing them again."""
        if network.equations is None or network.faults is None:
            return
        settled = tie_components.settled_factors(
            plan, network.equations, network.faults, self._weighting
        )
        factors = np.where(self._data.file_is_tie, settled, self.factors)
        moved = np.abs(np.log(factors / self.factors)) > np.log(_TIES_TESTED_AGAIN_FROM)
        if np.isfinite(self._threshold):
            self.unsettled += [self._data.files[file].name for file in np.flatnonzero(moved)]
        self.factors = factors

    def reweigh_exactly(self, fit: Fit) -> None:
        """Step the factors by an adjustment's statistics, and note the files that still change.

        The rounds weigh a series by its stations. Where its Earth orientation says otherwise, its
        factors come from here as well. Where a whole adjustment is dear, a change within a
        factor's own sigma is not worth one.
        """
        step = self._step(fit.squares, fit.redundancy)
        self._rounds_weigh_series &= not self._misfits_as_a_whole(fit)
        in_series = [] if self._rounds_weigh_series else self._unsettled_in_series(step)
        matters = ~self.is_series & (step.change > (_CHANGE_OVER_NEXT if self._has_followed else 1))
        self.unsettled = in_series + [self._data.files[n].name for n in np.flatnonzero(matters)]
        is_kept = self.is_series & self._rounds_weigh_series
        self.factors = np.where(is_kept, self.factors, step.factors)

    def _misfits_as_a_whole(self, fit: Fit) -> bool:
        """Tell if some series' variance factor is off 1, by more than chance and than matters."""
        inputs, count = self._data.input_of_file, len(self._data.inputs)
        squares, redundancy = (
            grouping.sums(inputs, values * self.is_series, count)
            for values in (fit.squares, fit.redundancy)
        )
        allowed = np.maximum(_HARMLESS_MISFIT * redundancy, 3 * np.sqrt(2 * redundancy.clip(min=0)))
        return bool((np.abs(squares - redundancy) > allowed).any())

    def _bad_values(self, plan: Plan, network: NetworkOutcome) -> list[Finding]:
        """Earth orientation is screened last, since a bad station turns its file's frame."""
        if not any(len(block.other_misclosure) for block in plan.blocks):
            return []
        try:
            screened = self._plan(self.findings)
        except InputError:  # the final system says so
            return []
        corrections = corrections_in(screened, plan, network.estimate)
        frame = HeldFrame(screened.layout.stations, corrections)
        factor = max(network.variance_factor, float(self._series_judge.factor(0, 0)))
        return screen_values(screened, frame, factor, self._threshold, self._workers)

    def _final_system(self) -> System:
        """Solve with as many of the findings as leave the frame fixed."""
        while True:
            try:
                system = self._system(self.findings)[1]
            except InputError as error:
                if not self.findings:
                    raise
                essential = [finding for finding in self._found_anew if finding.is_essential]
                self._stop(error, essential or self._new_findings())
            else:
                self._last = self._kept = None
                return system

    def _new_findings(self) -> list[Finding]:
        latest = max(self._round_of[finding.subject] for finding in self.findings)
        return [f for f in self.findings if self._round_of[f.subject] == latest]

    def _stop(self, error: InputError, findings: list[Finding]) -> None:
        """Take back findings without which the frame cannot be solved."""
        actions = listed((finding.describe(self._data) for finding in findings), 5)
        self.notes.append(f"screening stopped, since {error.cause} once it has {actions}")
        taken_back = set(findings)
        self._standing, self._found_anew, self._rejected_in_series = (
            [finding for finding in kept if finding not in taken_back]
            for kept in (self._standing, self._found_anew, self._rejected_in_series)
        )
        self.unsettled = []
