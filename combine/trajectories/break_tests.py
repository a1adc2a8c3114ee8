"""The test of a step, and of a step with a change of velocity, at every epoch of a series.

With h the step, r the model's residuals, and P = C⁻¹ - C⁻¹A (AᵀC⁻¹A)⁻¹ AᵀC⁻¹, the step's χ² is
(hᵀC⁻¹r)² / hᵀP h, summed over east, north and up. As h is zero before its start, its products are
sums from there to the end, so all epochs together cost one pass.
"""

import dataclasses
from typing import Literal

import numpy as np
from scipy import special

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.trajectories.components import Component, ComponentFit
from combine.trajectories.model import Break, Model
from combine.trajectories.outliers import RUN_LENGTH
from combine.trajectories.station_series import Candidates

# A network of a hundred sound stations gets about one false step, whatever the series' lengths.
_FALSE_STEPS_A_SERIES = 0.01
# At a date on which something happened, a step is tested at this level of significance.
_CHANCE_AT_A_CANDIDATE = 0.005
# In ITRF2014 one break in thirty changes the rate, and a false change costs a velocity half its
# data. So it has to pass this chance on top of the step's, unless it follows an earthquake.
_CHANCE_OF_A_VELOCITY_CHANGE = 3e-4
# A shorter stretch cannot tell a velocity from the seasons.
_SHORTEST_VELOCITY_DAYS = JULIAN_YEAR_DAYS
# A term with under this share of its weight left is one that the model holds already.
_LEAST_NEW_SHARE = 1e-9
# The critical values of χ² over three axes. That of a velocity is what it adds to its step's.
CRITICAL_AT_A_DATE = float(special.chdtri(3, _CHANCE_AT_A_CANDIDATE))
CRITICAL_OF_A_VELOCITY = float(special.chdtri(3, _CHANCE_OF_A_VELOCITY_CHANGE))


def critical_in_a_search(trials: int, threshold: float | None = None) -> float:
    """Return the χ² that the best of so many dates has to pass, unless a threshold is given."""
    return threshold**2 if threshold else float(special.chdtri(3, _FALSE_STEPS_A_SERIES / trials))


