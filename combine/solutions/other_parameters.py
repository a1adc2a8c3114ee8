"""A solution's parameters other than stations, and what a reader has to know of their types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Floats, Ints, Table, Texts
from combine.base.labelled import Column
from combine.base.wording import Note
from combine.solutions.units import Quantity
from sinex import Parameters, Sinex

if TYPE_CHECKING:
    from combine.solutions.solution import Solution

EOP_UNITS = {"XPO": "mas", "YPO": "mas", "XPOR": "ma/d", "YPOR": "ma/d", "UT": "ms", "LOD": "ms"}
NUTATION_UNITS = {"NUT_X": "mas", "NUT_Y": "mas"}
CELESTIAL_ROTATION_UNITS = {"CEL_R1": "mas", "CEL_R2": "mas", "CEL_R3": "mas"}
GEOCENTRE_UNITS = {"XGC": "m", "YGC": "m", "ZGC": "m"}

FIXED = Note("eliminated", "fixed, not estimated", routine=True)


def with_unit_by_type(columns: dict[str, Column]) -> dict[str, Column]:
    """Add the column ``unit`` to values of Earth orientation or geocentre, which mix several."""
    types, numbers = np.unique(columns["type"].values, return_inverse=True)
    known = EOP_UNITS | NUTATION_UNITS | GEOCENTRE_UNITS
    units = np.array([known.get(kind, "").replace("ma/d", "mas/day") for kind in types], str)
    shared = units[0] if len(set(units)) == 1 else "by type"
    values = {n: Column(columns[n].values, str(shared)) for n in ("value", "sigma") if n in columns}
    mjd = Column(columns["mjd"].values, "MJD")
    return columns | values | {"mjd": mjd, "unit": Column(units, lookup=numbers)}


@dataclass(frozen=True, eq=False)
class EarthOrientation(Table):
    """Earth orientation or geocentre values, by SINEX type and in SINEX units."""

    type: Texts
    mjd: Floats
    value: Floats
    sigma: Floats

    @classmethod
    def none(cls) -> Self:
        """Return the empty table."""
        return cls(np.empty(0, str), np.empty(0), np.empty(0), np.empty(0))

    @property
    def unit(self) -> Texts:
        """The unit of each row's value and sigma."""
        return self.labelled()["unit"].whole()

    def labelled(self) -> dict[str, Column]:
        """Return the columns, and each row's unit."""
        return with_unit_by_type(super().labelled())


@dataclass(frozen=True, eq=False)
class OtherParameters(Table):
    """A row per value, by SINEX type and in that type's standard unit.

    ``name`` says whose value it is, such as a satellite's; it is "" for the Earth as a whole.
    """

    type: Texts
    name: Texts
    mjd: Floats
    value: Floats
    sigma: Floats

    @classmethod
    def of(
        cls,
        type: ArrayLike,
        mjd: ArrayLike,
        value: ArrayLike,
        sigma: ArrayLike,
        name: ArrayLike = "",
    ) -> Self:
        """Build the table. A column other than ``type`` may be one value for all rows."""
        count = np.size(type)
        texts = (np.array(np.broadcast_to(column, count), str) for column in (type, name))
        numbers = (
            np.array(np.broadcast_to(column, count), float) for column in (mjd, value, sigma)
        )
        return cls(*texts, *numbers)

    @classmethod
    def none(cls) -> Self:
        """Return the empty table."""
        return cls.of([], [], [], [])

    def as_earth_orientation(self, types: Mapping[str, object]) -> EarthOrientation:
        """Return the rows of these types, without the column of names."""
        rows = self.take(np.isin(self.type, list(types)))
        return EarthOrientation(rows.type, rows.mjd, rows.value, rows.sigma)


@dataclass(frozen=True)
class ParameterType:
    """A SINEX type's units, and two bounds in its standard unit.

    No true value reaches ``largest``, so a larger sigma means that nothing is known. No technique
    reaches ``least_sigma``, so a smaller sigma is that of a constraint. A value that a file
    fixes stays fixed, unless its type ``is_freed``. One that ``is_constant`` needs no epoch.
    """

    quantity: Quantity
    largest: float = np.inf
    least_sigma: float = 0.0
    is_freed: bool = False
    is_constant: bool = False


class Readable:
    """What the SINEX reader needs of a family of parameters, beside its own ``types``."""

    types: Mapping[str, ParameterType]

    def names(self, content: Sinex, parameters: Parameters, rows: Ints) -> ArrayLike:
        """Return for these rows of a file whose values they are, as all files would name that."""
        return ""

    def checked(self, solution: "Solution", content: Sinex) -> "Solution":
        """Return the solution without the family's unsound values, and with notes on them."""
        return solution

    def free_directions(self, values: OtherParameters) -> Floats:
        """Return as columns the changes of these values that the data may not see."""
        return np.empty((len(values), 0))
