"""The motion that a file's parameters pass from one misfitting station to all the others."""

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.helmert_fit import SIGMA_PER_MEDIAN_DEVIATION
from combine.numerics import grouping

# With fewer stations in a file, the similarity can follow any one of them.
_FEWEST_STATIONS = 6
# Three stations fix a similarity, and a fourth checks them.
_FEWEST_TRUSTED = 4
# A station this many sigmas off on each axis has half its weight. Sound ones keep about 90%.
_HALF_WEIGHT_SIGMAS = 3.0
# Each step cuts a misfit's pull to a fraction. This many bring metres under the noise.
_STEPS = 12
_LEAST_SCATTER = 1e-3  # of the stated sigmas, for data without noise


def without_common_motion(
    file: Ints,
    input_of_row: Ints,
    partials: Floats,
    residual: Floats,
    sigma: Floats,
    is_suspect: Bools | None = None,
) -> Floats:
    """Return residuals (east, north, up) less the similarity that most of their file follows.

    A step at one station shows, smaller, at all the others, where it would pass for a break. This
    fit gives no weight to stations that stand out. ``partials`` is (rows, 3, 7), and zero for the
    parameters that a file does not estimate. Suspect rows have no weight either, in the files that
    have enough others.
    """
    count = file.max() + 1
    has_enough = np.bincount(file)[file] >= _FEWEST_STATIONS
    is_trusted = np.ones(len(file), bool) if is_suspect is None else ~is_suspect
    is_trusted |= np.bincount(file, is_trusted)[file] < _FEWEST_TRUSTED
    design, values = partials * (has_enough[:, None] / sigma)[:, :, None], residual / sigma
    products = np.einsum("rai,raj->rij", design, design).reshape(len(file), -1)
    right_sides, left = np.einsum("rai,ra->ri", design, values), values
    for _ in range(_STEPS if design.any() else 0):
        weight = np.zeros((len(file), 1))
        for number in np.unique(input_of_row):
            rows = is_trusted & (input_of_row == number)
            scatter = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(left[rows]), axis=0)
            size = left[rows] / (_HALF_WEIGHT_SIGMAS * scatter.clip(min=_LEAST_SCATTER))
            weight[rows, 0] = 1 / (1 + (size**2).mean(axis=1))
        normal = grouping.sums(file, weight * products, count).reshape(count, 7, 7)
        right_side = grouping.sums(file, weight * right_sides, count)
        parameters = np.einsum("fij,fj->fi", np.linalg.pinv(normal, hermitian=True), right_side)
        left = values - np.einsum("rai,ri->ra", design, parameters[file])
    return np.asarray(left * sigma)
