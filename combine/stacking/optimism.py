"""How much too small a long series' velocity sigmas are when its noise is taken as white."""

import dataclasses

import numpy as np

from combine.adjustment.result import Result
from combine.adjustment.solver.adjustment import Adjustment
from combine.base.arrays import Bools
from combine.base.wording import Note
from combine.stacking.frame_series import series_in_frame
from combine.stacking.station_normals import model_of
from combine.trajectories.components import under_fitted_noise
from combine.trajectories.estimates import Estimates
from combine.trajectories.fitting import LEAST_EPOCHS, freedom_of

# Their median is good to a fifth, and takes a fraction of a second.
_STATIONS_TRIED = 12
# White noise alone gives up to about 1.5, since a fit finds a little flicker in it by chance.
_WORTH_A_WARNING = 2.0


def with_warning_of_optimism(result: Result, adjustment: Adjustment, is_series: Bools) -> Result:
    """Fit flicker noise to the longest series, and warn if it calls for far larger sigmas."""
    network, frame, ratios = adjustment.plan.network, result.frame, []
    every_series = series_in_frame(adjustment, network, is_series)
    for of_frame in sorted(every_series, key=lambda series: -len(series.rows))[:_STATIONS_TRIED]:
        series, model = of_frame.series, model_of(of_frame, network, {})
        # Waves that are not fitted look like noise.
        has_unfitted_waves = network.frame.periods_days and not model.periods_days
        if freedom_of(series, model) >= LEAST_EPOCHS and not has_unfitted_waves:
            components = under_fitted_noise(series, model, "white+flicker")
            sigma = Estimates(components, model).velocity()[1]
            stated = frame.velocity_sigma[adjustment.plan.segments.of_row[of_frame.rows[-1]]]
            ratios.append(np.linalg.norm(sigma) / np.linalg.norm(stated))
    if not ratios or np.median(ratios) < _WORTH_A_WARNING:
        return result
    warning = (
        f"velocity sigmas are about {np.median(ratios):.0f} times too small, as the series' noise "
        'is correlated in time; set model = "white+flicker" in [noise]'
    )
    warnings = (Note("optimistic_sigmas", warning), *result.provenance.warnings)
    provenance = dataclasses.replace(result.provenance, warnings=warnings)
    return dataclasses.replace(result, provenance=provenance)