class BreakTests:
    """The tests of one series. ``critical`` is the χ² of a step at a date that no list gives."""

    def __init__(self, mjd: Floats, candidates: Candidates, critical: float) -> None:
        self._mjd, self._candidates, self.critical = mjd, candidates, critical
        # The solution of an event's own day may lie on either side of it. Earthquakes come last,
        # so that they name a date that they share with other events.
        self._candidate_at = np.full(len(mjd) + 2, -1)
        order = np.argsort(candidates.is_earthquake, kind="stable")
        starts = np.searchsorted(mjd, candidates.mjd[order])
        self._candidate_at[np.searchsorted(mjd, candidates.mjd[order] + 1.0)] = order
        self._candidate_at[starts] = order
        self._candidate_at = self._candidate_at[: len(mjd)]

    def best(
        self,
        components: list[Component],
        model: Model,
        between: tuple[float, float] | None = None,
        ramps: Literal["long", "none", "any"] = "long",
    ) -> Break | None:
        """Return the significant break that improves a model most, if asked ``between`` dates.

        ``ramps`` says which changes of velocity count: by default, those with a year on each side.
        """
        mjd, is_candidate = self._mjd, self._candidate_at >= 0
        starts = np.searchsorted(mjd, [known.mjd for known in model.breaks]).astype(np.int64)
        has_step = np.isin(np.arange(len(mjd)), starts)
        by_axis = [_chi_squared(ComponentFit(c, model), has_step) for c in components]
        of_step, of_ramp = np.sum(by_axis, axis=0)
        at_candidate = min(CRITICAL_AT_A_DATE, self.critical)
        step = np.where(self._may_step(starts), of_step, -np.inf)
        step = np.where(has_step, 0.0, step - np.where(is_candidate, at_candidate, self.critical))
        is_earthquake = np.append(self._candidates.is_earthquake, False)[self._candidate_at]
        earthquakes = [known.mjd for known in model.breaks if known.is_earthquake]
        is_earthquake |= np.isin(np.arange(len(mjd)), np.searchsorted(mjd, earthquakes))
        ramp = of_ramp - np.where(is_earthquake, CRITICAL_AT_A_DATE, CRITICAL_OF_A_VELOCITY)
        may_bend = may_change_velocity(mjd, mjd, model) if ramps == "long" else ramps == "any"
        changes_velocity = may_bend & (ramp > 0)
        margin = step + np.where(changes_velocity, ramp, 0.0)
        relaxing = [known.mjd for known in model.breaks if known.relaxations]
        margin[np.searchsorted(mjd[:-1], relaxing)] = -np.inf  # chosen with their relaxations
        if between is not None:
            margin[(mjd <= between[0]) | (mjd >= between[1])] = -np.inf
        start = int(margin.argmax())
        if not margin[start] > 0:
            return None
        found = model.breaks[starts.tolist().index(start)] if has_step[start] else self._at(start)
        return dataclasses.replace(found, changes_velocity=bool(changes_velocity[start]))

    def _may_step(self, starts: Ints) -> Bools:
        """Fewer epochs than a run are outliers, and no step lies between files of one epoch."""
        edges = np.array([0, len(self._mjd), *starts])
        to_nearest = np.abs(np.arange(len(self._mjd))[:, None] - edges).min(axis=1)
        return np.asarray((to_nearest >= RUN_LENGTH) & np.append(False, np.diff(self._mjd) > 0))

    def _at(self, start: int) -> Break:
        """Return a break just before an epoch: at its event, or else half way from the last."""
        before, after = self._mjd[start - 1], self._mjd[start]
        middle, number = float((before + after) / 2), self._candidate_at[start]
        if number < 0:
            return Break(middle)
        date = float(self._candidates.mjd[number])
        return Break(
            date if before < date <= after else middle,
            is_earthquake=bool(self._candidates.is_earthquake[number]),
            reason=str(self._candidates.reason[number]),
        )


def may_change_velocity(dates: Floats, mjd: Floats, model: Model) -> Bools:
    """Tell which dates have enough data on both sides, up to the next change of velocity."""
    changes = [known.mjd for known in model.breaks if known.changes_velocity]
    edges = np.array([mjd[0], *(date for date in changes if mjd[0] < date < mjd[-1]), mjd[-1]])
    to_nearest = np.abs(dates[:, None] - edges).min(axis=1)
    return np.asarray((to_nearest >= _SHORTEST_VELOCITY_DAYS) & (dates > mjd[0]))


def _chi_squared(fit: ComponentFit, has_step: Bools) -> Floats:
    """Return by epoch the χ² of a step, and what a ramp adds to it."""
    whiten, mjd = fit.component.whiten, fit.component.mjd
    years = years_between(mjd[-1], mjd)
    weighted = whiten.transposed(np.column_stack([fit.basis, fit.residual]))
    with_step = _sums_to_the_end(weighted)
    with_ramp = _sums_to_the_end(weighted * years[:, None]) - years[:, None] * with_step
    step_weight, mixed, ramp_weight = whiten.weights_of_breaks(years).T
    step_normal = step_weight - (with_step[:, :-1] ** 2).sum(axis=1)
    step_normal[has_step | (step_normal <= _LEAST_NEW_SHARE * step_weight)] = np.inf
    mixed = mixed - (with_step[:, :-1] * with_ramp[:, :-1]).sum(axis=1)
    ramp_normal = ramp_weight - (with_ramp[:, :-1] ** 2).sum(axis=1) - mixed**2 / step_normal
    ramp_normal[ramp_normal <= _LEAST_NEW_SHARE * ramp_weight] = np.inf
    by_step = with_step[:, -1] ** 2 / step_normal
    by_ramp = (with_ramp[:, -1] - mixed * with_step[:, -1] / step_normal) ** 2 / ramp_normal
    return np.array([fit.gain(by_step), fit.gain(by_step + by_ramp) - fit.gain(by_step)])


def _sums_to_the_end(values: Floats) -> Floats:
    return values[::-1].cumsum(axis=0)[::-1]
