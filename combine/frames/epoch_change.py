"""Bringing stations to another epoch. Every change of a solution's epoch takes these steps:

1. Choose each station's segment that holds at the epoch, if only that one is wanted.
2. Add the post-seismic deformation. This comes before any move, because actual positions hold the
   deformation up to their own epoch, which a move would forget.
3. Move the points that have no velocity by a velocity field, if there is one.
4. Move the others by their velocities: X + (t - t_s) V.
"""

from typing import Protocol

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed, of_kind
from combine.geodesy.motion import PostSeismic
from combine.solutions.propagation import (
    positions_only,
    propagate,
    valid_segments,
    with_deformation_errors,
)
from combine.solutions.solution import LACKS_MODELS, POSITION, Solution

# A move correlates position and velocity, which turns a list of variances into a full matrix.
# With this many parameters the matrix takes 72 MB, and its SINEX file more than that.
_LARGEST_FULL_MATRIX = 3000
_NAMES_SHOWN = 8


class PointMover(Protocol):
    """A velocity field, as far as a change of epoch needs it."""

    def move_points(self, solution: Solution, mjd: float) -> Solution:
        """Return the solution with its points that have no velocity at another epoch."""


def at_epoch(
    solution: Solution,
    mjd: float,
    *,
    linear: bool,
    valid_only: bool = False,
    velocity_field: PointMover | None = None,
    drop_velocities: bool = False,
) -> Solution:
    """Return the solution at another epoch. ``linear`` says that it lacks its deformation.

    A point that nothing can move is refused. With ``drop_velocities`` the result is a plain list of
    positions, each with its epoch, so such a point stays at its own.
    """
    if valid_only:
        solution = valid_segments(solution, mjd)
    epochs = np.full(len(solution.mjd), mjd)
    if drop_velocities and velocity_field is None:
        epochs = np.where(np.isfinite(solution.velocity[:, 0]), epochs, solution.mjd)
    given, solution = solution, _with_deformation(solution, epochs, linear)
    if velocity_field is not None:
        if doubts := _notes_on_models_beside_a_field(given, mjd):
            # They stay actual positions, but nothing may say that they hold all their deformation.
            solution = solution.noted(*doubts).replace(linear=None, derived_from="table")
        solution = velocity_field.move_points(solution, mjd)
    if drop_velocities:
        return positions_only(solution, epochs)
    return _moved_by_velocities(solution, epochs)


def _with_deformation(solution: Solution, mjd: Floats, linear: bool) -> Solution:
    """Add the deformation up to these epochs and its covariance, and drop the models."""
    if linear and solution.lacks_its_models:
        return solution if of_kind(solution.notes, "lacks_models") else solution.noted(LACKS_MODELS)
    rows = np.arange(len(solution.mjd))
    deformation = solution.post_seismic_offsets(rows, mjd)
    if not linear:
        deformation -= solution.post_seismic_offsets(rows, solution.mjd)
    errors = solution.post_seismic_covariances(rows, mjd, whole=linear)
    solution = with_deformation_errors(solution, errors)
    terms = solution.terms.copy()
    terms[:, POSITION] += deformation
    state = False if len(solution.post_seismic) else solution.linear
    solution = solution.replace(terms=terms, post_seismic=PostSeismic.of(), linear=state)
    if not deformation.any():
        return solution
    deformed_rows = counted(np.count_nonzero(deformation.any(axis=1)), "row")
    kind = "the linear part of a frame" if linear else "actual positions"
    text = f"post-seismic deformation added to {deformed_rows}, read as {kind}"
    return solution.noted(Note("models_applied", text, routine=True))


def _notes_on_models_beside_a_field(solution: Solution, mjd: float) -> list[str]:
    """Say what post-seismic models leave undone for the points that a field moves."""
    if not len(solution.post_seismic):
        return []
    without_model, stepped = [], []
    for row in np.flatnonzero(np.isnan(solution.velocity[:, 0]) & (solution.mjd != mjd)).tolist():
        earthquakes = solution.post_seismic_model(row).earthquake_mjd
        if not len(earthquakes):
            without_model.append(solution.segments.code[row])
        elif ((earthquakes > solution.mjd[row]) != (earthquakes > mjd)).any():
            stepped.append(solution.segments.code[row])
    by_name = "post-seismic models go by a station's name, so no deformation is added to"
    step = "an earthquake lies between the epochs, and its step is missing from"
    cases = (("no_model", by_name, without_model), ("earthquake_between", step, stepped))
    return [
        Note(kind, f"{text} {listed(names, _NAMES_SHOWN)}", station=names)
        for kind, text, names in cases
        if names
    ]


def _moved_by_velocities(solution: Solution, mjd: Floats) -> Solution:
    keeps_form = not solution.has_correlations and len(solution.covariance) > _LARGEST_FULL_MATRIX
    moved = propagate(solution, mjd, keeps_form).replace(mjd=mjd)
    if not (keeps_form and solution.has_velocities):
        return moved
    text = "sigmas are carried, but not the new correlation of positions with velocities"
    return moved.noted(Note("correlations_dropped", text))
