"""Earth orientation and geocentre: their unknowns, and their ties to a file's parameters.

x_s = x + R2, y_s = y + R1, UT_s = UT - R3 / f, and their rates likewise, with
LOD_s = LOD + Λ0 Ṙ3 / f (Altamimi 2007). The geocentre moves with the translation.
"""

from dataclasses import dataclass

import numpy as np

from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.geodesy.helmert import UNITS_PER_METRE
from combine.solutions.segments import EarthOrientation
from sinex.epochs import SECONDS_PER_DAY
from sinex.table import Floats, Ints

_SIDEREAL_RATE = 1.002737909350795  # f
_MAS = UNITS_PER_METRE[4]
_MILLISECONDS = _MAS / 15 / _SIDEREAL_RATE
# By type: the Helmert parameter, the partial per metre of it, and whether it follows the rate.
_TIED_TO = {
    "XPO": (5, _MAS, False),
    "YPO": (4, _MAS, False),
    "UT": (6, -_MILLISECONDS, False),
    "XPOR": (5, _MAS, True),
    "YPOR": (4, _MAS, True),
    "LOD": (6, _MILLISECONDS, True),
    "XGC": (0, 1.0, False),
    "YGC": (1, 1.0, False),
    "ZGC": (2, 1.0, False),
}
_RATE_OF = {"XPO": ("XPOR", 1.0), "YPO": ("YPOR", 1.0), "UT": ("LOD", -1.0)}
_VALUE_OF = {rate: value for value, (rate, _) in _RATE_OF.items()}


@dataclass(frozen=True, eq=False)
class EopLinks:
    """A file's rows as value[own] + days · value[rate], where ``rate`` may repeat ``own``."""

    own: Ints
    rate: Ints
    days: Floats


class EopUnknowns:
    """One unknown per type and epoch, numbered from ``first``."""

    def __init__(self, first: int) -> None:
        self.first = first
        self._numbers: dict[tuple[str, int], int] = {}
        self._apriori: list[float] = []

    def __len__(self) -> int:
        return len(self._apriori)

    def link(self, eop: EarthOrientation) -> EopLinks:
        """Register a file's rows. Where it gives a rate, value and rate move to that day's noon.

        Staying within the UTC day means that no leap second lies in between.
        """
        seconds = np.round(eop.mjd * SECONDS_PER_DAY).astype(np.int64).tolist()
        keys = list(zip(eop.type.tolist(), seconds, strict=True))
        rows = {key: row for row, key in enumerate(keys)}
        own, rate, days = [], list(range(len(keys))), np.zeros(len(keys))
        for row, (kind, second) in enumerate(keys):
            partner, sign = _RATE_OF.get(kind) or (_VALUE_OF.get(kind), 0.0)
            if (partner, second) in rows:
                noon = second // SECONDS_PER_DAY * SECONDS_PER_DAY + SECONDS_PER_DAY // 2
                rate[row], days[row] = (
                    rows[partner, second],
                    sign * (second - noon) / SECONDS_PER_DAY,
                )
                second = noon
            own.append(self._numbers.setdefault((kind, second), len(self._numbers)))
            if len(self._apriori) < len(self._numbers):
                self._apriori.append(eop.value[row])
        numbers = self.first + np.array(own, np.int64)
        return EopLinks(numbers, numbers[rate], days)

    def table(self) -> EarthOrientation:
        """Return the unknowns with their a-priori values."""
        kinds = np.array([kind for kind, _ in self._numbers], "U4")
        mjd = np.array([second for _, second in self._numbers], float) / SECONDS_PER_DAY
        return EarthOrientation(kinds, mjd, np.array(self._apriori), np.zeros(len(self)))


def helmert_partials(eop: EarthOrientation, basis: Floats) -> Floats:
    """Return the (rows, terms, 7) partials of Earth orientation by a file's parameters.

    ``basis`` holds what each term of the parameters amounts to at each row's epoch.
    """
    partials = np.zeros((*basis.shape, 7))
    for row, kind in enumerate(eop.type.tolist()):
        parameter, partial, is_rate = _TIED_TO[kind]
        if is_rate:
            partials[row, 1:2, parameter] = partial / JULIAN_YEAR_DAYS
        else:
            partials[row, :, parameter] = partial * basis[row]
    return partials
