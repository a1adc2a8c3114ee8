"""The Nevada Geodetic Laboratory's tenv, tenv3 and txyz2. Each line is a day, taken at noon.

North is the length of the meridian from the equator, east that of the station's parallel from the
line's own reference meridian, and up the height, all on GRS80. In tenv3 they give the position to a
micrometre. In tenv the meridian is not exact, so they only tell the place.
"""

import dataclasses
import re
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.formats.station_series import building
from combine.formats.station_series.building import NOON
from combine.formats.tables.dates import parse_ngl_date
from combine.formats.tables.scanner import (
    NUMBER,
    TEXT,
    TRIPLE,
    UNUSED,
    Columns,
    first_row,
    read_columns,
)
from combine.formats.tables.workbooks import open_table
from combine.geodesy.axes import cartesian, from_arcs
from combine.solutions.identity import SAME_STATION_METRES
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.errors import DAMAGED

HEADING = "site YYMMMDD"
_START = re.compile(r"\s*\S+\s+\d\d[A-Z]{3}\d\d\s+\d{4}\.\d+\s")

_AGREEMENT = 1e-3  # m; a hundred times what latitude and longitude are printed to
_PLATE_FIXED = Note(
    "mixed_frames",
    "east and north, which are used, differ from the latitude and longitude; "
    "the series looks fixed to a plate",
)

_PLACE = "latitude, longitude, height"
_NAME = {"name": TEXT}
_DAY = _NAME | {"date and year": 2 * UNUSED, "mjd": NUMBER, "week and day": 2 * UNUSED}
_ERRORS = {"antenna height": UNUSED, "sigma": TRIPLE, "correlation": TRIPLE}
_TENV3 = _DAY | {"meridian": NUMBER, "whole and fraction": 6 * NUMBER} | _ERRORS
_TXYZ2 = _NAME | {
    "date": TEXT,
    "year": UNUSED,
    "xyz": TRIPLE,
    "sigma": TRIPLE,
    "xy, yz, xz": TRIPLE,
    "antenna height": UNUSED,
}
_LAYOUTS: dict[int, tuple[str, Columns]] = {
    13: ("NGL txyz2", _TXYZ2),
    16: ("NGL tenv", _DAY | {"enu": TRIPLE} | _ERRORS),
    17: ("NGL tenv", _DAY | {"meridian": NUMBER, "enu": TRIPLE} | _ERRORS),
    20: ("NGL tenv3", _TENV3),
    23: ("NGL tenv3", _TENV3 | {_PLACE: TRIPLE}),
}


def format_of(line: str) -> str | None:
    """Return the layout that a file's first line belongs to, if it is one of NGL's."""
    if line.split()[:2] == HEADING.split():
        return "NGL tenv3" if "_e0" in line else "NGL series"
    if not _START.match(line):
        return None
    return _LAYOUTS.get(len(line.split()), ("NGL series",))[0]


def read(path: Path) -> list[StationSeries]:
    """Read any of the layouts, which the number of columns tells apart."""
    lines, pieces = open_table(path)
    first = first_row(lines, "site ")
    if first and (width := len(first.split())) not in _LAYOUTS:
        cause = f"has {width} columns, but txyz2 has 13, tenv 16 or 17, and tenv3 20 or 23"
        raise InputError(cause, DAMAGED, path, [*map(str.strip, lines)].index(first) + 1)
    columns = _LAYOUTS[width][1] if first else _TXYZ2
    rows, table = read_columns(path, pieces, columns, heading="site ")
    sigma, is_local, position = table["sigma"], "xyz" not in table, _positions(table)
    if is_local:
        mjd, correlation = table["mjd"] + NOON, table["correlation"]
    else:
        mjd = rows.parsed("date", parse_ngl_date) + NOON
        correlation = table["xy, yz, xz"][:, [0, 2, 1]]
    building.check(rows, mjd, position, sigma, correlation)
    found = []
    names = rows.cells["name"]
    for name, station_rows in zip(names.texts, building.rows_by_station(names.which), strict=True):
        epochs, errors = mjd[station_rows], (sigma[station_rows], correlation[station_rows])
        if position is None:
            enu = table["enu"][station_rows]
            found.append(building.of_displacements(name, epochs, enu, *errors))
            continue
        series = building.of_positions(
            name, epochs, position[station_rows], *errors, sigmas_are_local=is_local
        )
        if _PLACE in table and _is_plate_fixed(table[_PLACE][station_rows], position[station_rows]):
            series = building.noted(series, _PLATE_FIXED)
        found.append(dataclasses.replace(series, holds_positions="enu" not in table))
    return found


def _is_plate_fixed(place: Floats, position: Floats) -> bool:
    """A plate's rotation is taken off east and north, but not off latitude and longitude."""
    latitude, longitude, height = place[[0, -1]].T
    misfit = cartesian(longitude, latitude, height) - position[[0, -1]]
    return bool(np.abs(misfit).max() >= _AGREEMENT)


def _positions(table: dict[str, Floats]) -> Floats | None:
    if "xyz" in table:
        return table["xyz"]
    if "whole and fraction" in table:
        parts = table["whole and fraction"]
        return from_arcs(table["meridian"], *(parts[:, 0::2] + parts[:, 1::2]).T)
    # Displacements start near zero, where no station is: on the equator and at sea level.
    if "meridian" not in table or np.abs(table["enu"][0]).max() < SAME_STATION_METRES:
        return None
    return _rough_positions(table["meridian"], table["enu"])


def _rough_positions(meridian: Floats, enu: Floats) -> Floats:
    """The tenv files at hand count from a meridian in single precision, up to a metre off.

    Nothing documents that, so where the meridian changes, the reading that jumps less is taken.
    """
    rounded = np.rint(10 * meridian).astype(np.float32) * np.float32(0.1)
    position = from_arcs(rounded.astype(np.float64), *enu.T)
    changes = np.flatnonzero(np.diff(meridian))
    if not len(changes):
        return position
    readings = (position, from_arcs(meridian, *enu.T))
    return min(readings, key=lambda xyz: float(np.abs(xyz[changes + 1] - xyz[changes]).sum()))
