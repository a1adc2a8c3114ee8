"""Post-seismic models: which relaxations follow a break, and their times.

As in ITRF2014 (Altamimi 2016, section 3.4), each axis gets none, one or two logarithms and
exponentials, with or without a change of velocity, by the Bayesian information criterion. Here the
fits are under the coloured noise, and a grid of relaxation times stands in for starting values.

That criterion decides whether a break relaxes at all. Where one does, all three axes do, and no
term is ever exact, so Akaike's milder criterion then chooses the terms.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.trajectories.break_tests import (
    CRITICAL_AT_A_DATE,
    CRITICAL_OF_A_VELOCITY,
    may_change_velocity,
)
from combine.trajectories.components import Component, ComponentFit
from combine.trajectories.least_squares import generalised_inverse, orthonormal_basis
from combine.trajectories.model import Break, Model, Relaxation

# A faster relaxation is the step itself. A slower one than this, or than the data that follow, is
# a change of velocity.
_SHORTEST_YEARS, _LONGEST_YEARS = 0.5 / JULIAN_YEAR_DAYS, 20.0
# Without a known earthquake, one of a few days is more likely snow that melts off the antenna.
_SHORTEST_YEARS_WITHOUT_EARTHQUAKE = 7 / JULIAN_YEAR_DAYS
# Neighbouring times on the grid give curves within a hundredth of their amplitude.
_GRID_RATIO = 1.3
# So many logarithms span the whole grid to about as much.
_FEW_TIMES = 5
# Fewer epochs after the break leave a step and one or two terms nothing to be checked by.
_LEAST_EPOCHS, _LEAST_EPOCHS_FOR_A_PAIR = 5, 10
# Two terms that are more alike than this cancel each other with huge amplitudes.
_MOST_CORRELATION = 0.995
# Most steps are changes of equipment. Unless an earthquake is known, a model has to gain this much
# χ² beyond the criterion, which is odds of about five to one.
_MARGIN_WITHOUT_EARTHQUAKE = 3.0
# An earthquake begins with a step, and this χ² shows one. Without one, the odds for a relaxation
# against a change of velocity fall by 400 to 1. Odds of twenty to one settle that choice.
_CLEAR_STEP, _WITHOUT_A_STEP, _DECISIVE = 14.0, 12.0, 6.0
AKAIKE = 2.0  # the χ² that a parameter has to gain
# A prior on ln τ, as wide as its whole range. It keeps the sigmas of an ill-known time finite.
LOG_TIME_SIGMA = 3.0
_MOST_STEPS, _LARGEST_LOG_STEP, _MOST_HALVINGS, _SETTLED_CHI_SQUARED = 12, 0.5, 4, 0.01


@dataclass(frozen=True)
class _Choice:
    """Relaxations along one axis, and the χ² that they gain."""

    terms: tuple[Relaxation, ...] = ()
    chi_squared: float = 0.0

    def gain(self, price: float) -> float:
        """Return the χ² less a price for each amplitude and each time."""
        return self.chi_squared - 2 * price * len(self.terms)


def with_best_relaxations(components: list[Component], model: Model, event: Break) -> Model:
    """Choose the relaxations of one break afresh, and with them its change of velocity."""
    mjd = components[0].mjd
    years = years_between(event.mjd, mjd)
    if event.has_given_model or np.count_nonzero(years > 0) < _LEAST_EPOCHS:
        return model
    bare = dataclasses.replace(event.with_listed_velocity(), relaxations=())
    model = model.including(bare)
    plain = [ComponentFit(component, model) for component in components]
    if not _may_relax(plain, years, event):
        return model.including(dataclasses.replace(event, relaxations=()))
    grid = _Grid.of(years, event.is_earthquake)
    relaxing = _Relaxing.best(plain, grid, event)
    chosen = dataclasses.replace(bare, relaxations=relaxing.terms if relaxing.evidence > 0 else ())
    if not bare.changes_velocity and may_change_velocity(np.array([bare.mjd]), mjd, model)[0]:
        chosen = _with_or_without_ramp(plain, model, chosen, relaxing, grid)
    return with_best_times(components, model.including(chosen))


def with_one_relaxation(components: list[Component], model: Model, event: Break) -> Model:
    """Give a break the best single term along each axis, be it significant or not."""
    bare = dataclasses.replace(event, relaxations=())
    grid = _Grid.of(years_between(event.mjd, components[0].mjd), event.is_earthquake)
    terms: tuple[Relaxation, ...] = ()
    for component in components:
        choices = _best_of_each_form(ComponentFit(component, model.including(bare)), grid)
        single = [choice for choice in choices if len(choice.terms) == 1]
        terms += max(single, key=lambda choice: choice.chi_squared).terms
    chosen = dataclasses.replace(event, relaxations=terms)
    return with_best_times(components, model.including(chosen))


@dataclass(frozen=True)
class _Relaxing:
    """The best terms of all axes, their χ² less Akaike's price, and the ``evidence`` for any."""

    terms: tuple[Relaxation, ...]
    gain: float
    evidence: float

    @classmethod
    def best(cls, fits: list[ComponentFit], grid: "_Grid", event: Break) -> "_Relaxing":
        by_axis, price = [_best_of_each_form(fit, grid) for fit in fits], np.log(len(grid.curves))
        evidence = sum(max(choice.gain(price) for choice in choices) for choices in by_axis)
        chosen = [max(choices, key=lambda choice: choice.gain(AKAIKE)) for choices in by_axis]
        return cls(
            tuple(term for choice in chosen for term in choice.terms),
            sum(choice.gain(AKAIKE) for choice in chosen),
            evidence - (0.0 if event.is_earthquake else _MARGIN_WITHOUT_EARTHQUAKE),
        )


