"""A saved velocity field (HDF5), and a grid of its predictions (CF NetCDF)."""

import dataclasses
import os
from pathlib import Path

import h5py
import numpy as np
from scipy.io import netcdf_file

from combine.base.arrays import Floats
from combine.formats import hdf5
from combine.formats.extensions import check_extension
from combine.tectonics.covariance import Covariance
from combine.tectonics.field import Component, Prediction, VelocityField
from combine.tectonics.unsteady import Departures
from combine.tectonics.velocities import Sites
from sinex.atomic import atomic_path

FORMAT, FORMAT_VERSION = "trf-combine-field", 1
_AXES = ("east", "north")


def is_field(path: Path) -> bool:
    """Tell whether a file is a saved field."""
    return hdf5.format_of(path) == FORMAT


def write_field(field: VelocityField, path: str | os.PathLike[str]) -> None:
    """Write a field's sites and covariance functions atomically.

    Args:
        field: From `fit_velocity_field`.
        path: The HDF5 file.
    """
    check_extension(Path(path), "hdf5")
    with hdf5.writing(path, FORMAT, FORMAT_VERSION) as file:
        file.attrs.update(method=field.method, reference_frame=field.frame_name)
        hdf5.put_table(file, "sites", field.sites)
        if field.departures is not None:
            hdf5.put_table(file, "departures", field.departures)
        for axis, component in zip(_AXES, field.components, strict=True):
            file.create_group(axis).attrs.update(
                dataclasses.asdict(component.covariance),
                alpha=component.alpha,
                scale=component.scale,
            )


def read_field(path: str | os.PathLike[str]) -> VelocityField:
    """Read a saved velocity field.

    Args:
        path: The HDF5 file that `write_field` wrote.
    """

    def component(group: h5py.Group) -> Component:
        values = dict(group.attrs)
        alpha, scale = values.pop("alpha"), values.pop("scale")
        return Component(Covariance(**values), float(alpha), float(scale))

    with hdf5.reading(Path(path), FORMAT, FORMAT_VERSION, "velocity-field --save") as file:
        components = (component(file["east"]), component(file["north"]))
        sites, frame = hdf5.get_table(file["sites"], Sites), file.attrs.get("reference_frame", "")
        field = VelocityField(sites, components, file.attrs["method"], str(frame))
        if "departures" in file:
            field.departures = hdf5.get_table(file["departures"], Departures)
        return field


def write_grid(longitude: Floats, latitude: Floats, found: Prediction, path: Path) -> None:
    """Write predictions that run along each latitude in turn."""
    with atomic_path(path) as scratch, netcdf_file(scratch, "w", version=2) as file:

        def add(name: str, axes: tuple[str, ...], values: Floats, **attributes: str) -> None:
            variable = file.createVariable(name, "d", axes)
            variable[:] = values.reshape(variable.shape)
            _describe(variable, **attributes, actual_range=np.array([values.min(), values.max()]))

        def add_layer(name: str, values: Floats, long_name: str, units: str = "mm/yr") -> None:
            add(name, ("lat", "lon"), values, long_name=long_name, units=units)

        _describe(
            file, Conventions="CF-1.8", title="Horizontal velocity field", source="trf-combine"
        )
        if found.frame_name:
            _describe(file, reference_frame=found.frame_name.encode())
        for name, values, to in (("latitude", latitude, "north"), ("longitude", longitude, "east")):
            file.createDimension(short := name[:3], len(values))
            add(short, (short,), values, standard_name=name, long_name=name, units=f"degrees_{to}")
        for name, velocity, sigma in zip(_AXES, found.velocity.T, found.sigma.T, strict=True):
            add_layer(f"{name}_velocity", velocity, f"{name}ward velocity")
            add_layer(f"{name}_sigma", sigma, f"standard deviation of {name}ward velocity")
        add_layer("distance", found.distance_km, "distance to the nearest site", "km")
        add_layer("outside", found.outside.astype(np.float64), "1 where far outside the data", "1")


def _describe(target: object, **attributes: object) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)
