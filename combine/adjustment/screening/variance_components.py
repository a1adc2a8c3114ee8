"""Variance components by Förstner's iteration: each is scaled by its vᵀWv over its redundancy."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.settings import Weighting
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats
from combine.numerics import grouping

# Weights that change by less than this change no sigma in its first three digits.
_SETTLED = 0.005
# Nor does one matter that is under this share of the component's own sigma, √(2 / redundancy).
_SETTLED_SIGMAS = 0.1
# With less redundancy a component is uncertain by over 80%, and would chase its own noise to zero.
_LEAST_REDUNDANCY = 3.0
# A tie vector always has less. It may have a factor all the same, but only one that lowers its
# weight, and only if this much of it is checked by other data.
_LEAST_TIE_REDUNDANCY = 0.1
# A component with this many coordinates that other files give too lacks redundancy only because it
# outweighs them. Its factor may rise, or sigmas that are far too small would stay so for good.
_LEAST_CHECKED_COORDINATES = 20
# Less redundancy than this is rounding.
_NO_REDUNDANCY = 1e-5
# An input that agrees exactly with the frame, as a copy of another does, would gain endless weight.
_LEAST_FACTOR = 1e-4


@dataclass(frozen=True, eq=False)
class Step:
    """The files' next variance factors, and each one's change over the least that matters."""

    factors: Floats
    change: Floats


def next_factors(
    plan: Plan, weighting: Weighting, factors: Floats, squares: Floats, redundancy: Floats
) -> Step:
    """Take one step, from each file's present vᵀWv and redundancy. Without any, a factor stays."""
    data = plan.network.data
    is_tie, checked = data.file_is_tie, _checked_coordinates(plan)
    mode = np.where(is_tie, weighting.tie_components, weighting.variance_components)
    # A result's residuals show little of its errors, which its noise model has measured already.
    mode[data.has_noise_model] = "none"
    has_own = is_tie | (redundancy >= _LEAST_REDUNDANCY) | (checked >= _LEAST_CHECKED_COORDINATES)
    is_alone = np.isin(mode, ["file", "each"]) & has_own
    component = np.where(is_alone, len(data.inputs) + np.arange(len(mode)), data.input_of_file)
    squares, redundancy, checked = (
        grouping.sums(component, values * ~data.has_noise_model, component.max() + 1)[component]
        for values in (squares, redundancy, checked)
    )
    is_single_tie = is_alone & is_tie
    outweighs = (checked >= _LEAST_CHECKED_COORDINATES) & (redundancy < _LEAST_REDUNDANCY)
    least_redundancy = np.select(
        [is_single_tie, outweighs], [_LEAST_TIE_REDUNDANCY, _NO_REDUNDANCY], _LEAST_REDUNDANCY
    )
    is_known = (mode != "none") & (redundancy >= least_redundancy)
    ratio = np.divide(squares, redundancy, out=np.ones(len(mode)), where=is_known)
    least = np.select(
        [is_single_tie, outweighs],
        [data.stated_factors, factors],
        _LEAST_FACTOR * data.stated_factors,
    )
    updated = np.maximum(factors * ratio, least)
    sigma = np.sqrt(2 / np.maximum(redundancy, _LEAST_REDUNDANCY))
    matters = np.maximum(_SETTLED, _SETTLED_SIGMAS * sigma)
    return Step(updated, np.abs(updated / factors - 1) / matters)


def _checked_coordinates(plan: Plan) -> Floats:
    """Count by file the coordinates of the stations that the frame could place without it."""
    data = plan.network.data
    rows = np.flatnonzero(plan.selection.is_active & ~data.is_tie)
    segment = plan.segments.of_row[rows]
    others_needed = 2 if plan.network.frame.velocities and not data.is_long_term.any() else 1
    is_checked = np.bincount(segment)[segment] > others_needed
    return 3 * grouping.sums(
        data.observations.file[rows], is_checked.astype(float), len(data.files)
    )
