"""What a screened result decided, and the naive adjustment at those decisions."""

import dataclasses

import numpy as np
from naive import Naive


def rejected(result):
    rows = result.residuals.take(result.residuals.rejected)
    names = result.files.name[rows.file], result.frame.segments.code[rows.segment]
    return set(zip(*(column.tolist() for column in names), strict=True))


def as_decided(solutions, result):
    """The solutions without their rejected stations, and with the weights that were applied."""
    factor = dict(zip(result.files.name.tolist(), result.files.applied_factor, strict=True))
    gone, decided = rejected(result), []
    for solution in solutions:
        is_kept = np.array([(solution.name, code) not in gone for code in solution.segments.code])
        if is_kept.any():
            kept = solution.take(is_kept)
            decided.append(kept.replace(covariance=kept.covariance * factor[solution.name]))
    return decided


def assert_is_the_naive_adjustment(result, inputs, datum, ties=()):
    decided = {name: as_decided(solutions, result) for name, solutions in inputs.items()}
    has_velocities = result.frame.has_velocities
    naive = Naive(
        decided, result.frame.mjd[0], datum, as_decided(ties, result), velocities=has_velocities
    )
    in_use = result.residuals.take(~result.residuals.rejected)
    is_used = np.isin(result.files.name, list(naive.redundancy))
    files = result.files.take(is_used)
    in_use = dataclasses.replace(in_use, file=np.cumsum(is_used)[in_use.file] - 1)
    naive.assert_agrees(dataclasses.replace(result, residuals=in_use, files=files))