def _with_or_without_ramp(
    plain: list[ComponentFit], model: Model, event: Break, relaxing: _Relaxing, grid: "_Grid"
) -> Break:
    """Choose between a change of velocity and the relaxations, which can look much alike.

    The two give very different velocities. So where the data cannot tell, both stay, and the
    velocity's sigma shows the doubt.
    """
    bent = dataclasses.replace(event, changes_velocity=True, relaxations=())
    fits = [ComponentFit(fit.component, model.including(bent)) for fit in plain]
    of_ramp = _gain(plain, fits)
    evidence = of_ramp - (CRITICAL_AT_A_DATE if event.is_earthquake else CRITICAL_OF_A_VELOCITY)
    beside_ramp = _Relaxing.best(fits, grid, event)
    if beside_ramp.evidence > 0 and evidence + beside_ramp.evidence > max(relaxing.evidence, 0.0):
        return dataclasses.replace(bent, relaxations=beside_ramp.terms)
    if evidence <= 0:
        return event
    has_step = event.is_earthquake or _step_chi_squared(fits, bent) > _CLEAR_STEP
    lead = relaxing.gain - (of_ramp - 3 * AKAIKE) + (0.0 if has_step else -_WITHOUT_A_STEP)
    if lead < -_DECISIVE or not relaxing.terms:
        return bent
    return dataclasses.replace(bent, changes_velocity=lead < _DECISIVE, relaxations=relaxing.terms)


def _gain(before: list[ComponentFit], after: list[ComponentFit]) -> float:
    pairs = zip(before, after, strict=True)
    return sum(float(old.gain(np.array(old.squares - new.squares))) for old, new in pairs)


def _step_chi_squared(fits: list[ComponentFit], event: Break) -> float:
    total = 0.0
    for fit in fits:
        column, design = fit.design.step[event], fit.whitened_design
        total += (
            fit.coefficients[column] ** 2 / generalised_inverse(design.T @ design)[column, column]
        )
    return total


def _may_relax(fits: list[ComponentFit], years_since: Floats, event: Break) -> bool:
    """A few logarithms together imitate every model. If they gain too little, so does each."""
    shortest, longest = _time_range(years_since, event.is_earthquake)
    curves = np.log1p(
        years_since.clip(min=0)[:, None] / np.geomspace(shortest, longest, _FEW_TIMES)
    )
    gains = []
    for fit in fits:
        along = orthonormal_basis(fit.beyond_the_model(curves)).T @ fit.residual
        gains.append(max(float(fit.gain(along @ along)) - 2 * np.log(len(years_since)), 0.0))
    return bool(sum(gains) > (0.0 if event.is_earthquake else _MARGIN_WITHOUT_EARTHQUAKE))


def _time_range(years_since: Floats, is_earthquake: bool) -> tuple[float, float]:
    """Before the data begin, a relaxation that is much faster has died away, or looks the same."""
    first = float(years_since[years_since > 0].min())
    shortest = _SHORTEST_YEARS if is_earthquake else _SHORTEST_YEARS_WITHOUT_EARTHQUAKE
    longest = min(float(years_since.max()), _LONGEST_YEARS)
    return min(max(shortest, first / 2), longest), longest


@dataclass(frozen=True, eq=False)
class _Grid:
    """Relaxation ``times``, and a column for each: the logarithms, and then the exponentials."""

    years_since: Floats
    times: Floats
    curves: Floats

    @classmethod
    def of(cls, years_since: Floats, is_earthquake: bool) -> "_Grid":
        shortest, longest = _time_range(years_since, is_earthquake)
        count = 2 + int(np.log(longest / shortest) / np.log(_GRID_RATIO))
        times = np.geomspace(shortest, longest, count)
        curves = np.zeros((len(years_since), 2 * count))
        ratio = years_since[years_since > 0, None] / times
        curves[years_since > 0] = np.hstack([np.log1p(ratio), -np.expm1(-ratio)])
        return cls(years_since, times, curves)


