"""The variance factor of the whole adjustment, and the fit of each file and input."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.result import Statistics
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats, Ints, Texts
from combine.numerics import grouping
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY

# Inputs with a smaller variance factor agree to their rounding, which says nothing of their errors.
_EXACT_AGREEMENT = 1e-6
# A sum of redundancies under this is rounding.
_NO_REDUNDANCY = 1e-6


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
    def is_exact(self) -> bool:
        """Whether the inputs agree to their rounding."""
        return self.variance_factor <= _EXACT_AGREEMENT

    @property
    def scale(self) -> float:
        """What covariances are multiplied by: the variance factor, unless that is all but zero."""
        return 1.0 if self.is_exact else self.variance_factor


def overall(plan: Plan, fit: Fit) -> Overall:
    """Freedom is observations, priors and conditions less unknowns. Priors add squares too."""
    prior_sigma = np.repeat(plan.families.stations.prior_sigma, 3)
    squares = fit.squares.sum() + ((fit.correction[: len(prior_sigma)] / prior_sigma) ** 2).sum()
    given = fit.counts.sum() + np.isfinite(prior_sigma).sum() + len(plan.conditions)
    return Overall(max(float(squares), 0.0), int(given - plan.families.count))


def file_and_input_statistics(plan: Plan, fit: Fit) -> tuple[Statistics, Statistics]:
    """Return a row per file, and a row per input."""
    data = plan.network.data
    file_names = np.array([file.name for file in data.files])
    input_names = np.array([entry.name for entry in data.inputs])[: data.input_of_file.max() + 1]
    return (
        _statistics(plan, fit, np.arange(len(data.files)), file_names, data.input_names),
        _statistics(plan, fit, data.input_of_file, input_names, input_names),
    )


def _statistics(
    plan: Plan, fit: Fit, group_of_file: Ints, names: Texts, inputs: Texts
) -> Statistics:
    data, count, is_active = plan.network.data, len(names), plan.selection.is_active
    group_of_row = group_of_file[data.observations.file]
    applied = plan.decisions.variance_factors / data.stated_factors
    redundancy = grouping.sums(group_of_file, fit.redundancy, count)
    squares = grouping.sums(group_of_file, fit.squares * applied, count)
    wrms = _wrms(fit, np.where(is_active, group_of_row, -1), count)
    pairs = np.sort(group_of_row[is_active] * len(plan.segments) + plan.segments.of_row[is_active])
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    letters = data.names.technique[data.observations.name[is_active]]
    return Statistics(
        name=names,
        input=inputs,
        technique=_common_letter(group_of_row[is_active], letters, count),
        segments=np.bincount(pairs // len(plan.segments), minlength=count),
        rejected=np.bincount(group_of_row[plan.decisions.is_rejected], minlength=count),
        epoch=grouping.means(group_of_file, plan.network.file_epochs(), count),
        position_wrms=wrms[POSITION],
        velocity_wrms=wrms[VELOCITY],
        redundancy=redundancy,
        variance_factor=squares / np.where(redundancy > _NO_REDUNDANCY, redundancy, np.nan),
        applied_factor=grouping.means(group_of_file, applied, count),
    )


def _wrms(fit: Fit, group_of_row: Ints, count: int) -> Floats:
    """Return √(Σ w v² / Σ w) by position or velocity and by group: east, north, up and 3-D."""
    wrms, rows = np.full((SEASONAL, count, 4), np.nan), group_of_row >= 0
    for term in range(fit.residuals.enu.shape[1]):
        weight = np.nan_to_num(1 / fit.residuals.wrms_variance[rows, term])
        squares = weight * np.nan_to_num(fit.residuals.shape_enu[rows, term]) ** 2
        squares, weight = (
            grouping.sums(group_of_row[rows], np.column_stack([values, values.sum(axis=1)]), count)
            for values in (squares, weight)
        )
        wrms[term] = np.sqrt(squares / np.where(weight > 0, weight, np.nan))
    return wrms


def _common_letter(group: Ints, letters: Texts, count: int) -> Texts:
    """Return each group's technique, or C where it has several."""
    least, greatest = grouping.extremes(group, letters.view(np.uint32).astype(float), count)
    return np.where(least == greatest, least, ord("C")).astype(np.uint32).view("U1")
