"""Moving points that have no velocity to another epoch, by a velocity field."""

import numpy as np

from combine.geodesy.axes import from_local, geodetic, local_axes
from combine.geodesy.epochs import Epoch, parse_epoch, years_between
from combine.solutions.solution import POSITION, Solution, triple_rows
from combine.tectonics.field import VelocityField
from combine.wording import counted, listed


def update_coordinates(solution: Solution, field: VelocityField, epoch: Epoch) -> Solution:
    """Move the points without a velocity horizontally, and add the field's variance to theirs.

    Points that have a velocity stay as they are. Errors of the field count as independent
    between points.
    """
    rows = np.flatnonzero(np.isnan(solution.velocity[:, 0]))
    if not len(rows):
        return solution.noted("every point has its own velocity, so the field is not used")
    found = field.predict(*geodetic(solution.position[rows])[:2])
    mjd, terms = solution.mjd.copy(), solution.terms.copy()
    mjd[rows] = parse_epoch(epoch)
    axes = (
        local_axes(solution.position[rows])[:, :2]
        * years_between(solution.mjd[rows], mjd[rows])[:, None, None]
        / 1e3
    )
    terms[rows, POSITION] += from_local(axes, found.velocity)
    blocks = np.einsum("nai,na,naj->nij", axes, found.sigma**2, axes)
    own, covariance = (
        triple_rows(solution.triples[rows, POSITION]).reshape(-1, 3),
        np.array(solution.covariance),
    )
    if covariance.ndim == 1:
        covariance[own] += blocks.diagonal(axis1=1, axis2=2)
    else:
        covariance[own[:, :, None], own[:, None, :]] += blocks
    notes = [f"{counted(len(rows), 'point')} moved by the velocity field, horizontally only"]
    far = [
        f"{solution.segments.code[rows[i]]} ({found.distance_km[i]:,.0f} km)"
        for i in np.flatnonzero(found.outside)
    ]
    if field.frame_name and solution.frame_name not in ("", field.frame_name):
        notes.append(
            f"the velocity field is in {field.frame_name}, but the points are in "
            f"{solution.frame_name}; they move wrongly by as much as these frames drift apart"
        )
    notes += [f"far outside the field's data, so extrapolated: {listed(far)}"] * bool(far)
    return solution.replace(mjd=mjd, terms=terms, covariance=covariance, sigmas_given=True).noted(
        *notes
    )
