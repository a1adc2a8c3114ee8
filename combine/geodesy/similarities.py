"""A similarity for each file of a series, all fitted at once by weighted least squares.

p_f = (Σ Aᵀ W A)⁻¹ Σ Aᵀ W l        over the rows of file f, with a weight for each axis
"""

import numpy as np
from scipy.sparse import coo_array

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes
from combine.geodesy.helmert_fit import FEWEST_TO_KEEP, SIGMA_PER_MEDIAN_DEVIATION

# With fewer stations in a file, the similarity can follow any one of them.
_FEWEST_STATIONS = 6
# A station this many sigmas off on each axis has half its weight. Sound ones keep about 90%.
_HALF_WEIGHT_SIGMAS = 3.0
# Each step cuts a misfit's influence to a fraction. This many bring metres under the noise.
_STEPS = 12
_LEAST_SCATTER = 1e-3  # of the stated sigmas, for data without noise


class Similarities:
    """Rows that each belong to a ``file`` and a ``station``, with values in east, north and up.

    ``position`` is by station, and ``is_estimated`` by file and parameter. The partials A are kept
    by station, as a long series has millions of rows, and only for what some file estimates.
    """

    def __init__(self, file: Ints, station: Ints, position: Floats, is_estimated: Bools) -> None:
        self._file, self._station = file, station
        columns = np.flatnonzero(is_estimated.any(axis=0))
        self._is_estimated = is_estimated[:, columns]
        self._partials = local_axes(position) @ helmert.partials(position)[:, :, columns]

    def cofactors(self, weight: Floats) -> Floats:
        """Return (Σ Aᵀ W A)⁻¹ by file."""
        products, chosen = np.einsum("sap,saq->sapq", *[self._partials] * 2), self._is_estimated
        normal = self._sums(weight, products) * (chosen[:, :, None] & chosen[:, None, :])
        return np.asarray(np.linalg.pinv(normal, hermitian=True), float)

    def parameters(self, enu: Floats, weight: Floats, cofactors: Floats) -> Floats:
        """Return p by file."""
        return np.asarray(
            np.einsum("fpq,fq->fp", cofactors, self._sums(weight * enu, self._partials))
        )

    def fitted(self, enu: Floats, weight: Floats, cofactors: Floats) -> Floats:
        """Return A p by row."""
        modelled = np.zeros_like(enu)
        for number, values in enumerate(self.parameters(enu, weight, cofactors).T):
            modelled += self._partials[self._station, :, number] * values[self._file, None]
        return modelled

    def without_common_motion(
        self, residual: Floats, sigma: Floats, input_of_row: Ints, is_suspect: Bools | bool = False
    ) -> Floats:
        """Return the residuals less the similarity that most of their file follows.

        A step at one station shows, smaller, at all the others, where it would pass for a break.
        This fit gives no weight to stations that stand out (Cauchy's weights). Suspect rows have no
        weight either, in the files that have enough others.
        """
        file, left = self._file, residual
        is_trusted = np.broadcast_to(np.logical_not(is_suspect), len(file))
        is_trusted = is_trusted | (np.bincount(file, is_trusted)[file] < FEWEST_TO_KEEP)
        stated = (np.bincount(file)[file, None] >= _FEWEST_STATIONS) / sigma**2
        by_input = [
            np.flatnonzero(is_trusted & (input_of_row == n)) for n in np.unique(input_of_row)
        ]
        for _ in range(_STEPS if self._partials.size else 0):
            weight = np.zeros_like(stated)
            for rows in by_input:
                size = np.abs(left[rows] / sigma[rows])
                scatter = SIGMA_PER_MEDIAN_DEVIATION * np.median(size, axis=0)
                size /= _HALF_WEIGHT_SIGMAS * scatter.clip(min=_LEAST_SCATTER)
                weight[rows] = stated[rows] / (1 + (size**2).mean(axis=1, keepdims=True))
            left = residual - self.fitted(residual, weight, self.cofactors(weight))
        return left

    def _sums(self, enu: Floats, by_station: Floats) -> Floats:
        """Return by file the sum, over its rows and axes, of ``enu`` times their stations' rows."""
        places, shape = (self._file, self._station), (len(self._is_estimated), len(by_station))
        flat = by_station.reshape(len(by_station), 3, by_station[0, 0].size)
        east, north, up = (coo_array((enu[:, a], places), shape) @ flat[:, a] for a in range(3))
        return np.asarray(east + north + up).reshape(shape[0], *by_station.shape[2:])
