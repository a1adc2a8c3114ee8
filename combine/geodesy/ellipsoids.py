"""Reference ellipsoids, as boule objects, and the constants derived from them."""

import re
from typing import Any

import boule
import numpy as np

from combine.base.wording import listed
from sinex import InputError

_SPIN = 7.292115e-5


def flattening_from_j2(j2: float, semimajor_axis: float, gm: float, spin: float) -> float:
    """Solve e² = 3 J2 + (4/15) (ω² a³ / GM) e³ / (2 q0) for a level ellipsoid (Moritz, GRS80)."""
    squared, n = 3 * j2, np.arange(1, 12)
    for _ in range(20):
        second = np.sqrt(squared / (1 - squared))
        # The series for q0; its closed form loses five digits.
        q0 = np.sum(2 * n * (-1.0) ** (n + 1) * second ** (2 * n + 1) / ((2 * n + 1) * (2 * n + 3)))
        squared = 3 * j2 + 2 / 15 * spin**2 * semimajor_axis**3 / gm * squared**1.5 / q0
    return float(squared / (1 + np.sqrt(1 - squared)))


ELLIPSOIDS = {
    "GRS80": boule.GRS80,
    "WGS 84": boule.WGS84,
    "PZ-90": boule.Ellipsoid(
        name="PZ-90",
        semimajor_axis=6_378_136.0,
        flattening=1 / 298.25784,
        geocentric_grav_const=398_600.4418e9,
        angular_velocity=_SPIN,
        reference="Gusev, ICG-14, 2019",
    ),
    "CGCS2000": boule.Ellipsoid(
        name="CGCS2000",
        semimajor_axis=6_378_137.0,
        flattening=flattening_from_j2(0.001082629832258, 6_378_137.0, 3.986004418e14, _SPIN),
        geocentric_grav_const=3.986004418e14,
        angular_velocity=_SPIN,
        reference="Yang, ICG-5, 2010",
    ),
}


def ellipsoid(name: str) -> Any:
    """Return a reference ellipsoid as a `boule.Ellipsoid`.

    Args:
        name: GRS80, WGS 84, PZ-90 or CGCS2000.
    """
    for known, found in ELLIPSOIDS.items():
        if re.sub(r"\W", "", known) == re.sub(r"[\W_]", "", name.upper()):
            return found
    raise InputError(f'unknown ellipsoid "{name}"', f"Known: {listed(ELLIPSOIDS)}.")


def constants(name: str) -> dict[str, tuple[float, str]]:
    """Return the defining and derived constants, each with its unit."""
    figure = ellipsoid(name)
    table = {
        "semi_major_axis": (figure.semimajor_axis, "m"),
        "inverse_flattening": (1 / figure.flattening, ""),
        "gm": (figure.geocentric_grav_const, "m³/s²"),
        "angular_velocity": (figure.angular_velocity, "rad/s"),
        "semi_minor_axis": (figure.semiminor_axis, "m"),
        "axis_ratio": (1 - figure.flattening, ""),
        "first_eccentricity": (figure.first_eccentricity, ""),
        "second_eccentricity": (figure.second_eccentricity, ""),
        "mean_radius": (figure.semiaxes_mean_radius, "m"),
        "normal_potential": (figure.reference_normal_gravity_potential, "m²/s²"),
        "equatorial_gravity": (figure.gravity_equator, "m/s²"),
        "polar_gravity": (figure.gravity_pole, "m/s²"),
        "mass": (figure.mass, "kg"),
    }
    return {key: (float(value), unit) for key, (value, unit) in table.items()}
