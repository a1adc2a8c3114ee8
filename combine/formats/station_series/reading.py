"""Which layout a series has, told from its content."""

import contextlib
import dataclasses
import re
from pathlib import Path

from combine.base.paths import AnyPath
from combine.formats.station_series import ngl, pbo, table, unnamed
from combine.formats.tables.scanner import first_row
from combine.formats.tables.workbooks import is_workbook
from combine.frames.state import fixed_to
from combine.tectonics.plate_models import plate_code
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.source import read_start

EXPORTED = "series CSV"
# Only the name of one of NGL's files, such as P123.NA.tenv3, says that it is fixed to a plate.
_PLATE_IN_NAME = re.compile(r"\w{4}\.([A-Z]{2})\.tenv")


def series_format(path: AnyPath) -> str | None:
    """Return the name of a layout that only series have, from the file's start.

    A plain coordinate table gives None: only its rows tell, which `is_station_series` reads.
    """
    return _format_of(_start(Path(path)))


def is_station_series(path: AnyPath) -> bool:
    """Tell a series: one of the layouts, or a coordinate table with a station at several epochs."""
    return bool(series_format(path) or tabled_series(Path(path)))


def tabled_series(path: Path, or_one_station: bool = False) -> list[StationSeries]:
    """Return the series of a coordinate table that has a station at several epochs; else none."""
    with contextlib.suppress(InputError):  # whoever reads the file will say what is wrong
        rows = _table(path, _start(path))
        if rows is not None and rows.has_series():
            return rows.series()
        if rows is not None and or_one_station and len(series := rows.series()) == 1:
            return series
    return []


def read_station_series(path: AnyPath) -> list[StationSeries]:
    """Return the series of each station in a file. Repeated epochs stay; `joined` drops them."""
    path = Path(path)
    start = _start(path)
    layout = _format_of(start)
    if layout in (None, EXPORTED):
        coordinates = _table(path, start)
        if coordinates is None:
            cause = (
                "is not a station series: NGL's tenv, tenv3 or txyz2, PBO's pos or CSV, JPL's "
                ".series, IGN's .xyz, or a table with the headings name,epoch,x,y,z"
            )
            remedy = "Give one of these; trf-combine info says what a file is."
            raise InputError(cause, remedy, path, 1)
        return coordinates.series()
    readers = {"NGL": ngl.read, "PBO": pbo.read, "JPL": unnamed.read_jpl, "IGN": unnamed.read_ign}
    series = readers[layout.split()[0]](path)
    if plate := _PLATE_IN_NAME.match(path.name):
        frame_name = fixed_to("", plate_code(plate[1]))
        return [dataclasses.replace(part, frame_name=frame_name) for part in series]
    return series


def _start(path: Path) -> str:
    return "" if is_workbook(path) else read_start(path)


def _format_of(start: str) -> str | None:
    first = first_row(start.splitlines())
    if first.startswith(pbo.TITLE):
        return pbo.format_of(start)
    if table.is_exported(first):
        return EXPORTED
    if unnamed.JPL_LINE.match(first):
        return unnamed.JPL
    if unnamed.IGN_LINE.search(start):
        return unnamed.IGN
    return ngl.format_of(first)


def _table(path: Path, start: str) -> table.Coordinates | None:
    if start.lstrip().startswith("%=") or "\0" in start:  # SINEX or a result, perhaps gigabytes
        return None
    return table.read_coordinates(path)
