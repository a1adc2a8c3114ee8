"""A whole solution into another frame and to another epoch."""

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.frames.catalogue import FIXED_EPOCHS, known_frame
from combine.frames.epoch_change import PointMover, at_epoch
from combine.frames.state import Difference, difference
from combine.frames.transformation import Transformation
from combine.geodesy.epochs import Epoch, mjd_to_year, parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution
from sinex import InputError

_SAME_DAYS = 0.5  # files put the epoch 2000.0 at midnight or at noon


def _target_epoch(route: Transformation, solution: Solution, wanted: Epoch | None) -> Epoch | None:
    """Return the epoch to end at. A frame such as CGCS2000 exists at one epoch only."""
    if not route.steps:
        return wanted
    start, end = route.steps[0].start, route.steps[-1].end
    if start in FIXED_EPOCHS and not _is_at(FIXED_EPOCHS[start], solution.mjd):
        cause = f"{start} coordinates refer to {FIXED_EPOCHS[start]}, but these have another epoch"
        raise InputError(cause, f"Set their epoch to {FIXED_EPOCHS[start]}.", solution.name)
    if end not in FIXED_EPOCHS:
        return wanted
    if wanted is not None and not _is_at(FIXED_EPOCHS[end], parse_epoch(wanted)):
        cause = f"{end} exists at {FIXED_EPOCHS[end]} only"
        raise InputError(cause, "Drop the epoch, or use ITRF97.")
    return FIXED_EPOCHS[end]


def _is_at(year: float, mjd: Floats | float) -> bool:
    return bool(np.abs(mjd - parse_epoch(year)).max() <= _SAME_DAYS)


def starting_in(solution: Solution, frame_name: str) -> Solution:
    """Return a solution known to be in a frame of the catalogue; refuse one that names another."""
    stated = solution.frame_name
    if difference(stated, frame_name) == Difference.NAME:
        text = f'its frame "{stated}" is not in the catalogue, and is taken to be {frame_name}'
        note = Note("assumed_frame", text)
        solution = solution.noted(note)
    elif difference(stated, frame_name) > Difference.NAME:
        cause = f"the file says that it is in {stated}, not in {frame_name}"
        how = f"from {stated}" if known_frame(stated) else "by your own parameters, with --helmert"
        remedy = f"Transform it {how}. If the file is wrong, correct its frame there."
        raise InputError(cause, remedy, solution.name)
    return solution.replace(frame_name=frame_name)


def transform(
    solution: SolutionOrResult,
    route: Transformation | None,
    to_epoch: Epoch | None = None,
    *,
    post_seismic: PostSeismic | None = None,
    linear: bool | None = None,
    valid_only: bool = False,
    velocity_field: PointMover | None = None,
) -> Solution:
    """Return a solution in another frame, and at another epoch: X(t) = X + (t - t₀) V + δ(t).

    The covariance is carried along. That of the post-seismic models δ is added, and that of the
    Helmert parameters is not. Seasonal terms and Earth orientation are left out.

    Args:
        solution: The positions X at t₀, perhaps with velocities V.
        route: From `transformation` or `Transformation.from_parameters`; None keeps the frame.
        to_epoch: The epoch t, if it is to change.
        post_seismic: The models δ, added with a change of epoch; by default the solution's own.
        linear: Whether X lacks all of δ, as a frame does. Otherwise it holds δ(t₀) already, and
            gets the rest. By default `Solution.is_linear` says which.
        valid_only: Whether to keep only each station's segment that holds at t.
        velocity_field: A field in the route's first frame, to move points that have no velocity.

    Examples:
        >>> route = combine.transformation("ITRF2020", "ETRF2000")
        >>> combine.transform(combine.read_solution("demo/truth.snx"), route, 2025.0).frame_name
        'ETRF2000'
    """
    solution = as_solution(solution)
    route = route or Transformation(())
    if linear is None:
        linear = solution.is_linear
    if route.steps and known_frame(route.steps[0].start):
        solution = starting_in(solution, route.steps[0].start)
    to_epoch = _target_epoch(route, solution, to_epoch)
    notes: list[str] = []
    if len(solution.others) or len(solution.separate_others):
        notes.append(Note("not_transformed", "Earth orientation is left out"))
    if solution.periods_days:
        notes.append(Note("not_transformed", "seasonal terms are left out"))
    solution = solution.stations_alone(SEASONAL).replace(
        post_seismic=post_seismic or solution.post_seismic
    )
    if to_epoch is not None:
        solution = at_epoch(
            solution,
            parse_epoch(to_epoch),
            linear=linear,
            valid_only=valid_only,
            velocity_field=velocity_field,
        )
    elif valid_only or velocity_field is not None:
        cause = "--valid-only and --velocity-field need an epoch to move to"
        raise InputError(cause, "Add --to-epoch.")
    elif len(solution.post_seismic):
        solution = solution.replace(linear=linear)
        text = "with no change of epoch, the post-seismic models are not applied"
        notes.append(Note("models_not_applied", text))
    return _along(route, solution).noted(*notes)


def _along(route: Transformation, solution: Solution) -> Solution:
    """Apply a route to each position at its own epoch, and to each velocity."""
    position, velocity = route.apply_with_velocity(
        solution.position, solution.velocity, mjd_to_year(solution.mjd)
    )
    terms = solution.terms.copy()
    terms[:, POSITION] = position
    terms[:, VELOCITY:] = velocity[:, None]
    if route.steps:
        solution = solution.replace(frame_name=known_frame(route.steps[-1].end) or "")
    return solution.replace(terms=terms)
