"""Steps in the parameters of a series that the datum is from.

That datum gives the parameters no drift, so a step in them becomes a rate of the whole frame. They
step if the input changed its frame, and also if all its stations moved together.
"""

import numpy as np

from combine.adjustment.solver.adjustment import Adjustment
from combine.base.arrays import Bools
from combine.base.wording import Note, listed
from combine.geodesy import helmert
from combine.geodesy.epochs import iso_date
from combine.solutions.solution import POSITION
from combine.stacking.network_noise import weights_on_series
from combine.trajectories.detection import Detection
from combine.trajectories.fitting import find_model
from combine.trajectories.station_series import StationSeries


def notes_on_steps_of_the_datum(stack: Adjustment, is_series: Bools) -> list[str]:
    """Search the motion that those parameters give the middle of each network, as a station's."""
    data, notes = stack.plan.network.data, list[str]()
    is_in_datum = np.any(weights_on_series(stack.plan, stack.plan.conditions, is_series), axis=0)
    for number in np.unique(data.input_of_file[is_in_datum.any(axis=1)]).tolist():
        is_own = (data.input_of_file == number)[:, None]
        series = _motion_of_the_middle(stack, number, is_in_datum & is_own)
        found = find_model(series, Detection(breaks=True))
        if dates := [iso_date(event.mjd) for event in found.model.breaks]:
            text = (
                f"{series.name}: the datum is from it, and its frame breaks on {listed(dates)}, "
                "which goes into all velocities; if the ground moved, set estimate = [] or align "
                "to a reference, and else give the datum since or until"
            )
            notes.append(Note("datum_step", text, input=series.name, epoch=dates))
    return notes


def _motion_of_the_middle(stack: Adjustment, number: int, is_in_datum: Bools) -> StationSeries:
    """Return it in X, Y and Z. ``is_in_datum`` marks the parameters that count, by file."""
    plan, data = stack.plan, stack.plan.network.data
    files = np.flatnonzero(is_in_datum.any(axis=1))
    mjd = data.file_mjd[files]
    unknowns = plan.families.helmert.numbers[files, POSITION]
    middle = data.observations.position[data.input_of_row == number].mean(axis=0)
    partials = helmert.partials(middle[None])[0]
    motion = np.where(is_in_datum[files], stack.fit.correction[unknowns], 0.0) @ partials.T
    variance = np.where(is_in_datum[files], stack.fit.variance[unknowns], 0.0) @ partials.T**2
    series = StationSeries(data.inputs[number].name, mjd, motion, np.sqrt(variance.clip(min=0)))
    return series.take(np.argsort(mjd, kind="stable"))
