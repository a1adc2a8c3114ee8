"""The pos and CSV files of the Plate Boundary Observatory, now GAGE."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.formats.station_series import building
from combine.formats.station_series.building import NOON
from combine.formats.tables.scanner import NUMBER, TEXT, TRIPLE, UNUSED, Columns, Rows, read_columns
from combine.frames.catalogue import known_frame
from combine.geodesy.axes import SEMI_MAJOR_AXIS, cartesian
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

TITLE = "PBO Station Position Time Series"
_HEADINGS = re.compile(r"^ *(\*YYYYMMDD|Date,).*", re.MULTILINE)
_POS = {
    "date and time": 2 * UNUSED,
    "mjd": NUMBER,
    "xyz": TRIPLE,
    "errors of xyz": 6 * UNUSED,
    "latitude, longitude, height": 3 * UNUSED,
    "neu": 3 * UNUSED,
    "sigma_neu": TRIPLE,
    "ne, nu, eu": TRIPLE,
}
_CSV = {"date": TEXT, "neu": TRIPLE, "sigma_neu": TRIPLE}
_CSV_COLUMNS = r"Date, *North \(mm\), *East \(mm\), *Vertical \(mm\), *North Std.*"
_EAST_FIRST = [1, 0, 2]
_VALUE = r" *([-+]?\d+\.?\d*) *"


@dataclass(frozen=True)
class _Header:
    """The text above one station's rows, its ``body``. It starts at line ``number``."""

    path: Path
    text: str
    number: int
    body: str

    def rows(self, columns: Columns, delimiter: str) -> tuple[Rows, dict[str, Floats]]:
        first, pieces = self.number + self.text.count("\n"), [self.body.encode()]
        return read_columns(
            self.path, pieces, columns, delimiter, first_number=first, more_may_follow=True
        )

    def find(self, what: str, pattern: str) -> tuple[str, ...]:
        match = re.search(pattern, self.text, re.IGNORECASE)
        if match is None:
            raise InputError(f"the header lacks {what}", DAMAGED, self.path, self.number)
        return match.groups()

    def numbers(self, what: str, pattern: str) -> Floats:
        return np.array([float(text) for text in self.find(what, pattern)])


def format_of(start: str) -> str:
    """Return which of the two layouts a file with PBO's title has."""
    return "PBO CSV" if re.search(r"(?im)^4-character ID *,", start) else "PBO pos"


def read(path: Path) -> list[StationSeries]:
    """Read one station's file, or several that were put end to end."""
    before, *stations = read_text(path).split(TITLE)
    found, first = [], 1 + before.count("\n")
    for text in stations:
        found.append(_read_station(path, text, first))
        first += text.count("\n")
    return found


def _read_station(path: Path, content: str, first: int) -> StationSeries:
    headings = _HEADINGS.search(content)
    if headings is None:
        raise InputError("the header ends in no line of column headings", DAMAGED, path, first)
    header = _Header(path, content[: headings.end()], first, content[headings.end() :])
    [name] = header.find("the station's 4-character ID", r"4-character ID *[:,] *(\w+)")
    series = _csv(name, header) if headings[1] == "Date," else _pos(name, header)
    frame = re.search(r"Reference Frame *[:,] *([^\s,]+)", header.text, re.IGNORECASE)
    frame_name = (known_frame(frame[1]) or frame[1]) if frame else ""
    return dataclasses.replace(series, frame_name=frame_name)


def _pos(name: str, header: _Header) -> StationSeries:
    """Take the errors from the local columns: three digits of X, Y, Z correlations blur them."""
    rows, table = header.rows(_POS, " ")
    mjd, position = table["mjd"], table["xyz"]
    sigma, correlation = table["sigma_neu"][:, _EAST_FIRST], table["ne, nu, eu"][:, [0, 2, 1]]
    building.check(rows, mjd, position, sigma, correlation)
    return building.of_positions(name, mjd, position, sigma, correlation, sigmas_are_local=True)


def _csv(name: str, header: _Header) -> StationSeries:
    """The rows are the pos file's dN, dE, dU plus an offset that makes the first of them zero.

    Those count from the reference position as angles on a sphere of the equator's radius a:
    dN = a Δφ and dE = a cos φ Δλ. They differ from true lengths by up to 0.7%.
    """
    header.find("the columns Date, North (mm), East (mm), Vertical (mm)", _CSV_COLUMNS)
    offset = header.numbers(
        "the offset from the source file",
        f"Offset from source file,{_VALUE}mm North,{_VALUE}mm East,{_VALUE}mm Vertical",
    )
    latitude, longitude, height = header.numbers(
        "the reference position",
        f"Reference position,{_VALUE}North Latitude,{_VALUE}East Longitude,{_VALUE}meters",
    )
    rows, table = header.rows(_CSV, ",")
    north, east, up = 1e-3 * (table["neu"] - offset).T
    position = cartesian(
        longitude + np.degrees(east / (SEMI_MAJOR_AXIS * np.cos(np.radians(latitude)))),
        latitude + np.degrees(north / SEMI_MAJOR_AXIS),
        height + up,
    )
    mjd, sigma = rows.epochs("date") + NOON, 1e-3 * table["sigma_neu"][:, _EAST_FIRST]
    building.check(rows, mjd, position, sigma, None)
    return building.of_positions(name, mjd, position, sigma, None, sigmas_are_local=True)
