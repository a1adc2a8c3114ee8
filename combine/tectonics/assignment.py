"""Giving each site its plate, and choosing the plates to fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from combine.base.arrays import Bools, Floats, Texts
from combine.geodesy.axes import axes_at
from combine.tectonics.plate_models import plate_code
from combine.tectonics.velocities import DOMES_SITE_DIGITS, Sites, Velocities
from sinex import InputError


def plates_from_list(sites: Sites, plate_by_name: Mapping[str, str]) -> Texts:
    """Return each site's plate, or "". The list's names are in upper case.

    The site WTZR_GPS with the DOMES number 14201M010 is looked up as WTZR_GPS, 14201M010, 14201 and
    WTZR, in this order.
    """
    plates = []
    for name, domes in zip(sites.name.tolist(), sites.domes.tolist(), strict=True):
        keys = (name.upper(), domes, domes[:DOMES_SITE_DIGITS], name.upper().partition("_")[0])
        plates.append(next((plate_by_name[key] for key in keys if key in plate_by_name), ""))
    return np.array(plates)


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


def on_plates(velocities: Velocities, plates: Sequence[str]) -> Velocities:
    """Return the sites on some plates, each of which must have one."""
    codes = np.array([plate_code(name) for name in velocities.sites.plate.tolist()])
    for name in plates:
        if plate_code(name) not in codes:
            remedy = f"Plates with sites: {', '.join(np.unique(codes))}."
            raise InputError(f"no site is on plate {name}", remedy)
    return velocities.take(np.isin(codes, [plate_code(name) for name in plates]))
