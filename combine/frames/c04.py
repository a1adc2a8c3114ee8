"""Earth orientation against the IERS C04 series."""

from typing import Any

import numpy as np

from combine.geodesy.c04 import c04_of
from combine.solutions.other_parameters import EOP_UNITS, EarthOrientation


def differences_from_c04(eop: EarthOrientation) -> EarthOrientation:
    """Return the values minus C04, for the dates that it covers."""
    difference = eop.value - c04_of(eop.type, eop.mjd)
    return EarthOrientation(eop.type, eop.mjd, difference, eop.sigma).take(np.isfinite(difference))


def eop_statistics(differences: EarthOrientation) -> dict[str, dict[str, Any]]:
    """Return by type the unit, count, mean, standard deviation and RMS."""
    return {
        kind: {
            "unit": unit,
            "count": len(own),
            "mean": own.mean(),
            "std": own.std(),
            "rms": np.sqrt(np.mean(own**2)),
        }
        for kind, unit in EOP_UNITS.items()
        if len(own := differences.value[differences.type == kind])
    }
