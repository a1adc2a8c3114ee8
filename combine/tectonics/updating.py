"""Moving points that have no velocity to another epoch, by a velocity field."""

from typing import TYPE_CHECKING

import numpy as np

from combine.arrays import Ints
from combine.geodesy.axes import from_local, geodetic, local_axes
from combine.geodesy.epochs import Epoch, parse_epoch, years_between
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.propagation import with_position_covariances_added
from combine.solutions.solution import POSITION, Solution
from combine.wording import counted, listed

if TYPE_CHECKING:
    from combine.tectonics.field import Prediction, VelocityField


def update_coordinates(
    solution: SolutionOrResult, field: "VelocityField", epoch: Epoch
) -> Solution:
    """Move the points without a velocity horizontally, and add the field's variance to theirs.

    Points that have a velocity stay as they are; `transform` with a ``velocity_field`` moves both
    kinds. Errors of the field count as independent between points.
    """
    return moved_by_field(as_solution(solution), field, parse_epoch(epoch))


def moved_by_field(solution: Solution, field: "VelocityField", target_mjd: float) -> Solution:
    """Do the work of `update_coordinates`, for an epoch given as MJD."""
    rows = np.flatnonzero(np.isnan(solution.velocity[:, 0]))
    if not len(rows):
        return solution.noted("every point has its own velocity, so the field is not used")
    prediction = field.predict(*geodetic(solution.position[rows])[:2])
    mjd, terms = solution.mjd.copy(), solution.terms.copy()
    mjd[rows] = target_mjd
    years = years_between(solution.mjd[rows], mjd[rows])
    # The move in X, Y, Z (m) for each mm/yr of east and north velocity.
    partials = local_axes(solution.position[rows])[:, :2] * years[:, None, None] / 1e3
    terms[rows, POSITION] += from_local(partials, prediction.velocity)
    added = np.einsum("nai,na,naj->nij", partials, prediction.sigma**2, partials)
    moved = with_position_covariances_added(solution, rows, added)
    moved = moved.replace(mjd=mjd, terms=terms, sigmas_given=True)
    return moved.noted(*_notes(solution, rows, field.frame_name, prediction))


def _notes(solution: Solution, rows: Ints, field_frame: str, prediction: "Prediction") -> list[str]:
    notes = [f"{counted(len(rows), 'point')} moved by the velocity field, horizontally only"]
    if field_frame and solution.frame_name not in ("", field_frame):
        notes.append(
            f"the velocity field is in {field_frame}, but the points are in "
            f"{solution.frame_name}; they move wrongly by as much as these frames drift apart"
        )
    far = [
        f"{solution.segments.code[rows[point]]} ({prediction.distance_km[point]:,.0f} km)"
        for point in np.flatnonzero(prediction.outside)
    ]
    if far:
        notes.append(f"far outside the field's data, so extrapolated: {listed(far)}")
    return notes
