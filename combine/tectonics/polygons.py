"""Which plate a site is on."""

import numpy as np

from combine.base.arrays import Bools, Floats, Texts
from combine.geodesy.axes import axes_at


def is_inside(outline: Floats, longitude: Floats, latitude: Floats) -> Bools:
    """Tell which points lie on the smaller side of a spherical polygon of (longitude, latitude).

    The triangles from a point's antipode to each edge add up to the polygon's area if the point
    is outside, and to the rest of the sphere if it is inside. Poles and the date line need no care.
    """
    corner = axes_at(*outline.T)[:, 2]
    following = np.roll(corner, -1, axis=0)
    antipode = -axes_at(longitude, latitude)[:, 2]
    volume = antipode @ np.cross(corner, following).T
    closeness = 1 + antipode @ (corner + following).T + (corner * following).sum(axis=1)
    return np.asarray(np.abs(2 * np.arctan2(volume, closeness).sum(axis=1)) > 2 * np.pi)


def plates_at(polygons: list[tuple[str, Floats]], longitude: Floats, latitude: Floats) -> Texts:
    """Return the name of the first polygon that holds each point, or ""."""
    plate = np.full(len(longitude), "", object)
    for name, outline in polygons[::-1]:
        plate[is_inside(outline, longitude, latitude)] = name
    return plate.astype(str)
