"""Geodetic coordinates on GRS80 and the local east, north, up axes."""

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats

LOCAL_AXES = ("east", "north", "up")
SEMI_MAJOR_AXIS = 6_378_137.0
MEAN_RADIUS = 6_371_000.0
# The surface lies within 11 km of this radius, from the poles to the equator. The margin leaves
# about 30 km for heights, and still tells metres from any other unit.
_MIDDLE_RADIUS, _RADIUS_MARGIN = 6.368e6, 4e4
_FLATTENING = 1 / 298.257222101
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def geodetic(position: Floats) -> tuple[Floats, Floats, Floats]:
    """Return longitude and latitude (degrees) and height (m) of (..., 3) positions."""
    x, y, z = np.moveaxis(position, -1, 0)
    distance = np.hypot(x, y)
    latitude = np.arctan2(z, distance * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(4):  # each pass gains a factor of e², 1/150
        sine = np.sin(latitude)
        latitude = np.arctan2(z + _ECCENTRICITY_SQUARED * _normal_radius(sine) * sine, distance)
    sine = np.sin(latitude)
    height = distance * np.cos(latitude) + z * sine - SEMI_MAJOR_AXIS**2 / _normal_radius(sine)
    return np.degrees(np.arctan2(y, x)), np.degrees(latitude), height


def cartesian(longitude: ArrayLike, latitude: ArrayLike, height: ArrayLike = 0.0) -> Floats:
    """Return (..., 3) positions from degrees and metres."""
    up = axes_at(longitude, latitude)[..., 2, :]
    radius = _normal_radius(up[..., 2])
    position: Floats = (radius + np.asarray(height))[..., None] * up
    position[..., 2] -= _ECCENTRICITY_SQUARED * radius * up[..., 2]
    return position


def from_arcs(meridian: Floats, east: Floats, north: Floats, height: Floats) -> Floats:
    """Return positions from the metres east of a meridian (degrees) and north of the equator.

    The latitude comes from Helmert's series in the third flattening n, good to a micrometre.
    """
    n = _FLATTENING / (2 - _FLATTENING)
    rectifying = north / (SEMI_MAJOR_AXIS / (1 + n) * (1 + n**2 / 4 + n**4 / 64))
    latitude = (
        rectifying
        + (3 / 2 * n - 27 / 32 * n**3) * np.sin(2 * rectifying)
        + (21 / 16 * n**2 - 55 / 32 * n**4) * np.sin(4 * rectifying)
        + 151 / 96 * n**3 * np.sin(6 * rectifying)
        + 1097 / 512 * n**4 * np.sin(8 * rectifying)
    )
    parallel_radius = _normal_radius(np.sin(latitude)) * np.cos(latitude)
    return cartesian(meridian + np.degrees(east / parallel_radius), np.degrees(latitude), height)


def _normal_radius(sine_of_latitude: Floats) -> Floats:
    return np.asarray(SEMI_MAJOR_AXIS / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine_of_latitude**2))


def axes_at(longitude: ArrayLike, latitude: ArrayLike) -> Floats:
    """Return (..., 3, 3) matrices whose rows are the east, north and up unit vectors."""
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def local_axes(position: Floats) -> Floats:
    """Return the matrices that turn XYZ vectors at these positions into east, north, up."""
    return axes_at(*geodetic(position)[:2])


def to_local(axes: Floats, vectors: Floats) -> Floats:
    """Turn XYZ vectors into east, north, up."""
    return np.asarray(np.einsum("...ij,...j->...i", axes, vectors))


def from_local(axes: Floats, vectors: Floats) -> Floats:
    """Turn east, north, up vectors into XYZ."""
    return np.asarray(np.einsum("...ji,...j->...i", axes, vectors))


def local_variances(axes: Floats, covariances: Floats) -> Floats:
    """Return east, north, up variances from (..., 3, 3) XYZ covariances."""
    return np.asarray(((axes @ covariances) * axes).sum(axis=-1))


def is_on_earth(position: Floats) -> Bools:
    """Tell which positions, taken as metres, lie within about 30 km of the Earth's surface."""
    with np.errstate(over="ignore"):
        return np.asarray(
            np.abs(np.linalg.norm(position, axis=-1) - _MIDDLE_RADIUS) < _RADIUS_MARGIN
        )
