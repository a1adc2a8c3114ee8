"""Variance factors, overall and by component."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment import grouping
from combine.adjustment.plan import Plan
from combine.adjustment.recovery import Fit
from combine.adjustment.settings import Weighting
from sinex.table import Floats

EXACT = 1e-6  # inputs with a smaller variance factor agree to their rounding
_CONVERGED = 0.005
_LEAST_REDUNDANCY = 3.0  # below this a component is too uncertain to apply; a tie vector has less


@dataclass(frozen=True)
class Overall:
    """vᵀWv and the degrees of freedom of the whole adjustment."""

    squares: float
    freedom: int

    @property
    def variance_factor(self) -> float:
        """The a-posteriori variance factor; 1 where there is no redundancy."""
        return self.squares / self.freedom if self.freedom > 0 else 1.0

    @property
    def scale(self) -> float:
        """What covariances are multiplied by: the variance factor, unless that is all but zero."""
        return self.variance_factor if self.variance_factor > EXACT else 1.0


def overall(plan: Plan, estimate: Floats, fit: Fit) -> Overall:
    """Count observations, priors, unknowns and conditions, and sum the weighted squares."""
    sigma = plan.unknowns.prior_sigma
    corrections = estimate[: 3 * len(sigma)].reshape(-1, 3)
    squares = fit.squares.sum() + ((corrections / sigma[:, None]) ** 2).sum()
    unknowns = 3 * np.count_nonzero(np.isinf(sigma)) + plan.local_count
    return Overall(
        max(float(squares), 0.0), int(fit.counts.sum() - unknowns + len(plan.conditions.rows))
    )


def reweighted(plan: Plan, fit: Fit, weighting: Weighting) -> Floats | None:
    """Return the files' next variance factors, or None once they have settled.

    Each component is scaled by its vᵀWv over its redundancy (Förstner's iteration). A single
    tie has so little redundancy that its factor is only ever raised.
    """
    census, factors = plan.survey.census, plan.verdicts.factors
    inputs = np.array([file.input for file in census.files])
    is_tie = np.array([file.is_tie for file in census.files])
    mode = np.where(is_tie, weighting.tie_components, weighting.variance_components)
    alone = np.isin(mode, ["file", "each"]) & (is_tie | (fit.redundancy >= _LEAST_REDUNDANCY))
    component = np.where(alone, len(census.inputs) + np.arange(len(inputs)), inputs)
    count = component.max() + 1
    squares, redundancy = (
        grouping.sums(component, part, count) for part in (fit.squares, fit.redundancy)
    )
    least = np.where(alone & is_tie, 0.1, _LEAST_REDUNDANCY)
    known = (mode != "none") & (redundancy[component] >= least)
    ratio = np.divide(
        squares[component], redundancy[component], out=np.ones(len(inputs)), where=known
    )
    stated = np.array([entry.variance_factor for entry in census.inputs])[inputs]
    updated = np.maximum(factors * ratio, stated * np.where(alone & is_tie, 1.0, 1e-4))
    return None if np.abs(updated / factors - 1).max() < _CONVERGED else updated
