"""A result as a few lines of text, a pandas table and an xarray dataset."""

from typing import TYPE_CHECKING

from combine.base.arrays import Table
from combine.base.labelled import ENU, Column
from combine.base.reprs import paragraphs, wrapped
from combine.base.wording import counted, listed
from combine.solutions import views

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from combine.adjustment.result import Result

# Each table of a result, with what one of its rows is called.
_DIMENSIONS = {
    "inputs": "input",
    "files": "file",
    "transformations": "transformation",
    "residuals": "residual",
    "ties": "tie",
    "eop": "eop",
    "geocentre": "geocentre",
    "nutation": "nutation",
    "celestial_rotations": "celestial_rotation",
    "sources": "source",
    "satellites": "satellite",
    "noise": "noise",
    "breaks": "break",
    "discontinuities": "discontinuity",
    "alignment": "alignment",
    "eop_residuals": "eop_residual",
    "metadata": "metadata",
    "loading": "loading",
}


def _tables(result: "Result") -> dict[str, Table]:
    """Return the tables that have rows."""
    return {name: table for name in _DIMENSIONS if (table := getattr(result, name))}


def text(result: "Result") -> str:
    """Return the repr."""
    sizes = [f"{name} ({len(table):,})" for name, table in _tables(result).items()]
    return paragraphs(
        f"Result: {views.extent(result.frame)}",
        wrapped(views.contents(result.frame), "frame: "),
        f"inputs: {listed(result.inputs.name, 8)}",
        f"variance factor {result.variance_factor:.4g}, "
        f"{result.degrees_of_freedom:,} degrees of freedom",
        wrapped(sizes, "tables: "),
        f"{counted(len(result.notes), 'warning')} in .notes" if result.notes else "",
    )


def to_pandas(result: "Result") -> "pd.DataFrame":
    """Return the frame, a row per segment."""
    return views.to_pandas(result.frame, in_datum=Column(result.in_datum))


def to_xarray(result: "Result", covariance: bool) -> "xr.Dataset":
    """Return one flat dataset, which every NetCDF format holds. A table's name is a prefix."""
    amplitude, phase = result.seasonal()
    axes = (views.period_axis(result.frame), ENU)
    tables = {
        "segment": {
            "in_datum": Column(result.in_datum),
            "seasonal_amplitude_enu": Column(amplitude, "m", axes),
            "seasonal_phase_enu": Column(phase, "degree", axes),
        }
    }
    for name, table in _tables(result).items():
        columns = table.labelled().items()
        tables[_DIMENSIONS[name]] = {f"{name}_{key}": column for key, column in columns}
    view = views.to_xarray(
        result.frame,
        covariance,
        tables,
        epoch=result.epoch,
        variance_factor=result.variance_factor,
        degrees_of_freedom=result.degrees_of_freedom,
    )
    labels = {"input": result.inputs.name, "file": result.files.name}
    return view.assign_coords({name: texts for name, texts in labels.items() if name in view.dims})
