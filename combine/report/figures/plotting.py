"""The figure of each kind of fit."""

import os
from pathlib import Path
from typing import Any

from combine.frames.comparison import Comparison
from combine.frames.orbit_comparison import OrbitComparison
from combine.monitoring.station_motion import Monitoring
from combine.report.figures import relating, style, tectonic, trajectory
from combine.tectonics.euler import PlateFit
from combine.tectonics.fitting import FieldValidation
from combine.trajectories.fitting import Trajectory
from sinex import InputError

_FIGURES: dict[type, Any] = {
    Comparison: relating.comparison,
    OrbitComparison: relating.orbits,
    Monitoring: relating.monitoring,
    Trajectory: trajectory.figure,
    PlateFit: tectonic.plates,
    FieldValidation: tectonic.field,
}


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
    if type(fit) not in _FIGURES:
        raise InputError(
            f"a {type(fit).__name__} has no figure",
            "Give what compare, compare_orbits, monitor, fit_plates or validate_field returns, "
            "or one station of trajectory.",
        )
    style.save(_FIGURES[type(fit)](fit), Path(path))
