"""Earth orientation and geocentre: their unknowns, and their ties to a file's parameters.

x_s = x + R2, y_s = y + R1, UT_s = UT - R3 / f, and their rates likewise, with
LOD_s = LOD + Λ0 Ṙ3 / f (Altamimi 2007). The geocentre moves with the translation.
"""

from dataclasses import dataclass

import numpy as np

from combine.geodesy.c04 import c04_of
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.geodesy.helmert import UNITS_PER_METRE
from combine.geodesy.zonal_tides import zonal_tides
from combine.solutions.orientation_checks import is_far_from
from combine.solutions.segments import EarthOrientation
from sinex.epochs import SECONDS_PER_DAY
from sinex.table import Bools, Floats, Ints, Texts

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
# In mas and ms. A real solution in any frame is this near C04; a made-up one seldom is.
_UNEARTHLY = 30.0


@dataclass(frozen=True, eq=False)
class EopLinks:
    """A file's rows as value[own] + days · value[rate] + curvature; ``rate`` may repeat ``own``."""

    own: Ints
    rate: Ints
    days: Floats
    curvature: Floats


class EopUnknowns:
    """One unknown per type and epoch, numbered from ``first``."""

    def __init__(self, first: int) -> None:
        self.first = first
        self._numbers: dict[tuple[str, int], int] = {}
        self._apriori: list[float] = []

    def __len__(self) -> int:
        return len(self._apriori)

    def link(self, eop: EarthOrientation, is_simulated: bool) -> EopLinks:
        """Register a file's rows. Where it gives a rate, value and rate move to that day's noon.

        Staying within the UTC day means that no leap second lies in between.
        """
        seconds = np.round(eop.mjd * SECONDS_PER_DAY).astype(np.int64).tolist()
        keys = list(zip(eop.type.tolist(), seconds, strict=True))
        rows = {key: row for row, key in enumerate(keys)}
        own, rate, days = [], list(range(len(keys))), np.zeros(len(keys))
        moves = np.zeros(len(keys), bool)
        for row, (kind, second) in enumerate(keys):
            partner, sign = _RATE_OF.get(kind) or (_VALUE_OF.get(kind), 0.0)
            if (partner, second) in rows:
                noon = second // SECONDS_PER_DAY * SECONDS_PER_DAY + SECONDS_PER_DAY // 2
                rate[row], days[row] = (
                    rows[partner, second],
                    sign * (second - noon) / SECONDS_PER_DAY,
                )
                moves[row], second = second != noon, noon
            own.append(self._numbers.setdefault((kind, second), len(self._numbers)))
            if len(self._apriori) < len(self._numbers):
                self._apriori.append(eop.value[row])
        numbers = self.first + np.array(own, np.int64)
        curvature = np.zeros(len(keys))
        if moves.any() and not is_simulated:
            days, curvature = _along_the_earth(eop, moves, np.array(rate), days)
        return EopLinks(numbers, numbers[rate], days, curvature)

    def table(self) -> EarthOrientation:
        """Return the unknowns with their a-priori values."""
        kinds = np.array([kind for kind, _ in self._numbers], "U4")
        mjd = np.array([second for _, second in self._numbers], float) / SECONDS_PER_DAY
        return EarthOrientation(kinds, mjd, np.array(self._apriori), np.zeros(len(self)))


def _along_the_earth(
    eop: EarthOrientation, moves: Bools, partner: Ints, days: Floats
) -> tuple[Floats, Floats]:
    """Return ``days`` and the curvature that carry the difference from a smooth series s to noon.

    x(t) = x(noon) + s(t) - s(noon) + Δt (ẋ(noon) - ṡ(noon)), and ẋ(t) = ẋ(noon) + ṡ(t) - ṡ(noon).
    s is IERS C04, or the zonal tides outside its dates. A rate that is far from C04 carries
    nothing. A value that is nowhere near C04 is not the Earth's, and moves by its own rate alone.
    """
    noon = np.floor(eop.mjd) + 0.5
    at_epoch, at_noon = c04_of(eop.type, eop.mjd), c04_of(eop.type, noon)
    is_value = np.isin(eop.type, list(_RATE_OF))
    is_unearthly = is_value & (np.abs(eop.value - at_epoch) > _UNEARTHLY + 5 * eop.sigma)
    follows = moves & ~is_unearthly & ~is_unearthly[partner]
    days = np.where(follows & is_far_from(eop, at_epoch)[partner], 0.0, days)
    uncovered = np.isnan(at_epoch - at_noon)
    at_epoch, at_noon = (
        np.where(uncovered, _tidal(eop.type, mjd), series)
        for mjd, series in ((eop.mjd, at_epoch), (noon, at_noon))
    )
    return days, follows * (at_epoch - at_noon - days * at_noon[partner])


def _tidal(kinds: Texts, mjd: Floats) -> Floats:
    return np.select([kinds == "UT", kinds == "LOD"], zonal_tides(mjd))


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
