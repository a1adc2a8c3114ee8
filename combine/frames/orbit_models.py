"""Where satellites are at given times: by a broadcast ephemeris, or between tabulated epochs."""

import numpy as np

from combine.base.arrays import Floats, Ints, Texts
from combine.frames.orbit_data import AntennaOffsets, Ephemerides, Orbits
from combine.geodesy.epochs import SECONDS_PER_DAY

# PZ-90, as the GLONASS equations of motion use it.
_GM, _RADIUS, _J2, _SPIN = 398_600.4418e9, 6_378_136.0, 1_082_625.75e-9, 7.292115e-5
_VALID_SECONDS = 900.0  # records come every 30 minutes
_STEPS = 30  # of 30 s at most, which keeps the integration's error under a millimetre
_NODES = 10  # enough for a centimetre between epochs 15 minutes apart
_SAME_EPOCH_SECONDS = 1e-5  # ten times what a double resolves of the seconds since MJD 0
_UNEVEN_SECONDS = 1.0  # a leap second is no gap in a table


def _nearest(times: Floats, wanted: Floats) -> Ints:
    after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    return np.where(np.abs(times[after] - wanted) < np.abs(wanted - times[before]), after, before)


def _rows_in_time(satellites: Texts, seconds: Floats, satellite: str) -> Ints:
    rows = np.flatnonzero(satellites == satellite)
    return rows[np.unique(seconds[rows], return_index=True)[1]]


def broadcast_positions(records: Ephemerides, at: Orbits) -> Floats:
    """Integrate the nearest record to each row's time; NaN where none is valid and healthy."""
    source = np.full(len(at), -1)
    # Of two records for one time, the unhealthy one counts.
    records = records.take(np.argsort(records.healthy, kind="stable"))
    for satellite in np.intersect1d(records.satellite, at.satellite).tolist():
        candidates = _rows_in_time(records.satellite, records.seconds, satellite)
        rows = at.satellite == satellite
        source[rows] = candidates[_nearest(records.seconds[candidates], at.seconds[rows])]
    elapsed = at.seconds - records.seconds[source]
    valid = (source >= 0) & (np.abs(elapsed) <= _VALID_SECONDS) & records.healthy[source]
    nearest, step = records.take(source[valid]), elapsed[valid, None] / _STEPS
    state = np.hstack([nearest.position, nearest.velocity])
    for _ in range(_STEPS):  # Runge-Kutta
        first = _rates(state, nearest.acceleration)
        second = _rates(state + step / 2 * first, nearest.acceleration)
        third = _rates(state + step / 2 * second, nearest.acceleration)
        fourth = _rates(state + step * third, nearest.acceleration)
        state += step / 6 * (first + 2 * second + 2 * third + fourth)
    position = np.full((len(at), 3), np.nan)
    position[valid] = state[:, :3]
    return position


def _rates(state: Floats, lunisolar: Floats) -> Floats:
    """Return velocity and acceleration in the rotating frame, with the Earth's flattening."""
    position, velocity = state[:, :3], state[:, 3:]
    radius = np.linalg.norm(position, axis=1, keepdims=True)
    flattening = (
        1.5 * _J2 * (_RADIUS / radius) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / radius) ** 2)
    )
    gravity = -_GM / radius**3 * position * (1 + flattening)
    inertial = _SPIN**2 * position * [1, 1, 0] + 2 * _SPIN * velocity[:, [1, 0, 2]] * [1, -1, 0]
    return np.hstack([velocity, gravity + inertial + lunisolar])


def tabulated_positions(table: Orbits, at: Orbits) -> Floats:
    """Return tabulated positions, by a polynomial through ten epochs between them; else NaN."""
    position = np.full((len(at), 3), np.nan)
    for satellite in np.intersect1d(table.satellite, at.satellite).tolist():
        track = table.take(_rows_in_time(table.satellite, table.seconds, satellite))
        rows = np.flatnonzero(at.satellite == satellite)
        nearest = _nearest(track.seconds, at.seconds[rows])
        exact = np.abs(track.seconds[nearest] - at.seconds[rows]) < _SAME_EPOCH_SECONDS
        position[rows[exact]] = track.position[nearest[exact]]
        first = np.searchsorted(track.seconds, at.seconds[rows]) - _NODES // 2
        between = ~exact & (first >= 0) & (first + _NODES <= len(track))
        nodes = first[between, None] + np.arange(_NODES)
        offsets = track.seconds[nodes] - at.seconds[rows[between], None]
        others = ~np.eye(_NODES, dtype=bool)
        gaps = np.where(others, offsets[:, None, :] - offsets[:, :, None], 1.0)
        weights = np.where(others, offsets[:, None, :] / gaps, 1.0).prod(axis=2)
        weights[np.ptp(np.diff(offsets), axis=1) > _UNEVEN_SECONDS] = np.nan  # an epoch is missing
        position[rows[between]] = np.einsum("nk,nki->ni", weights, track.position[nodes])
    return position


def body_offsets(antennas: AntennaOffsets | float, at: Orbits) -> Floats:
    """Return each row's antenna offset in the body axes: one along z, or a table's; else NaN."""
    if not isinstance(antennas, AntennaOffsets):
        return np.tile([0.0, 0.0, antennas], (len(at), 1))
    offsets, mjd = np.full((len(at), 3), np.nan), at.seconds / SECONDS_PER_DAY
    for satellite, start, end, offset in zip(*antennas.columns().values(), strict=True):
        offsets[(at.satellite == satellite) & (start <= mjd) & (mjd <= end)] = offset
    return offsets


def earth_fixed_offsets(offsets: Floats, at: Orbits) -> Floats:
    """Turn body offsets by the nominal attitude: z to the Earth, x towards the Sun's side."""
    down = -at.position / np.linalg.norm(at.position, axis=1, keepdims=True)
    across = np.cross(down, _sun_direction(at.seconds / SECONDS_PER_DAY))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.asarray(
        offsets[:, :1] * np.cross(across, down) + offsets[:, 1:2] * across + offsets[:, 2:] * down
    )


def _sun_direction(mjd: Floats) -> Floats:
    """Earth-fixed, to about 0.1 degree, which turns a 0.5 m offset by 1 mm."""
    days = mjd - 51_544.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly))
    tilt, sidereal = np.radians(23.439), np.radians(280.46062 + 360.98564737 * days)
    equatorial = (np.cos(longitude) + 1j * np.cos(tilt) * np.sin(longitude)) * np.exp(
        -1j * sidereal
    )
    return np.column_stack([equatorial.real, equatorial.imag, np.sin(tilt) * np.sin(longitude)])
