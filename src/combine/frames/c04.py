"""Earth orientation against the IERS C04 series, which astropy-iers-data ships."""

import functools
from typing import Any

import astropy_iers_data
import numpy as np

from combine.geodesy.leap_seconds import tai_minus_utc_seconds
from combine.solutions.segments import EOP_UNITS, EarthOrientation
from sinex.table import Floats

# Columns of the daily table, which is in arcseconds and seconds; column 4 is the MJD.
_COLUMNS = {"XPO": 5, "YPO": 6, "UT": 7, "XPOR": 10, "YPOR": 11, "LOD": 12}


@functools.cache
def _series() -> Floats:
    return np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=range(13))


def c04(kind: str, mjd: Floats) -> Floats:
    """Return C04 in SINEX units, by a cubic through four days; NaN outside its dates.

    UT1 - UTC jumps at a leap second, so UT1 - TAI is what is interpolated.
    """
    dates, values = _series()[:, 4], _series()[:, _COLUMNS[kind]]
    if kind == "UT":
        values = values - tai_minus_utc_seconds(dates)
    day = (np.floor(mjd - dates[0]).astype(np.int64)).clip(1, len(dates) - 3)
    u = mjd - dates[day]
    weights = [
        -u * (u - 1) * (u - 2) / 6,
        (u * u - 1) * (u - 2) / 2,
        -u * (u + 1) * (u - 2) / 2,
        u * (u * u - 1) / 6,
    ]
    value = sum(weight * values[day + offset] for offset, weight in enumerate(weights, -1))
    if kind == "UT":
        value = value + tai_minus_utc_seconds(mjd)
    return np.where((mjd >= dates[0]) & (mjd <= dates[-1]), 1e3 * value, np.nan)


def differences_from_c04(eop: EarthOrientation) -> EarthOrientation:
    """Return the values minus C04, for the dates that it covers."""
    difference = np.full(len(eop), np.nan)
    for kind in set(eop.type.tolist()) & set(_COLUMNS):
        rows = eop.type == kind
        difference[rows] = eop.value[rows] - c04(kind, eop.mjd[rows])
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
