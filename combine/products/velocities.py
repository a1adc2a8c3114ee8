"""Writing horizontal velocities, in the format that a file's name asks for."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from combine.base.paths import AnyPath
from combine.base.station_names import as_names
from combine.formats.extensions import check_extension
from combine.formats.velocities.field_files import write_grid
from combine.formats.velocities.velocity_tables import format_velocities
from combine.tectonics.euler import PlateFit
from combine.tectonics.field import GridPrediction, Prediction
from combine.tectonics.velocities import Sites
from sinex import InputError
from sinex.atomic import format_suffix, write_text

_NETCDF_SUFFIXES = (".nc", ".grd")


def write_velocities(
    velocities: Sites | PlateFit | Prediction | GridPrediction,
    path: AnyPath,
    *,
    names: Sequence[str] | None = None,
) -> None:
    """Write horizontal velocities (mm/yr) atomically, with their frame and any fixed plate.

    Args:
        velocities: Sites, a field's prediction, or a plate fit, whose residuals are written.
        path: CSV for .csv, NetCDF for .nc (a grid only), and else GMT psvelo.
        names: Those of a prediction's points, which are otherwise numbered from 0.
    """
    path = Path(path)
    may_be_netcdf = isinstance(velocities, Prediction | GridPrediction)  # points are told below
    check_extension(path, "csv", "psvelo", *(["netcdf"] if may_be_netcdf else []))
    is_netcdf = format_suffix(path) in _NETCDF_SUFFIXES
    if isinstance(velocities, GridPrediction):
        if is_netcdf:
            write_grid(velocities.grid.longitude, velocities.grid.latitude, velocities.points, path)
            return
        velocities = velocities.points
    if isinstance(velocities, Prediction):
        if is_netcdf:
            raise InputError("NetCDF holds a grid, not points", "Use --grid, or write .csv.", path)
        sites = _as_sites(velocities, None if names is None else as_names(names))
        extra: dict[str, tuple[np.ndarray, str]] = {
            "distance_km": (velocities.distance_km, ".1f"),
            "outside": (velocities.outside, "d"),
        }
    elif isinstance(velocities, PlateFit):
        sites = velocities.residual_sites()
        extra = {"plate": (sites.plate, ""), "rejected": (velocities.rejected, "d")}
    else:
        sites, extra = velocities, {}
    write_text(path, format_velocities(sites, format_suffix(path) == ".csv", extra))


def _as_sites(prediction: Prediction, names: Sequence[str] | None) -> Sites:
    count = len(prediction)
    if names is not None and len(names) != count:
        raise InputError(f"{len(names)} names for {count} points", "Give each point one name.")
    place, name = (prediction.longitude, prediction.latitude), names or np.arange(count).astype(str)
    return Sites.of(place, prediction.velocity, prediction.sigma, name=name, frame=prediction.frame)
