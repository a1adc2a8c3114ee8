"""Stacks of symmetric 3 × 3 matrices, for which LAPACK's call costs more than the arithmetic."""

import numpy as np

from combine.base.arrays import Floats
from sinex.machine_code import compiled


@compiled
def inverse(matrices: Floats) -> Floats:
    """Return the inverses, by L D Lᵀ."""
    inverses = np.empty(matrices.shape)
    for row in range(len(matrices)):
        m, out = matrices[row], inverses[row]
        l10, l20 = m[1, 0] / m[0, 0], m[2, 0] / m[0, 0]
        d1 = m[1, 1] - l10 * m[1, 0]
        l21 = (m[2, 1] - l20 * m[1, 0]) / d1
        last = 1 / (m[2, 2] - l20 * m[2, 0] - l21 * l21 * d1)
        k20 = l21 * l10 - l20
        out[0, 0] = 1 / m[0, 0] + l10 * l10 / d1 + k20 * k20 * last
        out[1, 1], out[2, 2] = 1 / d1 + l21 * l21 * last, last
        out[0, 1] = out[1, 0] = -l10 / d1 - k20 * l21 * last
        out[0, 2] = out[2, 0] = k20 * last
        out[1, 2] = out[2, 1] = -l21 * last
    return inverses
