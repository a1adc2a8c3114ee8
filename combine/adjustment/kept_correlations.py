"""The correlations of a frame's Earth orientation, from the second pass's factors by group."""

import numpy as np

from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools
from combine.geodesy import helmert
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.estimates import has_full_covariance
from combine.solutions.solution import Solution

# The conditions are of size 1 on a similarity, so a weaker combination of them is rounding.
_LEAST_SHARE = 1e-9


def eop_correlations(adjustment: Adjustment, frame: Solution, scale: float) -> EopCorrelations:
    """Return them with the variance factor ``scale``, or none where the solver kept none.

    The datum's conditions hold for the errors too: (D + Σ C K) A δ + Σ C ε = 0, where D are their
    weights on the stations and C those on a group's unknowns.
    """
    plan, groups = adjustment.plan, [group for group in adjustment.fit.groups if len(group.values)]
    if not groups or not has_full_covariance(frame):
        return EopCorrelations.none()
    size, sizes = len(frame.covariance), [len(group.values) for group in groups]
    on_stations, _ = plan.kept_conditions()  # only stations stay in the matrix
    for group in adjustment.fit.groups:
        on_stations[:, group.rows] += group.conditions_by_stations
    free_directions = frame.datum_directions() * np.tile(_is_free(plan), frame.terms.shape[1])
    to_datum = -np.linalg.pinv(on_stations @ free_directions, rcond=_LEAST_SHARE)
    gain, covariance = np.zeros((sum(sizes), size)), np.zeros((sum(sizes), max(sizes)))
    for group, end in zip(groups, np.cumsum(sizes).tolist(), strict=True):
        rows = slice(end - len(group.values), end)
        gain[rows, group.rows] = group.gain
        covariance[rows, : len(group.values)] = scale * group.covariance
    values = plan.families.values(np.concatenate([group.values for group in groups]))
    return EopCorrelations(
        type=values.type,
        mjd=values.mjd,
        group=np.repeat(np.arange(len(groups)), sizes),
        place=np.concatenate([np.arange(count) for count in sizes]),
        gain=gain,
        covariance=covariance,
        datum=scale * np.vstack([group.with_conditions for group in groups]) @ to_datum.T,
    )


def _is_free(plan: Plan) -> Bools:
    """Tell which of the seven parameters the datum alone fixes: those that all inputs estimate."""
    inputs = plan.network.data.inputs[:-1]
    return helmert.chosen(set(helmert.GROUPS).intersection(*(entry.estimate for entry in inputs)))
