"""Array types, and tables held as NumPy columns."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

import sinex.table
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
class Table(sinex.table.Table):
    """Base of the frozen dataclasses whose fields are labelled arrays with one row per entry."""

    def take(self, rows: Rows) -> Self:
        """Return the rows chosen by a number, an index array, a mask or a slice."""
        return super().take(np.array([rows]) if isinstance(rows, int | np.integer) else rows)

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
