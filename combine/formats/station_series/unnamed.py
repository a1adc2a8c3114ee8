"""JPL's .series and IGN's .xyz, whose station only the file's name tells."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from combine.base.wording import Note
from combine.formats.station_series import building
from combine.formats.tables.scanner import NUMBER, TRIPLE, UNUSED, first_row, read_columns
from combine.formats.tables.workbooks import open_table
from combine.geodesy.epochs import SECONDS_PER_DAY
from combine.trajectories.station_series import StationSeries
from sinex.archives import member_names
from sinex.source import text_pieces

JPL, IGN = "JPL series", "IGN xyz"
# The year, ten decimal numbers, then the year again with month, day, hour, minute and second.
JPL_LINE = re.compile(r"\s*\d{4}\.\d+(\s+[-+]?\d*\.\d+){10}\s+\d{4}(\s+\d\d?){5}\s*$")
# GPS week, day, MJD and ISO time.
IGN_LINE = re.compile(r"^ *\d+ +\d +[\d.]+ +\d{4}-\d\d-\d\dT", re.MULTILINE)
CODE_LENGTH = 4

_JPL = {
    "year": UNUSED,
    "enu": TRIPLE,
    "sigma": TRIPLE,
    "correlation": TRIPLE,
    "seconds from J2000": NUMBER,
    "date and time": 6 * UNUSED,
}
_J2000_MJD = 51_544.5
_IGN = {"week and day": 2 * UNUSED, "mjd": NUMBER, "time": UNUSED, "xyz": TRIPLE}
_IGN_WITH_SIGMAS, _IGN_WITH_CORRELATIONS = 10, 13


def read_jpl(path: Path) -> list[StationSeries]:
    """Read displacements from the first epoch. Each epoch is the middle of its day's data."""
    rows, table = read_columns(path, text_pieces(path), _JPL)
    mjd = _J2000_MJD + table["seconds from J2000"] / SECONDS_PER_DAY
    sigma, correlation = table["sigma"], table["correlation"]
    building.check(rows, mjd, None, sigma, None)
    series = building.of_displacements(_code(path), mjd, table["enu"], sigma, correlation)
    if (np.abs(correlation) > 1).any():  # as in files that JPL has published
        note = Note("correlations_dropped", "the correlations are left out, as some exceed 1")
        series = dataclasses.replace(series, correlation=None, notes=(note,))
    return [series]


def read_ign(path: Path) -> list[StationSeries]:
    """Read X, Y, Z, and their sigmas and correlations if the first line has them."""
    lines, pieces = open_table(path)
    width, columns = len(first_row(lines).split()), dict(_IGN)
    if width >= _IGN_WITH_SIGMAS:
        columns["sigma"] = TRIPLE
    if width >= _IGN_WITH_CORRELATIONS:
        columns["correlation"] = TRIPLE
    rows, table = read_columns(path, pieces, columns, more_may_follow=True)
    sigma = table["sigma"] if "sigma" in columns else np.full((len(table["mjd"]), 3), np.nan)
    correlation = table["correlation"] if "correlation" in columns else None
    values = (table["mjd"], table["xyz"], sigma, correlation)
    building.check(rows, *values)
    return [building.of_positions(_code(path), *values, sigmas_are_local=False)]


def _code(path: Path) -> str:
    """An archive of one file stands for that file, whose name is the one that counts."""
    members = member_names(path)
    return (Path(members[0]) if members else path).name[:CODE_LENGTH].upper()
