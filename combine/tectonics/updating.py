"""Moving points that have no velocity to another epoch, by a velocity field."""

from typing import TYPE_CHECKING

import numpy as np

from combine.base.arrays import Ints
from combine.base.wording import Note, counted
from combine.frames.state import Difference, check_frames, plate_of
from combine.geodesy.axes import from_local, geodetic, local_axes
from combine.geodesy.epochs import Epoch, parse_epoch, years_between
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.propagation import with_position_covariances_added
from combine.solutions.solution import POSITION, Solution
from combine.tectonics.covariance import on_sphere
from combine.tectonics.unsteady import note_on_departures

if TYPE_CHECKING:
    from combine.tectonics.field import Prediction, VelocityField


def update_coordinates(
    solution: SolutionOrResult, field: "VelocityField", epoch: Epoch
) -> Solution:
    """Move the points without a velocity horizontally, and add the field's variance to theirs.

    Its errors count as independent between points. A note warns of earthquakes between the epochs.

    Args:
        solution: Points that have a velocity stay as they are; `transform` moves both kinds.
        field: The velocities. A field that is fixed to another plate than the points is refused.
        epoch: The epoch to move to.
    """
    return moved_by_field(as_solution(solution), field, parse_epoch(epoch))


def moved_by_field(solution: Solution, field: "VelocityField", target_mjd: float) -> Solution:
    """Do the work of `update_coordinates`, for an epoch given as MJD."""
    rows = np.flatnonzero(np.isnan(solution.velocity[:, 0]))
    if not len(rows):
        text = "every point has its own velocity, so the field is not used"
        return solution.noted(Note("setting_unused", text))
    frames = {"the velocity field": field.frame_name}
    frames[solution.name or "the points"] = solution.frame_name
    remedy = "Fit the field to velocities in the frame of the points."
    notes = check_frames(frames, "the field and the points", remedy, refused=Difference.PLATE)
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
    notes += _notes(solution, rows, field, prediction)
    if doubts := _notes_on_earthquakes(solution, rows, field, prediction, target_mjd):
        notes += doubts
        if moved.linear is False:  # they stay actual positions, but may lack some deformation
            moved = moved.replace(linear=None, derived_from="table")
    return moved.noted(*notes)


def _notes(
    solution: Solution, rows: Ints, field: "VelocityField", prediction: "Prediction"
) -> list[str]:
    moved = f"{counted(len(rows), 'point')} moved by the velocity field, horizontally only"
    if field.departures is None:
        moved += "; the field has no record of earthquakes, so none is taken to have happened"
    notes: list[str] = [Note("moved_by_field", moved, routine=field.departures is not None)]
    if solution.frame_name and not field.frame_name and not plate_of(solution.frame_name):
        text = f"the velocity field names no frame, and is taken to be in {solution.frame_name}"
        notes.append(Note("assumed_frame", text))
    if len(solution.post_seismic):
        text = "their post-seismic models are not applied, as they would be by transform"
        notes.append(Note("models_not_applied", text))
    far = [
        (solution.segments.code[rows[point]], f"({prediction.distance_km[point]:,.0f} km)")
        for point in np.flatnonzero(prediction.outside)
    ]
    if far:
        text = "far outside the field's data, so extrapolated:"
        notes.append(Note("extrapolated", text, station=far))
    return notes


def _notes_on_earthquakes(
    solution: Solution, rows: Ints, field: "VelocityField", prediction: "Prediction", mjd: float
) -> list[str]:
    if field.departures is None:
        return []
    found = field.departures.near_points(
        on_sphere(field.sites.longitude, field.sites.latitude),
        on_sphere(prediction.longitude, prediction.latitude),
        np.column_stack([solution.mjd[rows], np.full(len(rows), mjd)]),
    )
    cases = [(solution.segments.code[rows[point]], f"({text})") for point, text in found.items()]
    return [note_on_departures(cases)] if cases else []
