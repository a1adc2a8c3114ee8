"""TAI - UTC, from the IERS table that astropy-iers-data ships."""

import functools

import astropy_iers_data
import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Floats


@functools.cache
def _table() -> Floats:
    return np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4))


def tai_minus_utc_seconds(mjd: ArrayLike) -> Floats:
    """Return TAI - UTC at UTC dates from 1972 on."""
    dates, seconds = _table().T
    return np.asarray(seconds[np.maximum(np.searchsorted(dates, mjd, side="right") - 1, 0)])
