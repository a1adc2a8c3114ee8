"""Arrays with units and labelled axes, and their form in pandas and xarray.

Both packages are optional and slow to import, so they are imported where they are used.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Axis:
    """A further dimension of a column. It has ``units`` where they differ from label to label."""

    name: str
    labels: tuple[str | float, ...]
    units: tuple[str, ...] = ()


XYZ = Axis("xyz", ("x", "y", "z"))
ENU = Axis("enu", ("east", "north", "up"))
ENU_AND_ALL = Axis("component", (*ENU.labels, "all"))
HORIZONTAL = Axis("horizontal", ("east", "north"))
HELMERT = Axis(
    "helmert",
    ("T1", "T2", "T3", "D", "R1", "R2", "R3"),
    ("mm", "mm", "mm", "ppb", "mas", "mas", "mas"),
)
HELMERT_AND_RATES = Axis(
    "parameter",
    (*HELMERT.labels, *(f"{label}_rate" for label in HELMERT.labels)),
    (*HELMERT.units, *(f"{unit}/yr" for unit in HELMERT.units)),
)


@dataclass(frozen=True, eq=False)
class Column:
    """An array with a row per entry, and an axis for each further dimension.

    With a ``lookup``, row i is ``values[lookup[i]]``. Millions of rows can so share a few names.
    """

    values: NDArray[Any]
    units: str = ""
    axes: tuple[Axis, ...] = ()
    lookup: NDArray[Any] | None = None

    def whole(self) -> NDArray[Any]:
        """Return the value of each row."""
        return self.values if self.lookup is None else self.values[self.lookup]


def axes_of(name: str, values: NDArray[Any]) -> tuple[Axis, ...]:
    """Return the axes that a column's name ends in, or else numbered ones."""
    for axis in (XYZ, ENU):
        if name.endswith(f"_{axis.name}") and values.shape[1:] == (3,):
            return (axis,)
    sizes = enumerate(values.shape[1:], 1)
    return tuple(Axis(f"{name}_axis{number}", tuple(range(size))) for number, size in sizes)


@contextlib.contextmanager
def _importing(package: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        message = f"to_{package}() needs {package}: pip install 'trf-combine[notebook]'"
        raise ImportError(message, name=package) from error


def _split(name: str, column: Column) -> Iterator[tuple[str, NDArray[Any], str]]:
    """Yield each component's name, values and units: ``position_enu`` gives ``position_east``..."""
    stem = [name.removesuffix("_xyz").removesuffix("_enu")] if column.axes else [name]
    if name == "value" and column.axes:  # T1 says more than value_T1
        stem = []
    for places in itertools.product(*(range(len(axis.labels)) for axis in column.axes)):
        labels, units = [], column.units
        for axis, place in zip(column.axes, places, strict=True):
            labels.append(str(axis.labels[place]))
            if units and axis.units:
                units = axis.units[place]
        index: tuple[slice | int, ...] = (slice(None), *places)
        yield "_".join(stem + labels), column.values[index], units


def data_frame(columns: Mapping[str, Column], **attributes: object) -> "pd.DataFrame":
    """Return a copy with a column per component, and their units in ``attrs["units"]``."""
    with _importing("pandas"):
        import pandas as pd

    data: dict[str, Any] = {}
    units = {}
    for name, column in columns.items():
        if column.lookup is not None:
            names, numbers = np.unique(column.values, return_inverse=True)
            data[name] = pd.Categorical.from_codes(numbers[column.lookup], pd.Index(names))
            continue
        for component, values, unit in _split(name, column):
            data[component] = values.copy()
            if unit:
                units[component] = unit
    frame = pd.DataFrame(data, copy=False)  # its own copy would hold everything twice for a moment
    frame.attrs.update({**attributes, "units": units})
    return frame


def dataset(
    tables: Mapping[str, Mapping[str, Column]], attributes: Mapping[str, str | float]
) -> "xr.Dataset":
    """Return the columns of each table along the dimension that is its key.

    The arrays are shared, and so cannot be written to. What is empty is left out, since NetCDF 3
    takes a dimension of length zero for its one unlimited dimension.
    """
    with _importing("xarray"):
        import xarray as xr

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for dimension, columns in tables.items():
        for name, column in columns.items():
            if column.lookup is None:
                values = column.values.view()
            else:  # a pointer a row, where fixed-width text takes four bytes a character
                values = column.values.astype(object)[column.lookup]
            if not values.size:
                continue
            values.flags.writeable = False
            dimensions = (dimension, *(axis.name for axis in column.axes))
            variables[name] = (dimensions, values, {"units": column.units} if column.units else {})
            for axis in column.axes:
                coordinates[axis.name] = list(axis.labels)
                if axis.units and column.units:
                    coordinates[f"{axis.name}_unit"] = (axis.name, list(axis.units))
    return xr.Dataset(variables, coordinates, dict(attributes))
