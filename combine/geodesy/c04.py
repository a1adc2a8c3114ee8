"""The IERS C04 series of Earth orientation, which astropy-iers-data ships."""

import functools

import astropy_iers_data
import numpy as np

from combine.base.arrays import Floats, Texts
from combine.geodesy.leap_seconds import tai_minus_utc_seconds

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


def c04_of(kinds: Texts, mjd: Floats) -> Floats:
    """Return `c04` for rows of mixed types; NaN for a type that the series lacks."""
    values = np.full(len(kinds), np.nan)
    for kind in set(kinds.tolist()) & set(_COLUMNS):
        values[kinds == kind] = c04(kind, mjd[kinds == kind])
    return values
