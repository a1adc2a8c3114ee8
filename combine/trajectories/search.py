"""The search for a series' model: breaks are added one by one, and then each is tested again."""

import dataclasses

import numpy as np

from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.trajectories.break_tests import CRITICAL_AT_A_DATE, BreakTests, critical_in_a_search
from combine.trajectories.components import Component, ComponentFit, under_fitted_noise, under_noise
from combine.trajectories.detection import Detection
from combine.trajectories.model import Break, Model
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.onsets import best_onset
from combine.trajectories.relaxations import AKAIKE, with_best_relaxations
from combine.trajectories.station_series import StationSeries

# A station with more found breaks than this, plus one a year, has a motion that steps only imitate.
_MOST_BREAKS = 5
# Each break may move once the others have. The limit ends a search that swaps between two models.
_MOST_REVISIONS = 3
# In days. Snow on an antenna comes and goes within a winter, and fades over some days at each end.
_LONGEST_DISTURBANCE, _FADING_DAYS = 90.0, 3.0


class Search:
    """The ``model`` of a series without outliers. ``is_full`` says if it stopped at its limit."""

    def __init__(
        self, series: StationSeries, model: Model, noise: NoiseModel, wanted: Detection
    ) -> None:
        self._series, self.model, self._noise, self._wanted = series, model, noise, wanted
        critical = critical_in_a_search(len(series.mjd), wanted.threshold)
        self._tests = BreakTests(series.mjd, wanted.candidates, critical)
        self._most_breaks = _MOST_BREAKS + int(np.ptp(series.mjd) / JULIAN_YEAR_DAYS)
        self._fitted: tuple[Model, list[Component]] | None = None
        self.is_full = False

    def run(self) -> Model:
        """Return the model once another revision finds the same breaks."""
        if not self.model.relaxes:
            self._add_breaks(once=True)  # an unlisted earthquake would hide all else
            self._revise()
        for _ in range(_MOST_REVISIONS):
            before = _outline(self.model)
            self._add_breaks()
            self._revise()
            self._add_a_relaxation()
            if _outline(self.model) == before:
                break
        return self.model

    def disturbances(self) -> list[tuple[float, float]]:
        """Return the periods between found steps after which the station is back where it was."""
        periods, mjd = [], self._series.mjd
        unexplained = [event for event in self._found() if not event.reason]
        apart = np.flatnonzero(np.diff([event.mjd for event in unexplained]) > _LONGEST_DISTURBANCE)
        for numbers in np.split(np.arange(len(unexplained)), apart + 1):
            if len(numbers) < 2:
                continue
            events = [unexplained[number] for number in numbers]
            start, end = events[0].mjd - _FADING_DAYS, events[-1].mjd + _FADING_DAYS
            rest = self._series.take((mjd < start) | (mjd >= end))
            if len(rest.mjd) < len(mjd) / 2:
                continue
            components = under_noise(rest, [component.noise for component in self._components()])
            model = self.model.with_breaks([b for b in self.model.breaks if b not in events])
            tests = BreakTests(rest.mjd, self._wanted.candidates, CRITICAL_AT_A_DATE)
            after = rest.mjd[rest.mjd >= end][:1].sum()
            if not tests.best(components, model, (start, after + 1e-6)):
                periods.append((start, end))
        return periods

    def _components(self) -> list[Component]:
        """The noise is fitted again whenever the model has other terms."""
        if self._fitted is None or _outline(self._fitted[0]) != _outline(self.model):
            fitted = under_fitted_noise(self._series, self.model, self._noise, is_cautious=True)
            self._fitted = self.model, fitted
        return self._fitted[1]

    def _add_breaks(self, once: bool = False) -> None:
        while self._wanted.breaks and (best := self._tests.best(self._components(), self.model)):
            self.is_full = len(self._found()) >= self._most_breaks
            if self.is_full:
                return
            before = self.model
            self._adopt(self._components(), best)
            if once or _outline(self.model) == _outline(before):
                return

    def _add_a_relaxation(self) -> None:
        if not (self._wanted.breaks and self._wanted.post_seismic) or self.is_full:
            return
        components = self._components()
        if onset := best_onset(components, self.model, self._tests.critical):
            self.model = with_best_relaxations(components, self.model.including(onset), onset)
            if not (chosen := self.model.break_at(onset.mjd)).relaxations:
                self.model = self.model.without(chosen)

    def _adopt(self, components: list[Component], found: Break) -> None:
        before, self.model = self.model, self.model.including(found)
        self._choose_relaxations(components, found)
        if found.changes_velocity and self._wanted.post_seismic:
            for ramps in ("none", "any"):
                self._try_a_relaxation_instead(
                    components, before, self._tests.best(components, before, None, ramps), found
                )

    def _try_a_relaxation_instead(
        self, components: list[Component], before: Model, onset: Break | None, bend: Break
    ) -> None:
        """The ramp that imitates a relaxation best may start months from its earthquake."""
        if onset is None or onset.mjd == bend.mjd:
            return
        onset = onset.with_listed_velocity()
        relaxing = with_best_relaxations(components, before.including(onset), onset)
        if relaxing.break_at(onset.mjd).relaxations:
            self.model = min(self.model, relaxing, key=lambda model: _cost(components, model))

    def _found(self) -> list[Break]:
        return [b for b in self.model.breaks if not b.is_listed and b.mjd > self._series.mjd[0]]

    def _choose_relaxations(self, components: list[Component], event: Break) -> None:
        if self._wanted.post_seismic:
            self.model = with_best_relaxations(components, self.model, event)
            if not self._wanted.breaks and not event.is_earthquake:
                self._keep_velocity_unless_it_relaxes(event)

    def _keep_velocity_unless_it_relaxes(self, event: Break) -> None:
        chosen = self.model.break_at(event.mjd)
        if not chosen.relaxations:
            self.model = self.model.including(chosen.with_listed_velocity())

    def _revise(self) -> None:
        """Test each break beside all the others, which may move it, change it or take it back."""
        components = self._components()
        for date in [known.mjd for known in self.model.breaks]:
            self._choose_relaxations(components, self.model.break_at(date))
            event = self.model.break_at(date)
            if not self._wanted.breaks or date <= self._series.mjd[0]:
                continue
            if simpler := self._as_an_earlier_relaxation(components, event):
                self.model = simpler
                continue
            if event.relaxations:
                self._move_with_its_relaxations(components, event)
                continue
            if event.is_listed:  # the next search finds its change of velocity again, if it holds
                self.model = self.model.including(event.with_listed_velocity())
                between = date - 1e-6, self._next_epoch(date) + 1e-6
            else:
                self.model = self.model.without(event)
                between = self._room_around(date)
            if best := self._tests.best(components, self.model, between):
                if best.changes_velocity:
                    self._adopt(components, best)
                else:
                    self.model = self.model.including(best)

    def _as_an_earlier_relaxation(self, components: list[Component], event: Break) -> Model | None:
        """Return the model without a found break, if the one before it can relax in its stead.

        A steep decay is first taken for a break, which then holds the curve that it came from.
        """
        earlier = [known for known in self.model.breaks if known.mjd < event.mjd]
        if event.is_listed or not earlier or not self._wanted.post_seismic:
            return None
        simpler = with_best_relaxations(components, self.model.without(event), earlier[-1])
        if not simpler.break_at(earlier[-1].mjd).relaxations:
            return None
        critical = CRITICAL_AT_A_DATE if event.reason else self._tests.critical
        gain = _cost(components, simpler) - _cost(components, self.model) + 3 * AKAIKE
        return simpler if gain < critical else None

    def _move_with_its_relaxations(self, components: list[Component], event: Break) -> None:
        """The step that fits a steep decay best may start an epoch or two after the earthquake."""
        if event.is_listed or event.reason:
            return
        mjd, (earliest, latest) = self._series.mjd, self._room_around(event.mjd)
        start = int(np.searchsorted(mjd, event.mjd))
        near = mjd[max(start - 3, 0) : start + 2]
        dates = ((near[1:] + near[:-1]) / 2)[np.diff(near) > 0].tolist()
        trials = [
            self.model.without(event).including(dataclasses.replace(event, mjd=date))
            for date in dates
            if earliest < date < latest
        ]
        self.model = min(
            [self.model, *trials], key=lambda m: sum(ComponentFit(c, m).squares for c in components)
        )

    def _next_epoch(self, date: float) -> float:
        mjd = self._series.mjd
        return float(mjd[min(int(np.searchsorted(mjd, date)), len(mjd) - 1)])

    def _room_around(self, date: float) -> tuple[float, float]:
        """Return the epochs at which the neighbouring breaks start."""
        others = [known.mjd for known in self.model.breaks]
        before = max((self._next_epoch(mjd) for mjd in others if mjd < date), default=-np.inf)
        return before, min((mjd for mjd in others if mjd > date), default=np.inf)


def _cost(components: list[Component], model: Model) -> float:
    """Return Akaike's criterion."""
    fits = [ComponentFit(component, model) for component in components]
    terms = sum(2 * len(b.relaxations) + 3 * (1 + b.changes_velocity) for b in model.breaks)
    return float(sum(len(fit.residual) * np.log(fit.squares) for fit in fits) + AKAIKE * terms)


def _outline(model: Model) -> list[object]:
    """Return all that was chosen of a model, which leaves out its relaxation times."""
    return [
        (known.mjd, known.changes_velocity, [(t.axis, t.logarithmic) for t in known.relaxations])
        for known in model.breaks
    ]
