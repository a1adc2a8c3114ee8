"""An adjustment's fit, moved to other values of its unknowns and other post-seismic models."""

import dataclasses

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.blocks import SERIES_ROWS
from combine.base.arrays import Floats
from combine.geodesy import helmert
from combine.geodesy.axes import to_local
from combine.solutions.solution import POSITION, SEASONAL


def moved(stack: Adjustment, change: Floats, network: Network) -> Adjustment:
    """Return the adjustment with its unknowns changed, and the residuals that are then left.

    ``network`` differs from the plan's in its post-seismic models alone.
    """
    plan, fit, data = stack.plan, stack.fit, stack.plan.network.data
    model, table = plan.layout.stations, data.observations
    of_files = np.append(change, 0.0)[plan.families.helmert.numbers]
    of_segments = change[: 3 * model.triples.max() + 3].reshape(-1, 3)[model.triples]
    partials = helmert.partials(model.apriori[:, POSITION])
    xyz, enu = np.zeros((2, *fit.residuals.xyz.shape))
    for first in range(0, len(table), SERIES_ROWS):
        rows = slice(first, first + SERIES_ROWS)
        segment = plan.segments.of_row[rows]
        terms = of_segments[segment] + of_files[table.file[rows]] @ partials[segment].mT
        basis = network.basis(table.mjd[rows])
        basis[data.is_long_term[rows] | data.is_tie[rows], SEASONAL:] = 0.0
        terms[:, POSITION] = np.einsum("rj,rji->ri", basis, terms)
        terms[:, POSITION] += (
            network.post_seismic_offset[rows] - plan.network.post_seismic_offset[rows]
        )
        xyz[rows] = terms[:, : xyz.shape[1]]
        enu[rows] = to_local(model.axes[segment][:, None], xyz[rows])
    residuals = dataclasses.replace(
        fit.residuals,
        xyz=fit.residuals.xyz - xyz,
        enu=fit.residuals.enu - enu,
        shape_enu=fit.residuals.shape_enu - enu,
    )
    moved_fit = dataclasses.replace(fit, residuals=residuals, correction=fit.correction + change)
    return dataclasses.replace(stack, fit=moved_fit)
