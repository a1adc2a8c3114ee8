"""A solution as a few lines of text, a pandas table and an xarray dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from combine.base.labelled import ENU, XYZ, Axis, Column, data_frame, dataset
from combine.base.reprs import brief, paragraphs, wrapped
from combine.base.wording import counted, listed
from combine.geodesy.axes import geodetic, local_axes, to_local
from combine.geodesy.epochs import mjd_to_year
from combine.solutions.estimates import SEASONAL, Estimates

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_COVARIANCE_UNITS = "products of m and m/yr"


def text(solution: Estimates) -> str:
    """Return the repr."""
    return paragraphs(
        f"Solution {brief(solution.name)}: {extent(solution)}",
        wrapped(contents(solution)),
        f"stations: {listed(solution.segments.code, 8)}",
        counted(len(solution.notes), "note") if solution.notes else "",
    )


def extent(solution: Estimates) -> str:
    """Say how many stations there are, at which epoch and in which frame."""
    stations = len(np.unique(solution.segments.keys()))
    words = f"{counted(stations, 'station')}, {counted(len(solution.segments), 'segment')}"
    if len(solution.mjd):
        ends = mjd_to_year([solution.mjd.min(), solution.mjd.max()])
        words += " at " + " to ".join(dict.fromkeys(f"{year:.3f}" for year in ends))
    return f"{words} in {solution.frame_name}" if solution.frame_name else words


def contents(solution: Estimates) -> list[str]:
    """Name what is estimated, and how much of its covariance there is."""
    parts = ["positions"]
    if solution.has_velocities:
        parts.append("velocities")
    for count, noun in (
        (len(solution.periods_days), "seasonal period"),
        (len(solution.post_seismic), "post-seismic term"),
        (len(solution.others) + len(solution.separate_others), "other parameter"),
    ):
        if count:
            parts.append(counted(count, noun))
    if solution.site_covariance is not None:
        return [*parts, "each site's covariance"]
    if solution.has_correlations:
        return [*parts, f"full covariance of {len(solution.covariance):,} rows"]
    return [*parts, "sigmas alone" if solution.sigmas_given else "no sigmas"]


def columns(solution: Estimates) -> dict[str, Column]:
    """Return a row per segment, with the names and units of the result file's ``/frame``."""
    found = {}
    for name, column in solution.segments.labelled().items():
        if column.units == "MJD":
            found[name] = Column(mjd_to_year(column.values), "year")
            found[f"{name}_mjd"] = column
        else:
            found[name] = column
    longitude, latitude, height = geodetic(solution.position)
    found |= {
        "epoch": Column(mjd_to_year(solution.mjd), "year"),
        "mjd": Column(solution.mjd, "MJD"),
        "longitude": Column(longitude, "degree"),
        "latitude": Column(latitude, "degree"),
        "height": Column(height, "m"),
        "position": Column(solution.position, "m", (XYZ,)),
        "position_sigma": Column(solution.position_sigma, "m", (XYZ,)),
    }
    if solution.has_velocities:
        local = to_local(local_axes(solution.position), solution.velocity)
        found["velocity"] = Column(solution.velocity, "m/yr", (XYZ,))
        found["velocity_sigma"] = Column(solution.velocity_sigma, "m/yr", (XYZ,))
        found["velocity_enu"] = Column(local, "m/yr", (ENU,))
    return found


def _attributes(solution: Estimates) -> dict[str, str | float]:
    # Not "name", which SciPy's NetCDF writer and pandas both have a use for.
    return {"title": solution.name, "reference_frame": solution.frame_name}


def to_pandas(solution: Estimates, **more: Column) -> "pd.DataFrame":
    """Return the `columns`, and any ``more``."""
    return data_frame(columns(solution) | more, **_attributes(solution))


def period_axis(solution: Estimates) -> Axis:
    """Return the seasonal periods, in days."""
    return Axis("period", solution.periods_days)


def to_xarray(
    solution: Estimates,
    covariance: bool,
    more: Mapping[str, Mapping[str, Column]] | None = None,
    **attributes: str | float,
) -> "xr.Dataset":
    """Return the `columns` with the seasonal terms, and ``more`` columns by their dimension."""
    tables = {"segment": columns(solution) | _seasonal_columns(solution)}
    for addition in (_covariance_tables(solution) if covariance else {}, more or {}):
        for dimension, table in addition.items():
            tables.setdefault(dimension, {}).update(table)
    view = dataset(tables, _attributes(solution) | attributes)
    if solution.periods_days:
        view["period"].attrs["units"] = "day"
        view.attrs["seasonal_mjd"] = solution.seasonal_mjd
    view = view.assign_coords(segment=np.arange(len(solution.segments)))
    return view.set_coords([name for name in ("code", "domes") if name in view])


def _seasonal_columns(solution: Estimates) -> dict[str, Column]:
    axes = (period_axis(solution), Axis("wave", ("cosine", "sine")), XYZ)
    shape = (len(solution.segments), len(solution.periods_days), 2, 3)
    terms = {
        "seasonal_coefficient": solution.terms,
        "seasonal_coefficient_sigma": solution.sigmas(),
    }
    return {
        name: Column(values[:, SEASONAL:].reshape(shape), "m", axes)
        for name, values in terms.items()
    }


def _covariance_tables(solution: Estimates) -> dict[str, dict[str, Column]]:
    """Return the covariance as it is stored, with the rows that each segment has in it."""
    waves = [f"{wave}_{days:g}" for days in solution.periods_days for wave in ("cosine", "sine")]
    terms = Axis("term", ("position", "velocity", *waves)[: solution.triples.shape[1]])
    triples = solution.triples[:, :, None]
    index = np.where(triples < 0, -1, 3 * triples + np.arange(3))
    tables = {"segment": {"covariance_index": Column(index, "", (terms, XYZ))}}
    if solution.site_covariance is not None:
        elements = solution.site_covariance.tocoo()
        tables["element"] = {
            "site_covariance_row": Column(elements.row),
            "site_covariance_column": Column(elements.col),
            "site_covariance_value": Column(elements.data, _COVARIANCE_UNITS),
        }
        return tables
    size = 3 * solution.triple_count
    if solution.has_correlations:
        axis = Axis("column", tuple(range(size)))
        matrix = Column(solution.covariance[:size, :size], _COVARIANCE_UNITS, (axis,))
        tables["row"] = {"covariance": matrix}
    else:
        tables["row"] = {"variance": Column(solution.covariance[:size], _COVARIANCE_UNITS)}
    return tables
