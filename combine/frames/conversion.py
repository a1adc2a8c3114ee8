"""A whole solution into another frame and to another epoch."""

import numpy as np

from combine.frames.catalogue import FIXED_EPOCHS, known_frame, same_frame
from combine.frames.transformation import Transformation
from combine.geodesy.epochs import Epoch, mjd_to_year, parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.propagation import positions_only, propagate
from combine.solutions.solution import (
    LACKS_MODELS,
    POSITION,
    SEASONAL,
    VELOCITY,
    Solution,
    triple_rows,
)
from combine.wording import counted
from sinex import InputError

_SAME_DAYS = 0.5
_LARGEST_FULL_MATRIX = 3000


def target_epoch(route: Transformation, solution: Solution, wanted: Epoch | None) -> Epoch | None:
    """Return the epoch to end at. A frame such as CGCS2000 exists at one epoch only."""
    if not route.steps:
        return wanted
    start, end = route.steps[0].start, route.steps[-1].end
    if (
        start in FIXED_EPOCHS
        and np.abs(solution.mjd - parse_epoch(FIXED_EPOCHS[start])).max() > _SAME_DAYS
    ):
        cause = f"{start} coordinates refer to {FIXED_EPOCHS[start]}, but these have another epoch"
        raise InputError(cause, f"Set their epoch to {FIXED_EPOCHS[start]}.", solution.name)
    if (
        end in FIXED_EPOCHS
        and wanted is not None
        and abs(parse_epoch(wanted) - parse_epoch(FIXED_EPOCHS[end])) > _SAME_DAYS
    ):
        raise InputError(
            f"{end} exists at {FIXED_EPOCHS[end]} only", "Drop the epoch, or use ITRF97."
        )
    return FIXED_EPOCHS.get(end, wanted)


def starting_in(solution: Solution, frame_name: str) -> Solution:
    """Return a solution known to be in a frame of the catalogue; refuse one that names another."""
    stated = solution.frame_name
    if stated and known_frame(stated) is None:
        note = f'its frame "{stated}" is not in the catalogue, and is taken to be {frame_name}'
        solution = solution.noted(note)
    elif stated and not same_frame(stated, frame_name):
        cause = f"the file says that it is in {stated}, not in {frame_name}"
        remedy = f"Transform it from {stated}. If the file is wrong, correct its frame there."
        raise InputError(cause, remedy, solution.name)
    return solution.replace(frame_name=frame_name)


def transform(
    solution: Solution,
    route: Transformation,
    to_epoch: Epoch | None = None,
    *,
    post_seismic: PostSeismic | None = None,
    linear: bool | None = None,
) -> Solution:
    """Return a solution in another frame, and at another epoch if one is given.

    The covariance is carried along; that of the parameters is not added. With a change of epoch
    post-seismic models (by default the solution's own) are added to the positions. If these are
    not ``linear``, as a frame's are, they hold the deformation up to their own epoch already. By
    default that is as `Solution.is_linear` says.
    """
    if linear is None:
        linear = solution.is_linear
    if route.steps and known_frame(route.steps[0].start):
        solution = starting_in(solution, route.steps[0].start)
    if route.steps:
        solution = solution.replace(frame_name=known_frame(route.steps[-1].end) or "")
    to_epoch = target_epoch(route, solution, to_epoch)
    notes = []
    if len(solution.others) or len(solution.separate_others):
        notes.append("Earth orientation is left out")
    if solution.periods_days:
        notes.append("seasonal terms are left out")
    solution = solution.stations_alone(SEASONAL).replace(
        post_seismic=post_seismic or solution.post_seismic
    )
    if to_epoch is not None:
        target = parse_epoch(to_epoch)
        solution = _at_epoch(deformed(solution, target, linear), target)
    elif len(solution.post_seismic):
        solution = solution.replace(linear=linear)
        notes.append("with no change of epoch, the post-seismic models are not applied")
    terms = solution.terms.copy()
    position, velocity = route.apply_with_velocity(
        solution.position, solution.velocity, mjd_to_year(solution.mjd)
    )
    terms[:, POSITION], terms[:, VELOCITY:] = position, velocity[:, None]
    return solution.replace(terms=terms).noted(*notes)


def deformed(solution: Solution, mjd: float, linear: bool) -> Solution:
    """Add to the positions what their post-seismic models bring up to an epoch; drop the models."""
    if linear and solution.lacks_its_models:
        return solution if LACKS_MODELS in solution.notes else solution.noted(LACKS_MODELS)
    rows = np.arange(len(solution.mjd))
    deformation = solution.post_seismic_offsets(rows, np.full(len(rows), mjd))
    if not linear:
        deformation -= solution.post_seismic_offsets(rows, solution.mjd)
    terms, count = solution.terms.copy(), np.count_nonzero(deformation.any(axis=1))
    terms[:, POSITION] += deformation
    kind = "the linear part of a frame" if linear else "actual positions"
    note = f"post-seismic deformation added to {counted(count, 'row')}, read as {kind}"
    state = False if len(solution.post_seismic) else solution.linear
    solution = solution.replace(terms=terms, post_seismic=PostSeismic.of(), linear=state)
    return solution.noted(note) if count else solution


def _at_epoch(solution: Solution, target: float) -> Solution:
    mjd = np.full(len(solution.mjd), target)
    if solution.covariance.ndim == 2 or len(solution.covariance) <= _LARGEST_FULL_MATRIX:
        return propagate(solution, mjd).replace(mjd=mjd)
    bare, variances = positions_only(solution, mjd), solution.variances()
    positions = triple_rows(solution.triples[:, POSITION])
    variances[positions] = bare.covariance[triple_rows(bare.triples)]
    terms = np.concatenate([bare.terms, solution.terms[:, VELOCITY:]], axis=1)
    note = "sigmas are carried, but not the new correlation of positions with velocities"
    moved = solution.replace(mjd=mjd, terms=terms, covariance=variances)
    return moved.noted(*[note] * solution.has_velocities)
