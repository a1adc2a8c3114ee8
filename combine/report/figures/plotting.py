"""The figure of each kind of fit."""

import os
from pathlib import Path

from combine.frames.comparison import Comparison
from combine.frames.orbit_comparison import OrbitComparison
from combine.monitoring.station_motion import Monitoring
from combine.report.figures import relating, style, tectonic, trajectory
from combine.tectonics.euler import PlateFit
from combine.tectonics.fitting import FieldValidation
from combine.trajectories.fitting import Trajectory
from sinex import InputError


def plot(
    fit: Comparison | OrbitComparison | Monitoring | PlateFit | FieldValidation | Trajectory,
    path: str | os.PathLike[str],
) -> None:
    """Draw what a command's ``--plot`` draws.

    Args:
        fit: What `compare`, `compare_orbits`, `monitor`, `fit_plates` or `validate_field`
            returned, or one station of `trajectory`.
        path: The figure's file: .png, .pdf or .svg.
    """
    if isinstance(fit, Comparison):
        figure = relating.comparison(fit)
    elif isinstance(fit, OrbitComparison):
        figure = relating.orbits(fit.days, fit.convention)
    elif isinstance(fit, Monitoring):
        figure = relating.monitoring(fit)
    elif isinstance(fit, Trajectory):
        figure = trajectory.figure(fit)
    elif isinstance(fit, PlateFit):
        figure = tectonic.plates(fit)
    elif isinstance(fit, FieldValidation):
        figure = tectonic.field(fit.field, fit.check or fit.leave_one_out, fit.check is not None)
    else:
        raise InputError(
            f"a {type(fit).__name__} has no figure",
            "Give what compare, compare_orbits, monitor, fit_plates or validate_field returns, "
            "or one station of trajectory.",
        )
    style.save(figure, Path(path))
