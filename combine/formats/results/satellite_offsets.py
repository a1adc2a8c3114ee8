"""Satellite antenna offsets: reading those to hold, and writing those of a result."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import sinex
from combine.adjustment.parameters.satellites import OFFSETS, SatelliteFamily
from combine.adjustment.result import SatelliteOffsets
from combine.base.paths import AnyPath
from combine.base.station_names import as_names
from combine.base.wording import listed
from combine.formats.hdf5 import is_hdf5
from combine.formats.results.result_file import read_result
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.units import unit_scales
from sinex import InputError


def read_satellite_offsets(path: AnyPath, only: Sequence[str] | None = None) -> OtherParameters:
    """Read published satellite antenna offsets, for a `Frame` to hold.

    Args:
        path: A SINEX file or a result.
        only: Keep the vehicles that start with one of these texts, such as "E" for Galileo.
    """
    values = _of_result(path) if is_hdf5(Path(path)) else _of_sinex(path)
    if not len(values):
        raise InputError("holds no satellite offsets", "Give a file with SATA_X, _Y and _Z.", path)
    if only is None:
        return values
    starts = tuple(name.upper() for name in as_names(only))
    if absent := [start for start in starts if not np.strings.startswith(values.name, start).any()]:
        raise InputError(
            f"has no satellite {listed(absent)}", f"It has {listed(values.name, 9)}.", path
        )
    return values.take(np.array([name.startswith(starts) for name in values.name.tolist()]))


def _of_sinex(path: AnyPath) -> OtherParameters:
    content = sinex.read(path, matrices=False)
    if not (parameters := content.parameters):
        return OtherParameters.none()
    rows = np.flatnonzero(np.isin(parameters.type, OFFSETS))
    metres = parameters.value[rows] * unit_scales(parameters, rows, str(path))
    names = SatelliteFamily().names(content, parameters, rows)
    return OtherParameters.of(parameters.type[rows], np.nan, metres, 0.0, names)


def _of_result(path: AnyPath) -> OtherParameters:
    if (table := read_result(path).satellites) is None:
        return OtherParameters.none()
    rows, axes = np.nonzero(np.isfinite(table.offset_xyz))
    names = (table.name + " " + table.frequency)[rows]
    return OtherParameters.of(
        np.array(OFFSETS)[axes], np.nan, table.offset_xyz[rows, axes], 0.0, names
    )


def format_satellites(table: SatelliteOffsets) -> str:
    """Return CSV in metres, with empty cells for what no file gives."""
    lines = ["name,frequency,held,x,y,z,sx,sy,sz"]
    for row in range(len(table)):
        values = (*table.offset_xyz[row], *table.sigma_xyz[row])
        cells = ",".join("" if np.isnan(value) else f"{value:.5f}" for value in values)
        lines.append(f"{table.name[row]},{table.frequency[row]},{table.held[row]:d},{cells}")
    return "\n".join(lines) + "\n"
