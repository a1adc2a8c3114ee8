"""What a model's fit under its noise says: velocity, breaks and post-seismic terms, with sigmas."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.geodesy.motion import PostSeismic, displacement_partials
from combine.trajectories.components import Component, ComponentFit
from combine.trajectories.least_squares import generalised_inverse
from combine.trajectories.model import Break, Model
from combine.trajectories.noise import Noise
from combine.trajectories.relaxations import LOG_TIME_SIGMA

REPEATED_STEPS = Note(
    "repeated_steps",
    "the steps found mostly go one way, as in slow slip, so the velocity is that between them and "
    "not the long-term one",
)
# Steps in random directions line up this rarely. Fewer than four never reach that.
_FEWEST_REPEATS, _CHANCE_OF_ONE_WAY = 4, 0.05
_TREND = 1  # its column, after the offset's


@dataclass(frozen=True, eq=False)
class FittedBreak:
    """A break's step (m) and change of velocity (m/yr), and the root of their χ²."""

    event: Break
    step_enu: Floats
    velocity_change_enu: Floats
    significance: float

    @property
    def kind(self) -> str:
        """The most that happens at it."""
        if self.event.relaxations or self.event.has_given_model:
            return "post-seismic"
        return "velocity" if self.event.changes_velocity else "step"


class Estimates:
    """The fits of east, north and up.

    Their ``covariances`` are over the coefficients and then each ln τ. They count the relaxation
    times as unknowns, and the uncertainty of the ``given`` models, which were taken off before.
    """

    def __init__(
        self, components: list[Component], model: Model, given: PostSeismic | None = None
    ) -> None:
        self.model, self.fits = model, [ComponentFit(c, model) for c in components]
        self.covariances = [_covariance(fit, given or PostSeismic.of()) for fit in self.fits]

    @property
    def noise(self) -> list[Noise]:
        """The noise by axis."""
        return [fit.component.noise for fit in self.fits]

    def velocity(self) -> tuple[Floats, Floats]:
        """Return the velocity of the last span that has one, and its sigma, in m/yr."""
        columns = sorted({_TREND, *self.fits[0].design.ramp.values()})
        value = [fit.coefficients[columns].sum() for fit in self.fits]
        variance = [covariance[np.ix_(columns, columns)].sum() for covariance in self.covariances]
        return np.array(value), np.sqrt(variance)

    def breaks(self) -> list[FittedBreak]:
        """Return the breaks within the data. Of several in one gap, the first has their sum."""
        design, fitted, seen = self.fits[0].design, [], set[int]()
        for event, step in design.step.items():
            columns = [n for n in (step, design.ramp.get(event)) if n is not None and n not in seen]
            seen.update(columns)
            sizes, chi_squared = np.zeros((2, 3)), 0.0
            for axis, fit in enumerate(self.fits if columns else ()):
                values = fit.coefficients[columns]
                sizes[[int(column != step) for column in columns], axis] = values
                weight = generalised_inverse(self.covariances[axis][np.ix_(columns, columns)])
                chi_squared += float(values @ weight @ values)
            fitted.append(FittedBreak(event, sizes[0], sizes[1], float(np.sqrt(chi_squared))))
        return fitted

    def has_repeated_steps(self) -> bool:
        """Tell whether the steps that nothing explains share a horizontal direction."""
        steps = [
            b.step_enu[:2] for b in self.breaks() if not b.event.is_listed and not b.event.reason
        ]
        if len(steps) < _FEWEST_REPEATS:
            return False
        directions = steps / np.linalg.norm(steps, axis=1, keepdims=True).clip(min=1e-12)
        chance = np.exp(
            -(np.linalg.norm(directions.sum(axis=0)) ** 2) / len(steps)
        )  # Rayleigh's test
        return bool(chance < _CHANCE_OF_ONE_WAY)

    def values_at(self, mjd: Floats) -> Floats:
        """Return the fitted trajectory at any epochs, without the given models."""
        return np.column_stack([fit.design.at(mjd) @ fit.coefficients for fit in self.fits])

    def post_seismic(self, code: str = "", domes: str = "") -> PostSeismic:
        """Return the fitted relaxations as a station's models, with their covariance."""
        rows, blocks = [], []
        for axis, fit in enumerate(self.fits):
            terms, first = self.model.relaxations(axis), fit.design.first_relaxation
            for (event, term), size in zip(terms, fit.coefficients[first:].tolist(), strict=True):
                rows.append((code, "A", domes, event.mjd, axis, term.logarithmic, size, term.years))
            order = first + np.arange(2 * len(terms)).reshape(2, -1).T.ravel()
            scale = np.ravel([(1.0, term.years) for _, term in terms])
            blocks.append(self.covariances[axis][np.ix_(order, order)] * np.outer(scale, scale))
        models = PostSeismic.of(rows)
        return models.with_covariance(linalg.block_diag(*blocks)) if rows else models


def _covariance(fit: ComponentFit, given: PostSeismic) -> Floats:
    columns = np.hstack([fit.whitened_design, fit.whitened_by_log_times])
    prior = np.arange(columns.shape[1]) >= fit.whitened_design.shape[1]
    covariance = generalised_inverse(columns.T @ columns + np.diag(prior / LOG_TIME_SIGMA**2))
    shift = covariance @ columns.T @ errors_of_given(fit.component, given)
    return np.asarray(covariance + shift @ shift.T)


def errors_of_given(component: Component, given: PostSeismic) -> Floats:
    """Return whitened columns E, where E Eᵀ is the covariance of the given models' motion."""
    terms = given.take(given.axis == component.axis)
    if not len(terms) or not (covariance := terms.covariance()).any():
        return np.empty((len(component.mjd), 0))
    partials = displacement_partials(terms, component.mjd)[:, component.axis]
    values, axes = np.linalg.eigh(covariance)
    return component.whiten(partials @ (axes * np.sqrt(values.clip(min=0))))
