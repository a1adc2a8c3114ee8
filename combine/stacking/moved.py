"""An adjustment's fit, moved to other values of its unknowns and other post-seismic models."""

import dataclasses

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.solver.adjustment import Adjustment
from combine.base.arrays import Floats
from combine.geodesy import helmert
from combine.geodesy.axes import to_local
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY


def moved(stack: Adjustment, change: Floats, network: Network) -> Adjustment:
    """Return the adjustment with its unknowns changed, and the residuals that are then left.

    ``network`` differs from the plan's in its post-seismic models alone.
    """
    plan, fit, data = stack.plan, stack.fit, stack.plan.network.data
    model, segment = plan.layout.stations, plan.segments.of_row
    parameters = np.append(change, 0.0)[plan.families.helmert.numbers][data.observations.file]
    of_stations = change[: 3 * model.triples.max() + 3].reshape(-1, 3)[model.triples[segment]]
    partials = helmert.partials(model.apriori[segment, POSITION])
    terms = of_stations + np.einsum("rip,rjp->rji", partials, parameters)
    basis = network.basis(data.observations.mjd)
    basis[data.is_long_term | data.is_tie, SEASONAL:] = 0.0
    position = np.einsum("rj,rji->ri", basis, terms)
    position += network.post_seismic_offset - plan.network.post_seismic_offset
    xyz = np.stack([position, terms[:, VELOCITY]], axis=1)[:, : fit.residuals.xyz.shape[1]]
    enu = to_local(model.axes[segment][:, None], xyz)
    residuals = dataclasses.replace(
        fit.residuals,
        xyz=fit.residuals.xyz - xyz,
        enu=fit.residuals.enu - enu,
        shape_enu=fit.residuals.shape_enu - enu,
    )
    moved_fit = dataclasses.replace(fit, residuals=residuals, correction=fit.correction + change)
    return dataclasses.replace(stack, fit=moved_fit)
