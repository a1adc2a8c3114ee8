"""Variance components by Förstner's iteration: each is scaled by its vᵀWv over its redundancy."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.adjustment.settings import Weighting
from combine.arrays import Floats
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
# An input that agrees exactly with the frame, as a copy of another does, would gain endless weight.
_LEAST_FACTOR = 1e-4


@dataclass(frozen=True, eq=False)
class Step:
    """The files' next variance factors, and each one's change over the least that matters."""

    factors: Floats
    change: Floats


def next_factors(
    data: InputData, weighting: Weighting, factors: Floats, squares: Floats, redundancy: Floats
) -> Step:
    """Take one step, from each file's present vᵀWv and redundancy. Without any, a factor stays."""
    is_tie = data.file_is_tie
    mode = np.where(is_tie, weighting.tie_components, weighting.variance_components)
    is_alone = np.isin(mode, ["file", "each"]) & (is_tie | (redundancy >= _LEAST_REDUNDANCY))
    component = np.where(is_alone, len(data.inputs) + np.arange(len(mode)), data.input_of_file)
    squares, redundancy = (
        grouping.sums(component, values, component.max() + 1)[component]
        for values in (squares, redundancy)
    )
    is_single_tie = is_alone & is_tie
    least_redundancy = np.where(is_single_tie, _LEAST_TIE_REDUNDANCY, _LEAST_REDUNDANCY)
    is_known = (mode != "none") & (redundancy >= least_redundancy)
    ratio = np.divide(squares, redundancy, out=np.ones(len(mode)), where=is_known)
    least = data.stated_factors * np.where(is_single_tie, 1.0, _LEAST_FACTOR)
    updated = np.maximum(factors * ratio, least)
    sigma = np.sqrt(2 / np.maximum(redundancy, _LEAST_REDUNDANCY))
    matters = np.maximum(_SETTLED, _SETTLED_SIGMAS * sigma)
    return Step(updated, np.abs(updated / factors - 1) / matters)
