"""From a first plan to the result. The trajectories are imported only where they are needed."""

import numpy as np

from combine.adjustment.assembly import assemble
from combine.adjustment.diagnostics import warnings
from combine.adjustment.engine import iterate
from combine.adjustment.result import Result
from combine.adjustment.screening.series_screening import series_files
from combine.adjustment.settings import CovarianceExtent, Datum, Frame, Weighting
from combine.adjustment.solver.plan import Plan
from combine.adjustment.workers import Workers
from combine.base.wording import Note
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.trajectories.detection import Detection
from combine.trajectories.noise_models import NoiseModel, check_noise_model
from sinex import InputError

# In a shorter series the seasons, and not the noise, are what spoils a velocity.
_WARNS_FROM_DAYS = 1.5 * JULIAN_YEAR_DAYS


def check_request(frame: Frame, noise: NoiseModel, detection: Detection) -> None:
    """Refuse what cannot be done, before any file is read."""
    check_noise_model(noise)
    if (noise != "white" or detection.is_wanted) and not frame.velocities:
        cause = "[noise] and [detection] work on the stations' motion, but no velocities are wanted"
        raise InputError(cause, "Set velocities = true in [frame], or leave these tables out.")


def combine(
    plan: Plan,
    datum: Datum,
    weighting: Weighting,
    noise: NoiseModel,
    detection: Detection,
    workers: Workers,
    covariance: CovarianceExtent,
) -> Result:
    """Adjust once, or in as many passes as the noise and the detection take."""
    is_series, is_asked = series_files(plan), noise != "white" or detection.is_wanted
    if is_asked and is_series.any():
        from combine.stacking.with_trajectories import Passes

        passes = Passes(plan, is_series, datum, weighting, noise, detection, workers)
        return passes.result(covariance)
    settled = iterate(plan, datum, weighting, workers)
    notes = settled.notes + warnings.on_white_weights(plan, np.zeros_like(is_series))
    if is_asked:
        text = (
            "[noise] and [detection] are not applied: no input is a long series, with 20 or more "
            "solutions to a typical segment"
        )
        notes.append(Note("setting_unused", text))
    result = assemble(settled.adjustment, notes, settled.log, covariance)
    epochs = [
        file.mjd for file, is_in in zip(plan.network.data.files, is_series, strict=True) if is_in
    ]
    if not epochs or not plan.network.frame.velocities or np.ptp(epochs) < _WARNS_FROM_DAYS:
        return result
    from combine.stacking.optimism import with_warning_of_optimism

    return with_warning_of_optimism(result, settled.adjustment, is_series)
