"""Positions of radio sources, and how a rotation of the celestial frame moves them."""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Bools, Floats, Table, Texts

MAS_PER_RADIAN = 648e6 / np.pi
FULL_CIRCLE_MAS = 1296e6


@dataclass(frozen=True, eq=False)
class SourceCatalogue(Table):
    """A row per source, by IERS designation, in radians. The ``defining`` ones carry the axes."""

    name: Texts
    defining: Bools
    right_ascension: Floats
    declination: Floats


def rotation_partials(right_ascension: Floats, declination: Floats) -> Floats:
    """Return the (source, 2, 3) partials of α and δ by R1, R2 and R3.

    Δα = -R1 tan δ cos α - R2 tan δ sin α + R3        Δδ = R1 sin α - R2 cos α
    """
    cosine, sine, tangent = np.cos(right_ascension), np.sin(right_ascension), np.tan(declination)
    of_alpha = np.column_stack([-tangent * cosine, -tangent * sine, np.ones_like(sine)])
    return np.stack([of_alpha, np.column_stack([sine, -cosine, np.zeros_like(sine)])], axis=1)


def short_way_round(difference_mas: Floats) -> Floats:
    """Return a difference of right ascensions less its whole circles."""
    return np.asarray(difference_mas - FULL_CIRCLE_MAS * np.round(difference_mas / FULL_CIRCLE_MAS))
