"""A station's trajectory: a line, waves, and breaks with their steps, ramps and relaxations."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.geodesy.epochs import years_between
from combine.geodesy.motion import motion_basis, relaxation


@dataclass(frozen=True)
class Relaxation:
    """ln(1 + t/τ) or else 1 - exp(-t/τ) along one axis (0 east, 1 north, 2 up), τ in years."""

    axis: int
    logarithmic: bool
    years: float

    def curve(self, years_since: Floats) -> Floats:
        """Return its values for a unit amplitude."""
        return relaxation(years_since, self.years, self.logarithmic)

    def by_log_time(self, years_since: Floats) -> Floats:
        """Return the derivative of the curve by ln τ."""
        ratio = np.maximum(years_since, 0.0) / self.years
        return np.asarray(-ratio / (1 + ratio) if self.logarithmic else -ratio * np.exp(-ratio))


@dataclass(frozen=True)
class Break:
    """A step at ``mjd``, and perhaps a change of velocity and relaxations from then on.

    One that lies before the data has relaxations alone. What a list gave is never taken back. A
    break that ``has_given_model`` of its relaxation gets no other.
    """

    mjd: float
    changes_velocity: bool = False
    is_listed: bool = False
    velocity_is_listed: bool = False
    is_earthquake: bool = False
    has_given_model: bool = False
    reason: str = ""
    relaxations: tuple[Relaxation, ...] = ()

    def with_listed_velocity(self) -> "Break":
        """Return the break with a change of velocity only if a list gave one."""
        return dataclasses.replace(self, changes_velocity=self.velocity_is_listed)


def listed_breaks(mjd: Floats, changes_velocity: Bools) -> list[Break]:
    """Return the breaks of a list, or those between a frame's segments."""
    return [
        Break(date, changes, is_listed=True, velocity_is_listed=changes)
        for date, changes in zip(mjd.tolist(), changes_velocity.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class Model:
    """The terms to fit, with the ``breaks`` in order of time. Time counts from ``origin_mjd``.

    Offset and trend are held at zero where a frame gives the station's line.
    """

    origin_mjd: float
    periods_days: tuple[float, ...]
    breaks: tuple[Break, ...] = ()
    has_offset: bool = True
    has_trend: bool = True

    @property
    def relaxes(self) -> bool:
        """Whether any break has relaxations."""
        return any(known.relaxations for known in self.breaks)

    def break_at(self, mjd: float) -> Break:
        """Return the break of this date."""
        return next(known for known in self.breaks if known.mjd == mjd)

    def with_breaks(self, breaks: Sequence[Break]) -> "Model":
        """Return the model with other breaks."""
        return dataclasses.replace(self, breaks=tuple(sorted(breaks, key=lambda b: b.mjd)))

    def without(self, gone: Break) -> "Model":
        """Return the model without one break."""
        return self.with_breaks([known for known in self.breaks if known is not gone])

    def including(self, new: Break) -> "Model":
        """Return the model with one more break, which replaces any of the same date."""
        return self.with_breaks([*(known for known in self.breaks if known.mjd != new.mjd), new])

    def relaxations(self, axis: int) -> list[tuple[Break, Relaxation]]:
        """Return the relaxations along one axis, each with its break."""
        return [(b, term) for b in self.breaks for term in b.relaxations if term.axis == axis]


def _starts_of_new_velocities(model: Model, mjd: Floats) -> list[int]:
    """Return the first epoch of each velocity span that shows a rate, but for the earliest."""
    changes = [known.mjd for known in model.breaks if known.changes_velocity]
    if not changes:
        return []
    edges = np.unique([0, *np.searchsorted(mjd, [known.mjd for known in model.breaks]), len(mjd)])
    long_segments = edges[:-1][mjd[edges[1:] - 1] > mjd[edges[:-1]]]
    spans = np.append(0, np.searchsorted(mjd, changes))
    return list(np.unique(spans[np.searchsorted(spans, long_segments, "right") - 1])[1:])


class Design:
    """The columns of a model along one axis, at some epochs.

    They are offset, trend and waves, and then the steps, ramps and relaxations. ``step`` and
    ``ramp`` give the column of each break that has one; breaks with no data between them share it.
    A velocity takes two epochs in one segment. A span without them has that of its neighbour.
    """

    def __init__(self, model: Model, axis: int, mjd: Floats) -> None:
        self._model, self._mjd, self._relaxations = model, mjd, model.relaxations(axis)
        self.step: dict[Break, int] = {}
        self.ramp: dict[Break, int] = {}
        first_break = 2 + 2 * len(model.periods_days)
        numbers: dict[tuple[str, int], int] = {}  # by kind of column and first epoch
        has_ramp = _starts_of_new_velocities(model, mjd)
        for known in model.breaks:
            start = int(np.searchsorted(mjd, known.mjd))
            if 0 < start < len(mjd):
                self.step[known] = numbers.setdefault(("step", start), first_break + len(numbers))
            if known.changes_velocity and start in has_ramp:
                self.ramp[known] = numbers.setdefault(("ramp", start), first_break + len(numbers))
        self.first_relaxation = first_break + len(numbers)
        self.matrix = self.at(mjd)

    def at(self, mjd: Floats) -> Floats:
        """Return the same columns at any epochs. A shared one starts at its earliest break."""
        model = self._model
        columns = dict(enumerate(motion_basis(mjd - model.origin_mjd, model.periods_days).T))
        columns[0], columns[1] = model.has_offset * columns[0], model.has_trend * columns[1]
        for known, number in self.step.items():
            columns.setdefault(number, (mjd >= known.mjd).astype(float))
        for known, number in self.ramp.items():
            columns.setdefault(number, years_between(known.mjd, mjd).clip(min=0))
        curves = [term.curve(years_between(b.mjd, mjd)) for b, term in self._relaxations]
        return np.column_stack([columns[number] for number in sorted(columns)] + curves)

    def by_log_times(self, coefficients: Floats) -> Floats:
        """Return the trajectory's derivatives by the ln τ of each relaxation."""
        slopes = [t.by_log_time(years_between(b.mjd, self._mjd)) for b, t in self._relaxations]
        amplitudes = coefficients[self.first_relaxation :]
        return np.asarray(np.reshape(slopes, (-1, len(self._mjd))).T * amplitudes)
