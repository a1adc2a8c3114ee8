"""Coastlines for the page's maps, packed to a few hundred kilobytes."""

import base64
from typing import Any, Literal

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.geodesy.land import land_polygons
from combine.report.figures.maps import Extent, land_within

# Steps per degree. Each is about a fifth of what that level of GSHHG resolves: 25, 5 and 1 km.
_STEPS = {"c": 25, "l": 100, "i": 500}
# A point takes about 3.5 characters of the page. This many hold the world at low detail.
_MOST_POINTS = 120_000
# The fine coast covers this many times the opening view, which leaves room to pan and zoom out.
_SURROUNDINGS = 3.0
# Around a local network it covers this height, as the crude coast looks wrong from any closer.
_LEAST_HEIGHT_DEGREES = 20.0


def coastlines(extent: Extent) -> dict[str, Any]:
    """Return the crude coast of the world, and the finest that is affordable around a network."""
    factor = max(_SURROUNDINGS, _LEAST_HEIGHT_DEGREES / (extent.north - extent.south))
    west, east, south, north = extent.widened(factor)
    detail: Literal["l", "i"]
    for detail in ("i", "l"):
        outlines = land_within(detail, west, east, south, north)
        if sum(len(points) for points, _ in outlines) <= _MOST_POINTS:
            break
    return {
        "world": _packed(land_polygons("c"), _STEPS["c"]),
        "fine": _packed(outlines, _STEPS[detail]),
        "fineBox": {"west": west, "east": east, "south": south, "north": north},
    }


def _packed(outlines: list[tuple[Floats, bool]], steps: int) -> dict[str, Any]:
    """Write each outline as its count of points, 1 for land, and the steps from point to point."""
    numbers = [np.empty(0, np.int64)]
    for points, is_land in outlines:
        moves = np.diff(np.round(points * steps).astype(np.int64), axis=0, prepend=0)
        numbers += [np.array([len(points), is_land]), moves.ravel()]
    packed = _variable_length(np.concatenate(numbers))
    return {"steps": steps, "outlines": base64.b64encode(packed).decode()}


def _variable_length(numbers: Ints) -> bytes:
    """Return seven bits a byte, lowest first; the eighth says that more follow.

    The sign goes into the lowest bit. Three bytes hold 180 degrees at the finest step.
    """
    unsigned = 2 * np.abs(numbers) + (numbers < 0)
    rest = unsigned[:, None] >> np.array([0, 7, 14])
    is_needed = (rest > 0) | np.array([True, False, False])
    return np.asarray(((rest & 127) + 128 * (rest > 127))[is_needed], np.uint8).tobytes()
