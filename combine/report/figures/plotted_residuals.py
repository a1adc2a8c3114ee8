"""The position residuals that a station's plots show, with their error bars."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import TIES
from combine.adjustment.result import Result
from combine.base.arrays import Bools, Floats, Ints, Table
from combine.geodesy.axes import local_axes, to_local
from combine.numerics import grouping


@dataclass(frozen=True, eq=False)
class PlottedResiduals(Table):
    """The rows of `Residuals`, in metres. ``sigma_enu`` is NaN where no bar is to be drawn."""

    file: Ints
    segment: Ints
    rejected: Bools
    epoch: Floats
    enu: Floats
    sigma_enu: Floats


def plotted_residuals(result: Result) -> PlottedResiduals:
    """Return the residuals of shape, each with the sigma of its position within its network.

    A tie measures vectors, and its first point has no residual however badly they fit. So each of
    its points is set against the mean of its other accepted ones, or of all others if it has none.
    """
    residuals = result.residuals
    enu = residuals.position_shape_enu.copy()
    is_checked = np.isfinite(residuals.position_sigma_enu)
    sigma = np.where(is_checked, residuals.position_shape_sigma_enu, np.nan)
    of_ties = np.flatnonzero((result.files.input == TIES)[residuals.file])
    files, tie = np.unique(residuals.file[of_ties], return_inverse=True)
    for members in grouping.members(tie, len(files)):
        points = of_ties[members]
        for row in points:
            others = points[points != row]
            if not residuals.rejected[others].all():
                others = others[~residuals.rejected[others]]
            misfit = residuals.position_xyz[row] - residuals.position_xyz[others]
            axes = local_axes(result.frame.position[residuals.segment[row]])
            enu[row] = to_local(axes, misfit.mean(axis=0)) if len(others) else np.nan
    sigma[of_ties] = np.nan
    columns = (residuals.file, residuals.segment, residuals.rejected, residuals.epoch)
    return PlottedResiduals(*columns, enu, sigma).take(np.isfinite(enu[:, 0]))
