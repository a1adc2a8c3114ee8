"""The ties' variance components, iterated without another adjustment.

Take columns T that whiten each tie, Tᵀ W̃ T = I. With M = W Q_v W, the ties' redundancy matrix is
R = Tᵀ M T, and their whitened residuals are u = Tᵀ W̃ v. If the variance of row i grows by the
factor s_i, and D = diag(s - 1), then exactly

    R' = (I + R D)⁻¹ R      u' = (I + R D)⁻¹ u      vᵀWv = Σ s_i u'_i²      redundancy = Σ s_i R'_ii
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array

from combine.adjustment.screening import variance_components
from combine.adjustment.screening.baarda import Residuals
from combine.adjustment.screening.shape_weights import ShapeWeights
from combine.adjustment.settings import Weighting
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats, Ints
from combine.numerics import grouping

# A step solves a matrix with a row per tie component. At this many, that takes a few seconds.
_MOST_ROWS = 4000
# A direction with under this share of a tie's largest weight is its free translation.
_FREE_DIRECTION = 1e-10
# Steps cost little here, so they go on until an adjustment would find nothing to change.
_SETTLED_CHANGE = 0.5


@dataclass(frozen=True, eq=False)
class Ties:
    """The ``files`` that hold the ties. ``faults`` is C of the errors found since the ``plan``."""

    plan: Plan
    files: ShapeWeights
    residuals: Residuals
    faults: csc_array


def settled_factors(ties: Ties, weighting: Weighting) -> Floats:
    """Return every file's factor: the plan's, but for the ties'."""
    plan, factors = ties.plan, ties.plan.decisions.variance_factors
    columns, file = _whitening(ties.files)
    if not 0 < len(file) <= _MOST_ROWS:
        return factors
    reduced = ties.residuals.given(columns, ties.faults)  # [R u]
    for _ in range(weighting.max_rounds):
        growth = (factors / plan.decisions.variance_factors)[file]
        changed = np.linalg.solve(np.eye(len(file)) + reduced[:, :-1] * (growth - 1), reduced)
        squares, redundancy = (
            grouping.sums(file, growth * values, len(factors))
            for values in (changed[:, -1] ** 2, changed.diagonal())
        )
        step = variance_components.next_factors(plan, weighting, factors, squares, redundancy)
        if step.change.max() <= _SETTLED_CHANGE:
            break
        factors = step.factors
    return factors


def _whitening(weights: ShapeWeights) -> tuple[csc_array, Ints]:
    """Return T, and the file of each of its columns."""
    blocks: list[Floats] = []
    files: list[int] = []
    for weight, rows in zip(weights.blocks, weights.rows, strict=True):
        block, size = weight.equations.block, rows.stop - rows.start
        blocks.append(np.empty((size, 0)))
        if block.stations.is_tie:
            values, axes = np.linalg.eigh(weight.rows(np.arange(size)))
            is_observed = values > _FREE_DIRECTION * weight.diagonal().max()
            blocks[-1] = axes[:, is_observed] / np.sqrt(values[is_observed])
            files += [block.file] * int(is_observed.sum())
    return csc_array(sparse.block_diag(blocks, format="csc")), np.array(files, np.int64)
