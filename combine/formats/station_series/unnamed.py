"""JPL's .series and IGN's .xyz, whose station only the file's name tells."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from combine.formats.station_series import building
from combine.formats.station_series.rows import NUMBER, TRIPLE, UNUSED, Rows
from combine.geodesy.epochs import SECONDS_PER_DAY
from combine.trajectories.station_series import StationSeries
from sinex.archives import member_names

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


def read_jpl(path: Path, content: bytes) -> list[StationSeries]:
    """Read displacements from the first epoch. Each epoch is the middle of its day's data."""
    rows = Rows.of(path, content)
    table = rows.parsed(_JPL)
    mjd = _J2000_MJD + table["seconds from J2000"] / SECONDS_PER_DAY
    sigma, correlation = table["sigma"], table["correlation"]
    rows.check(mjd, None, sigma, None)
    series = building.of_displacements(_code(path), mjd, table["enu"], sigma, correlation)
    if (np.abs(correlation) > 1).any():  # as in files that JPL has published
        note = "the correlations are left out, as some exceed 1"
        series = dataclasses.replace(series, correlation=None, notes=(note,))
    return [series]


def read_ign(path: Path, content: bytes) -> list[StationSeries]:
    """Read X, Y, Z, and their sigmas and correlations if the first line has them."""
    rows, columns = Rows.of(path, content), dict(_IGN)
    if rows.width >= _IGN_WITH_SIGMAS:
        columns["sigma"] = TRIPLE
    if rows.width >= _IGN_WITH_CORRELATIONS:
        columns["correlation"] = TRIPLE
    table = rows.parsed(columns, leading=True)
    sigma = table["sigma"] if "sigma" in columns else np.full((len(table["mjd"]), 3), np.nan)
    correlation = table["correlation"] if "correlation" in columns else None
    values = (table["mjd"], table["xyz"], sigma, correlation)
    rows.check(*values)
    return [building.of_positions(_code(path), *values, sigmas_are_local=False)]


def _code(path: Path) -> str:
    """An archive of one file stands for that file, whose name is the one that counts."""
    members = member_names(path)
    return (Path(members[0]) if members else path).name[:CODE_LENGTH].upper()
