"""Station motion beyond a velocity: seasonal terms and post-seismic deformation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from combine.arrays import Bools, Floats, Ints, Table, Texts
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.station_names import short_code

# One list gives an earthquake to the second, and another only its day.
_SAME_EARTHQUAKE_DAYS = 1.0


def motion_basis(days: ArrayLike, periods_days: Sequence[float] = ()) -> Floats:
    """Return [1, years, cos, sin, cos, sin, ...] for days since the reference epoch."""
    elapsed = np.asarray(days, dtype=np.float64)
    columns = [np.ones_like(elapsed), elapsed / JULIAN_YEAR_DAYS]
    for period in periods_days:
        angle = 2 * np.pi * elapsed / period
        columns += [np.cos(angle), np.sin(angle)]
    return np.stack(columns, axis=-1)


def amplitude_and_phase(cosine: Floats, sine: Floats) -> tuple[Floats, Floats]:
    """Return A and φ (degrees, 0 to 360) of A cos(2π (t - t0) / period - φ)."""
    return np.hypot(cosine, sine), np.degrees(np.arctan2(sine, cosine)) % 360


def relaxation(years: Floats, time_years: ArrayLike, logarithmic: ArrayLike) -> Floats:
    """Return ln(1 + t/τ) or 1 - exp(-t/τ), and zero before the earthquake."""
    ratio = np.maximum(years, 0.0) / np.asarray(time_years)
    return np.asarray(np.where(logarithmic, np.log1p(ratio), -np.expm1(-ratio)))


@dataclass(frozen=True, eq=False)
class PostSeismic(Table):
    """A row per term: amplitude (m) along ``axis`` (0 east, 1 north, 2 up) after an earthquake."""

    code: Texts
    point: Texts
    domes: Texts
    earthquake_mjd: Floats
    axis: Ints
    logarithmic: Bools
    amplitude: Floats
    relaxation_years: Floats

    @classmethod
    def of(cls, terms: Sequence[tuple[str, str, str, float, int, bool, float, float]] = ()) -> Self:
        """Build the table from its rows."""
        kinds = (str, str, str, float, np.int64, bool, float, float)
        return cls(*(np.array([term[i] for term in terms], kind) for i, kind in enumerate(kinds)))

    @classmethod
    def merged(cls, tables: Sequence[Self]) -> Self:
        """Join tables; a later one replaces what earlier ones say of a station."""
        joined = cls.of()
        for table in tables:
            old, new = (np.where(t.domes != "", t.domes, t.code + t.point) for t in (joined, table))
            joined = cls.concatenate([joined.take(~np.isin(old, new)), table])
        return joined

    def of_station(
        self, code: str, point: str, domes: str, other_codes: Sequence[str] = ()
    ) -> Self:
        """Return one station's terms: by DOMES number where both have one, else code and point.

        A renamed station may have each earthquake under the code of the time, so its
        ``other_codes`` add the earthquakes that are still missing.
        """
        terms = self._under_one_code(code, point, domes)
        for other_code in other_codes:
            more = self._under_one_code(other_code, point, domes)
            days_apart = np.abs(more.earthquake_mjd[:, None] - terms.earthquake_mjd)
            is_missing = days_apart.min(axis=1, initial=np.inf) > _SAME_EARTHQUAKE_DAYS
            terms = self.concatenate([terms, more.take(is_missing)])
        return terms

    def _under_one_code(self, code: str, point: str, domes: str) -> Self:
        code = code if code in self.code else short_code(code)
        by_code = (self.code == code) & (self.point == point)
        if not domes:
            return self.take(by_code)
        rows = np.flatnonzero(np.where(self.domes != "", self.domes == domes, by_code))
        # Receivers that share an antenna are each listed with the same terms.
        receiver = code if by_code[rows].any() or not len(rows) else self.code[rows[0]]
        return self.take(rows[self.code[rows] == receiver])

    def displacement_enu(self, mjd: ArrayLike) -> Floats:
        """Return the sum of all terms, (..., 3) in metres."""
        years = years_between(self.earthquake_mjd, np.asarray(mjd)[..., None])
        terms = self.amplitude * relaxation(years, self.relaxation_years, self.logarithmic)
        return np.asarray(terms @ np.eye(3)[self.axis])
