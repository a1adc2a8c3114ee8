"""Step 6: a block's residuals, their variances, and its redundancy.

With A = [G L] its design and Q the covariance of all unknowns:

    v = l - G x - L p        Q_v = W⁻¹ - A Q Aᵀ        redundancy = n - tr(W A Q Aᵀ)
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.stations import StationModel
from combine.adjustment.solver.blocks import Layout
from combine.adjustment.solver.elimination import BlockNormals
from combine.adjustment.solver.fit import BlockFit, StationResiduals
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.axes import local_variances, to_local
from combine.numerics import grouping, symmetric
from combine.numerics.sparse import sparse_product
from combine.solutions.solution import SEASONAL

# A residual whose variance is under this share of its observation's is checked by nothing.
_NO_REDUNDANCY = 1e-6
# When a loose datum's variance is taken off an observation's, this share of it is rounding.
_ROUNDING = 1e-10
# The share grows with the datum's looseness, as the weight is an inverse. Measured, it is a quarter
# of this times the ratio of the variances. So millimetre stations keep their sigmas up to 3 m.
_INVERSE_ROUNDING = 2e-15
# In a global network a station's variance is up to this many times that with all others held.
_USUAL_OVER_HELD = 2.0


@dataclass(frozen=True, eq=False)
class GroupEstimate:
    """A group's unknowns p with Q_pp; and x and Q_xp over the station ``triples``."""

    value: Floats
    covariance: Floats
    triples: Ints
    stations: Floats
    cross_covariance: Floats


def block_fit(
    block: BlockNormals, group: GroupEstimate, of_stations: Floats, trace: float, layout: Layout
) -> BlockFit:
    """Return the block's residuals and statistics.

    ``of_stations`` are the 3 × 3 diagonal blocks of G Q Gᵀ, and ``trace`` is tr(W G Q Gᵀ). The
    redundancy is n - tr(W G Q Gᵀ) - 2 tr(Lᵀ W G Q_xp) - tr(Lᵀ W L Q_pp).
    """
    equations, own, model = block.equations, block.columns, layout.stations
    value, covariance = group.value[own], group.covariance[np.ix_(own, own)]
    residual, stations = equations.misclosure - equations.design @ value, None
    redundancy = equations.count - trace - (block.normal * covariance).sum()
    if rows := equations.station_row_count:
        both = np.column_stack([group.cross_covariance[:, own], group.stations])
        design = equations.stations.design(model, group.triples)
        by_triple = both.reshape(len(group.triples), -1)
        product = sparse_product(layout.sparse)(design, by_triple, False).reshape(rows, -1)
        residual[:rows] -= product[:, -1]  # G x
        cross = product[:, :-1]  # G Q_xp
        redundancy -= 2 * (block.weighted_design.T * cross).sum()
        stations = _station_residuals(block, residual, covariance, cross, of_stations, model)
    return BlockFit(
        file=equations.block.file,
        stations=stations,
        squares=float(equations.weigh(residual[None])[0] @ residual),
        redundancy=float(redundancy),
        count=equations.count,
        unknowns=equations.block.unknowns,
        correction=value,
        variance=covariance.diagonal(),
    )


