"""How a set of sites covers the Earth's surface, taken as a sphere."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError, SphericalVoronoi

from combine.base.arrays import Floats


def _directions(position: Floats) -> Floats:
    return np.asarray(position / np.linalg.norm(position, axis=1, keepdims=True))


def widest_gap_degrees(position: Floats) -> float:
    """Return the arc from the most remote point to its nearest site, up to 90°.

    It is 90° where one hemisphere holds all the sites. Each face of their convex hull cuts off an
    empty cap, and its distance from the centre is the cosine of that cap's radius.
    """
    if len(position) < 4:
        return 90.0
    try:
        distances = -ConvexHull(_directions(position)).equations[:, -1]
    except QhullError:  # they lie on one circle
        return 90.0
    return float(np.degrees(np.arccos(max(distances.min(), 0.0))))


def area_shares(position: Floats) -> Floats:
    """Return the share of the surface that is nearer to each site than to any other."""
    return np.asarray(SphericalVoronoi(_directions(position)).calculate_areas() / (4 * np.pi))
