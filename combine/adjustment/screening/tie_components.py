"""The ties' variance components, iterated without another adjustment.

Take columns T that whiten each tie, Tᵀ W̃ T = I. With M = W Q_v W, the ties' redundancy matrix is
R = Tᵀ M T, and their whitened residuals are u = Tᵀ W̃ v. If the variance of row i grows by the
factor s_i, and D = diag(s - 1), then exactly

    R' = (I + R D)⁻¹ R      u' = (I + R D)⁻¹ u      vᵀWv = Σ s_i u'_i²      redundancy = Σ s_i R'_ii
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array

from combine.adjustment.screening import variance_components
from combine.adjustment.screening.network_equations import NetworkEquations
from combine.adjustment.settings import Weighting
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats, Ints
from combine.numerics import grouping, symmetric

# A step solves a matrix with a row per tie component. At this many, that takes a few seconds.
_MOST_ROWS = 4000
# A direction with under this share of a tie's largest weight is its free translation.
_FREE_DIRECTION = 1e-10
# Steps cost little here, so they go on until an adjustment would find nothing to change.
_SETTLED_CHANGE = 0.5


def settled_factors(
    plan: Plan, equations: NetworkEquations, faults: csc_array, weighting: Weighting
) -> Floats:
    """Return every file's factor: the plan's, but for the ties'.

    ``faults`` are the columns C of the errors that screening has found, and the plan lacks.
    """
    factors = plan.decisions.variance_factors
    columns, file = _whitening(equations)
    if not 0 < len(file) <= _MOST_ROWS:
        return factors
    both, ties = csc_array(sparse.hstack([columns, faults])), slice(len(file))
    joint = np.column_stack([equations.products(both), both.T @ equations.weighted_residual()])
    of_ties, of_faults = np.delete(joint, np.s_[len(file) : -1], axis=1), joint[:, len(file) : -1]
    reduced = of_ties[ties]  # [R u]
    if faults.shape[1]:
        errors = symmetric.solve_semidefinite(of_faults[len(file) :], of_ties[len(file) :])
        reduced = reduced - of_faults[ties] @ errors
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


def _whitening(equations: NetworkEquations) -> tuple[csc_array, Ints]:
    """Return T, and the file of each of its columns."""
    blocks: list[Floats] = []
    files: list[int] = []
    for weight, rows in zip(equations.weights, equations.rows, strict=True):
        block, size = weight.equations.block, rows.stop - rows.start
        blocks.append(np.empty((size, 0)))
        if block.stations.is_tie:
            values, axes = np.linalg.eigh(weight.rows(np.arange(size)))
            is_observed = values > _FREE_DIRECTION * weight.diagonal().max()
            blocks[-1] = axes[:, is_observed] / np.sqrt(values[is_observed])
            files += [block.file] * int(is_observed.sum())
    return csc_array(sparse.block_diag(blocks, format="csc")), np.array(files, np.int64)
