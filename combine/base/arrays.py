"""Array types, and tables held as NumPy columns."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from combine.base.labelled import Axis, Column, axes_of, data_frame
from combine.base.reprs import paragraphs, wrapped

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]
Rows = NDArray[Any] | slice | int


def column_in(units: str, *axes: Axis) -> Any:
    """Declare a column's units, and its axes unless its name ends in ``_xyz`` or ``_enu``."""
    return dataclasses.field(metadata={"units": units, "axes": axes})


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Base of the frozen dataclasses whose fields are arrays with one row per entry."""

    def __init_subclass__(cls) -> None:
        # The decorator writes a repr of all values into each class that has none of its own.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Table.__repr__  # type: ignore[method-assign]

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return the stored columns by name, as the constructor takes them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, dataclasses.fields(self)[0].name))

    def take(self, rows: Rows) -> Self:
        """Return the rows chosen by a number, an index array, a mask or a slice."""
        if isinstance(rows, int | np.integer):
            rows = np.array([rows])
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        """Return one table holding the rows of all."""
        names = [field.name for field in dataclasses.fields(cls)]
        return cls(**{n: np.concatenate([getattr(table, n) for table in tables]) for n in names})

    def labelled(self) -> dict[str, Column]:
        """Return every column, stored or derived, with its units and axes."""
        columns = {}
        for field in dataclasses.fields(self):
            values = getattr(self, field.name)
            axes = field.metadata.get("axes") or axes_of(field.name, values)
            columns[field.name] = Column(values, field.metadata.get("units", ""), axes)
        return columns

    def to_pandas(self) -> "pd.DataFrame":
        """Return a copy with a column per component, and their units in ``attrs["units"]``."""
        return data_frame(self.labelled())

    def __repr__(self) -> str:
        names = []
        for name, column in self.labelled().items():
            shape = "".join(f", {size}" for size in column.values.shape[1:])
            units = f" [{column.units}]" if column.units else ""
            names.append(f"{name} (n{shape}){units}" if shape else name + units)
        heading = f"{type(self).__name__}: {len(self):,} row{'' if len(self) == 1 else 's'}"
        return paragraphs(heading, wrapped(names))
