"""A solution's station segments."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats, Ints, Table, Texts, column_in
from combine.base.station_names import without_needless_length


@dataclass(frozen=True, eq=False)
class Segments(Table):
    """A row per station and period between breaks. Times are MJD.

    A segment holds from ``start`` to ``end`` and has data from ``first`` to ``last``; each is
    infinite where open or unknown. ``mean`` is the data's mean epoch, or NaN. ``domes`` is ""
    where there is none, and ``technique`` the SINEX letter. ``aliases`` holds the other codes
    under which a combination met the station, separated by commas. Where a combination had too few
    data for a term, and held it by a prior, it is marked as assumed.
    """

    code: Texts
    point: Texts
    solution: Ints
    domes: Texts
    technique: Texts
    description: Texts
    start: Floats = column_in("MJD")
    end: Floats = column_in("MJD")
    first: Floats = column_in("MJD")
    last: Floats = column_in("MJD")
    mean: Floats = column_in("MJD")
    aliases: Texts = column_in("")
    assumed_velocity: Bools = column_in("")
    assumed_seasons: Bools = column_in("")

    @classmethod
    def of(cls, code: ArrayLike, **columns: ArrayLike) -> Self:
        """Build the table. A column may be one value for all rows, or left out."""
        given: dict[str, ArrayLike] = {
            "code": np.asarray(code, dtype=str),
            "point": "A",
            "solution": 1,
            "domes": "",
            "technique": "C",
            "description": "",
            "start": columns.get("first", -np.inf),
            "end": columns.get("last", np.inf),
            "first": columns.get("start", -np.inf),
            "last": columns.get("end", np.inf),
            "mean": np.nan,
            "aliases": "",
            "assumed_velocity": False,
            "assumed_seasons": False,
        }
        given |= columns
        return cls(**{n: np.array(np.broadcast_to(c, np.size(code))) for n, c in given.items()})

    def keys(self) -> Texts:
        """Return each row's station: its DOMES number where it has one, else code and point."""
        code = without_needless_length(self.code)
        return np.where(self.domes != "", self.domes, np.strings.add(code + " ", self.point))

    def names(self, row: int | np.integer) -> list[str]:
        """Return a row's code and its aliases."""
        return [str(self.code[row]), *filter(None, str(self.aliases[row]).split(","))]

    def label(self, row: int | np.integer) -> str:
        """Return a row's name for messages."""
        return f"{self.code[row]} {self.domes[row]}".strip()