def _best_of_each_form(fit: ComponentFit, grid: _Grid) -> list[_Choice]:
    """Return no term, and the best of each form, but no pair whose terms cannot be told apart."""
    axis, times = fit.component.axis, grid.times.tolist()
    terms = [Relaxation(axis, logarithmic, time) for logarithmic in (True, False) for time in times]
    columns = fit.beyond_the_model(grid.curves)
    normal = columns.T @ columns
    length = np.sqrt(normal.diagonal()).clip(min=np.finfo(float).tiny ** 0.25)
    along, correlation = columns.T @ fit.residual / length, normal / np.outer(length, length)
    is_distinct = np.abs(correlation) < _MOST_CORRELATION
    of_pairs = along[:, None] ** 2 + along**2 - 2 * correlation * np.outer(along, along)
    of_pairs = np.where(is_distinct, of_pairs, 0.0) / np.where(is_distinct, 1 - correlation**2, 1.0)
    is_distinct &= np.count_nonzero(grid.years_since > 0) >= _LEAST_EPOCHS_FOR_A_PAIR
    logs, exponentials = np.split(np.arange(len(terms)), 2)
    trials = [([rows[np.abs(along[rows]).argmax()]]) for rows in (logs, exponentials)]
    explained = [along[numbers[0]] ** 2 for numbers in trials]
    for first, second in ((logs, logs), (logs, exponentials), (exponentials, exponentials)):
        row, column = divmod(int(of_pairs[np.ix_(first, second)].argmax()), len(second))
        if is_distinct[first[row], second[column]]:
            trials.append(sorted([first[row], second[column]]))
            explained.append(of_pairs[first[row], second[column]])
    return [_Choice()] + [
        _Choice(tuple(terms[number] for number in numbers), float(fit.gain(squares)))
        for numbers, squares in zip(trials, explained, strict=True)
        if len(numbers) == 1
        or _are_determined(fit, [terms[number] for number in numbers], columns[:, numbers], grid)
    ]


def _are_determined(
    fit: ComponentFit, terms: list[Relaxation], columns: Floats, grid: _Grid
) -> bool:
    """Tell if each amplitude passes its sigma once the times are unknown too, as IGN asks."""
    amplitudes = generalised_inverse(columns.T @ columns) @ (columns.T @ fit.residual)
    by_times = np.column_stack([term.by_log_time(grid.years_since) for term in terms]) * amplitudes
    both = np.hstack([columns, fit.beyond_the_model(by_times)])
    prior = np.repeat([0.0, LOG_TIME_SIGMA**-2], len(terms))
    variances = generalised_inverse(both.T @ both + np.diag(prior)).diagonal()[: len(terms)]
    return bool((amplitudes**2 > variances).all())


def with_best_times(components: list[Component], model: Model) -> Model:
    """Move all relaxation times to their least-squares values, by damped Gauss-Newton steps."""
    for component in components:
        if not model.relaxations(component.axis):
            continue
        fit = ComponentFit(component, model)
        for _ in range(_MOST_STEPS):
            better, better_fit = _step(fit, model)
            gain, model, fit = fit.squares - better_fit.squares, better, better_fit
            if gain < _SETTLED_CHI_SQUARED:
                break
    return model


def _step(fit: ComponentFit, model: Model) -> tuple[Model, ComponentFit]:
    columns = fit.beyond_the_model(fit.design.by_log_times(fit.coefficients))
    normal = columns.T @ columns + np.eye(columns.shape[1]) / LOG_TIME_SIGMA**2
    change = generalised_inverse(normal) @ columns.T @ fit.residual
    change /= max(1.0, np.abs(change).max() / _LARGEST_LOG_STEP)
    for halvings in range(_MOST_HALVINGS):
        trial = _with_times_changed(model, fit.component, change / 2**halvings)
        trial_fit = ComponentFit(fit.component, trial)
        if trial_fit.squares < fit.squares:
            return trial, trial_fit
    return model, fit


def _with_times_changed(model: Model, component: Component, log_change: Floats) -> Model:
    changes = iter(log_change.tolist())

    def changed(event: Break, term: Relaxation) -> Relaxation:
        if term.axis != component.axis:
            return term
        bounds = _time_range(years_between(event.mjd, component.mjd), event.is_earthquake)
        years = np.clip(term.years * np.exp(next(changes)), *bounds)
        return dataclasses.replace(term, years=float(years))

    return model.with_breaks(
        [
            dataclasses.replace(
                event, relaxations=tuple(changed(event, t) for t in event.relaxations)
            )
            for event in model.breaks
        ]
    )
