"""Regular grids of longitude and latitude, on which a velocity field is predicted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.base.arrays import Floats
from combine.base.reprs import summary
from sinex import InputError

_MOST_POINTS = 20_000_000  # their predictions take about 1 GB
# 0.3 / 0.1 is 2.9999999999999996, which must not cost a grid its last line.
_ROUNDING_STEPS = 1e-6


@dataclass(frozen=True, eq=False)
class Grid:
    """The meridians and parallels of a grid, in degrees."""

    longitude: Floats
    latitude: Floats

    @classmethod
    def over(cls, west: float, east: float, south: float, north: float, step: float) -> Self:
        """Return the grid that starts in the south-west corner of a box and stays inside it."""
        is_box = step > 0 and 0 < east - west <= 360 and -90 <= south < north <= 90
        if not is_box or ((east - west) / step + 1) * ((north - south) / step + 1) > _MOST_POINTS:
            raise InputError(
                "--grid is no usable grid",
                f"Give west < east, south < north, and a step for {_MOST_POINTS:,} points at most.",
            )
        return cls(_lines(west, east, step), np.minimum(_lines(south, north, step), 90))

    __repr__ = summary


def _lines(first: float, last: float, step: float) -> Floats:
    count = int((last - first) / step + _ROUNDING_STEPS) + 1
    return first + step * np.arange(count, dtype=np.float64)
