"""One station's motion in east, north and up, and the dates at which it may break."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.base.arrays import Bools, Floats, Ints, Table, Texts
from combine.base.reprs import summary
from combine.geodesy.axes import from_local, local_axes

# A stated sigma counts as at least this share of the median. Less is rounding, or a wrong unit.
_LEAST_RELATIVE_SIGMA = 0.5


@dataclass(frozen=True, eq=False)
class StationSeries:
    """Displacements (m) in time order, along the local axes of the XYZ ``origin``.

    ``sigma_enu`` is NaN where the file gives none. ``correlation`` has east-north, east-up and
    north-up. Some files give the origin only roughly, or not at all; only where a series
    ``holds_positions`` are origin and displacement together the station's position.
    ``loading_removed`` says that non-tidal loading is taken out of it. ``point`` and
    ``technique`` are "" unless the file states them, as only a coordinate table can.
    """

    name: str
    mjd: Floats
    enu: Floats
    sigma_enu: Floats
    origin: Floats | None = None
    holds_positions: bool = False
    correlation: Floats | None = None
    domes: str = ""
    frame_name: str = ""
    notes: tuple[str, ...] = ()
    loading_removed: bool = dataclasses.field(default=False, kw_only=True)
    point: str = dataclasses.field(default="", kw_only=True)
    technique: str = dataclasses.field(default="", kw_only=True)

    def take(self, rows: Ints | Bools) -> Self:
        """Return some epochs."""
        return dataclasses.replace(
            self,
            mjd=self.mjd[rows],
            enu=self.enu[rows],
            sigma_enu=self.sigma_enu[rows],
            correlation=None if self.correlation is None else self.correlation[rows],
        )

    def positions(self) -> Floats:
        """Return XYZ at each epoch. The series must have an origin."""
        assert self.origin is not None
        return np.asarray(self.origin + from_local(local_axes(self.origin), self.enu))

    __repr__ = summary


def relative_sigmas(sigma: Floats) -> Floats:
    """Return each sigma over the median of its axis; 1 where the file has none."""
    relative = np.ones(sigma.shape)
    for axis, column in enumerate(sigma.T):
        if (is_given := column > 0).any():
            ratio = np.nan_to_num(column / np.median(column[is_given]), nan=1.0)
            relative[:, axis] = np.where(is_given, ratio.clip(min=_LEAST_RELATIVE_SIGMA), 1.0)
    return relative


@dataclass(frozen=True, eq=False)
class Candidates(Table):
    """A row per event that may have moved a station, which is named by its four-character code."""

    code: Texts
    mjd: Floats
    is_earthquake: Bools
    reason: Texts

    @classmethod
    def none(cls) -> Self:
        """Return a table without rows."""
        return cls(np.empty(0, str), np.empty(0), np.empty(0, bool), np.empty(0, str))