def _station_residuals(
    block: BlockNormals,
    residual: Floats,
    covariance: Floats,
    station_cross: Floats,
    of_stations: Floats,
    model: StationModel,
) -> StationResiduals:
    """Return the positions' and velocities' residuals, by row of the file."""
    equations = block.equations
    segment, helmert = equations.stations.segment, equations.block.helmert_count
    axes, by_parameter = model.axes[segment], (len(segment), 3, helmert)
    # Of L, only the Helmert columns reach station rows. Here they are in east, north and up.
    design = axes @ equations.design[: 3 * len(segment), :helmert].reshape(by_parameter)
    cross = axes @ station_cross[:, :helmert].reshape(by_parameter)
    modelled = local_variances(axes, of_stations)
    modelled += ((2 * cross + design @ covariance[:helmert, :helmert]) * design).sum(axis=2)
    observed = local_variances(axes, equations.weighted.blocks) * equations.block.variance_factor
    datum_covariance = symmetric.solve_semidefinite(
        block.normal[:helmert, :helmert], np.eye(helmert)
    )
    of_datum = ((design @ datum_covariance) * design).sum(axis=2)
    rows = np.arange(equations.station_row_count)
    variance, wrms_variance = residual_variances(
        observed,
        modelled,
        of_datum,
        equations.stations.is_active,
        typical_weight=equations.weight_at(rows, rows).mean(),
        file=np.zeros(len(segment), np.int64),
    )
    xyz = residual[: 3 * len(segment)].reshape(-1, 3)
    enu = to_local(axes, xyz)
    shape = enu
    if not equations.is_diagonal and not equations.block.stations.is_tie:
        if not equations.weighted.outline.has_velocities:
            wrms_variance *= _share_of_their_own(block, datum_covariance, axes, wrms_variance)
        shape = _misfit_of_shape(enu, design, equations.stations.is_active[:, None] / wrms_variance)
    by_triple = (xyz, enu, variance, wrms_variance, shape)
    triples = equations.weighted.outline.triples[:, :SEASONAL]
    is_absent = (triples < 0) | (segment[triples] < 0)
    return StationResiduals(
        *(np.where(is_absent[..., None], np.nan, array[triples]) for array in by_triple)
    )


def _share_of_their_own(
    normals: BlockNormals, datum_covariance: Floats, axes: Floats, variance: Floats
) -> Floats:
    """Return by axis what share of the typical variance is not common to the whole network.

    A station's own variance is that with all others held and the datum free.
    """
    equations = normals.equations
    rows = np.arange(equations.station_row_count).reshape(-1, 3)
    coupling = axes @ normals.weighted_design[: len(datum_covariance)].T[rows]
    weight = local_variances(axes, equations.weight_at(rows[:, :, None], rows[:, None, :]))
    weight -= ((coupling @ datum_covariance) * coupling).sum(axis=2)
    ratio = np.median((weight * variance)[equations.stations.is_active], axis=0)
    return np.asarray(_USUAL_OVER_HELD / np.maximum(ratio, _USUAL_OVER_HELD))


def _misfit_of_shape(enu: Floats, design: Floats, weight: Floats) -> Floats:
    """Return the residuals less the similarity that fits them, correlations aside.

    A regional network's stations err together. The full weights rightly make little of that, so
    the file's parameters leave a common motion in the residuals that is no station's fault.
    """
    weighted = (design * weight[:, :, None]).reshape(enu.size, -1)
    normal = weighted.T @ design.reshape(enu.size, -1)
    return np.asarray(enu - design @ symmetric.solve_semidefinite(normal, enu.ravel() @ weighted))


def residual_variances(
    observed: Floats,
    modelled: Floats,
    of_datum: Floats,
    is_active: Bools,
    typical_weight: Floats | float,
    file: Ints,
) -> tuple[Floats, Floats]:
    """Return the residuals' variances, and those that weight a WRMS, by row and axis.

    They follow from the variances of the observation, of its model, and of its file's parameters
    alone. For the WRMS, a loose datum's share is taken off the first. That leaves the stations that
    define the datum with almost nothing, so the median station's variance is added back, up to the
    observation's own.
    """
    # An observation that is not in use is independent of the model, so their variances add.
    sign = np.where(is_active, -1.0, 1.0)[:, None]
    variance, without_datum = observed + sign * modelled, observed + sign * of_datum
    rounding = observed * np.maximum(_ROUNDING, _INVERSE_ROUNDING * observed * typical_weight)
    variance[variance <= _NO_REDUNDANCY * without_datum + rounding] = np.nan
    largest = grouping.extremes(file, observed.max(axis=1), file[-1] + 1)[1][:, None]
    typical = grouping.medians(file, without_datum).clip(min=_ROUNDING * largest)
    return variance, np.minimum(observed, without_datum + typical[file])
