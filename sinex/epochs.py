"""SINEX times, ``YY:DDD:SSSSS``, as Modified Julian Dates. NaN stands for "not given"."""

import datetime
import math
import re

import numpy as np

from sinex.errors import InputError
from sinex.lines import BLANK, COLON, NINE, ZERO
from sinex.machine_code import compiled, inlined
from sinex.table import Bytes, Floats

MJD_ORIGIN = datetime.date(1858, 11, 17)
NOT_GIVEN = "00:000:00000"
SECONDS_PER_DAY = 86_400
# Two digits name the hundred years from 1951 to 2050.
_FIRST_YEAR, _LAST_YEAR = 1951, 2050
_MJD_OF_YEAR_ONE = -678_575  # 1 January of the year 1, in the Gregorian calendar
_PATTERN = re.compile(r"\s*(\d{1,2}|\d{4}): *(\d{1,3}): *(\d{1,5})\s*", re.ASCII)


def parse_epoch(text: str) -> float:
    """Return the MJD of a SINEX time.

    Args:
        text: ``YY:DDD:SSSSS``, where years up to 50 are 20YY. Four-digit years are read too.
    """
    match = _PATTERN.fullmatch(text)
    mjd = _to_mjd(*map(int, match.groups())) if match else math.inf
    if math.isinf(mjd):
        raise InputError(f"{text.strip()!r} is not a SINEX time", "Write it as YY:DDD:SSSSS.")
    return mjd


def format_epoch(mjd: float) -> str:
    """Return ``YY:DDD:SSSSS``, rounded to the second.

    Args:
        mjd: The Modified Julian Date, in days. An infinite one or NaN is "not given".
    """
    if not math.isfinite(mjd):
        return NOT_GIVEN
    day, second = divmod(round(mjd * SECONDS_PER_DAY), SECONDS_PER_DAY)
    date = MJD_ORIGIN + datetime.timedelta(days=day)
    if not _FIRST_YEAR <= date.year <= _LAST_YEAR:
        raise InputError(
            f"SINEX cannot hold the date {date}",
            f"Its years run from {_FIRST_YEAR} to {_LAST_YEAR}.",
        )
    return f"{date.year % 100:02d}:{date.timetuple().tm_yday:03d}:{second:05d}"


def _to_mjd(year: int, day: int, second: int) -> float:
    """Return NaN for "not given" and infinity for an impossible time."""
    if year == 0 and day == 0 and second == 0:
        return math.nan
    if day > 366 or second > SECONDS_PER_DAY + 1:  # a day may end in a leap second
        return math.inf
    if year < 100:
        year += 2000 if 2000 + year <= _LAST_YEAR else 1900
    past = year - 1
    new_year = 365 * past + past // 4 - past // 100 + past // 400 + _MJD_OF_YEAR_ONE
    return new_year + day - 1 + second / SECONDS_PER_DAY


_compiled_to_mjd = inlined(_to_mjd)


@compiled
def parse_epoch_column(field: Bytes) -> Floats:
    """Parse 12-byte rows: NaN where blank or not given, infinity where unreadable."""
    mjd = np.empty(len(field))
    numbers = np.zeros(3, np.int64)  # year, day and second
    for row in range(len(field)):
        numbers[:] = 0
        colons, digits, readable = 0, 0, True
        for byte in field[row]:
            if ZERO <= byte <= NINE:
                numbers[colons] = 10 * numbers[colons] + byte - ZERO
                digits += 1
            elif byte == COLON and colons < 2:
                colons += 1
            elif byte != BLANK:
                readable = False
        if readable and (colons == 2 or colons == digits == 0):
            mjd[row] = _compiled_to_mjd(numbers[0], numbers[1], numbers[2])
        else:
            mjd[row] = np.inf
    return mjd
