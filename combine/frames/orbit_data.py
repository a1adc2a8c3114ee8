"""Satellite positions, broadcast ephemerides and antenna offsets. Times are GPS seconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats, Table, Texts
from combine.geodesy.epochs import SECONDS_PER_DAY
from combine.geodesy.leap_seconds import tai_minus_utc_seconds

# GPS time minus each scale, for those that run without leap seconds.
_AHEAD_OF = {"GPS": 0.0, "GAL": 0.0, "QZS": 0.0, "IRN": 0.0, "BDT": 14.0, "TAI": -19.0}
TIME_SCALES = (*_AHEAD_OF, "UTC", "GLO")


def gps_minus_utc_seconds(mjd: ArrayLike) -> Floats:
    """Return the leap seconds since GPS time began."""
    return np.asarray(tai_minus_utc_seconds(mjd) + _AHEAD_OF["TAI"])


def gps_seconds(mjd: ArrayLike, seconds: ArrayLike, scale: str) -> Floats:
    """Return GPS seconds since MJD 0. RINEX and SP3 mean UTC by GLONASS time."""
    offset = _AHEAD_OF[scale] if scale in _AHEAD_OF else gps_minus_utc_seconds(mjd)
    return np.asarray(np.multiply(mjd, float(SECONDS_PER_DAY)) + np.asarray(seconds) + offset)


@dataclass(frozen=True, eq=False)
class Orbits(Table):
    """A row per satellite and epoch: the Earth-fixed position in metres."""

    satellite: Texts
    seconds: Floats
    position: Floats


@dataclass(frozen=True, eq=False)
class Ephemerides(Table):
    """GLONASS broadcast records: the state and the lunisolar acceleration, in m and s."""

    satellite: Texts
    seconds: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    healthy: Bools


@dataclass(frozen=True, eq=False)
class AntennaOffsets(Table):
    """From the centre of mass to the antenna, in the body axes (m), between two MJD."""

    satellite: Texts
    start: Floats
    end: Floats
    offset: Floats
