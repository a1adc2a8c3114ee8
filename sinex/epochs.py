"""SINEX times, ``YY:DDD:SSSSS``, as Modified Julian Dates. NaN stands for "not given"."""

import datetime
import math
import re

import numpy as np

from sinex.compiled import compiled, inlined
from sinex.errors import InputError
from sinex.table import Bytes, Floats

MJD_ORIGIN = datetime.date(1858, 11, 17)
NOT_GIVEN = "00:000:00000"
SECONDS_PER_DAY = 86_400
_PATTERN = re.compile(r"\s*(\d{1,2}|\d{4}): *(\d{1,3}): *(\d{1,5})\s*", re.ASCII)


def parse_epoch(text: str) -> float:
    """Return the MJD of ``YY:DDD:SSSSS``; years up to 50 are 20YY. Four-digit years are read."""
    match = _PATTERN.fullmatch(text)
    mjd = _to_mjd(*map(int, match.groups())) if match else math.inf
    if math.isinf(mjd):
        raise InputError(f"{text.strip()!r} is not a SINEX time", "Write it as YY:DDD:SSSSS.")
    return mjd


def format_epoch(mjd: float) -> str:
    """Return ``YY:DDD:SSSSS``, rounded to the second; an infinite or NaN date is "not given"."""
    if not math.isfinite(mjd):
        return NOT_GIVEN
    day, second = divmod(round(mjd * SECONDS_PER_DAY), SECONDS_PER_DAY)
    date = MJD_ORIGIN + datetime.timedelta(days=day)
    if not 1951 <= date.year <= 2050:
        raise InputError(f"SINEX cannot hold the date {date}", "Its years run from 1951 to 2050.")
    return f"{date.year % 100:02d}:{date.timetuple().tm_yday:03d}:{second:05d}"


def _to_mjd(year: int, day: int, second: int) -> float:
    """Return NaN for "not given" and infinity for an impossible time."""
    if year == 0 and day == 0 and second == 0:
        return math.nan
    if day > 366 or second > SECONDS_PER_DAY + 1:
        return math.inf
    if year < 100:
        year += 2000 if year <= 50 else 1900
    past = year - 1
    new_year = 365 * past + past // 4 - past // 100 + past // 400 - 678_575
    return new_year + day - 1 + second / SECONDS_PER_DAY


_compiled_to_mjd = inlined(_to_mjd)


@compiled
def parse_epoch_column(field: Bytes) -> Floats:
    """Parse 12-byte rows: NaN where blank or not given, infinity where unreadable."""
    mjd = np.empty(len(field))
    parts = np.zeros(3, np.int64)
    for row in range(len(field)):
        parts[:] = 0
        part, digits, readable = 0, 0, True
        for byte in field[row]:
            if 48 <= byte <= 57:
                parts[part] = 10 * parts[part] + byte - 48
                digits += 1
            elif byte == 58 and part < 2:
                part += 1
            elif byte != 32:
                readable = False
        if readable and (part == 2 or part == digits == 0):
            mjd[row] = _compiled_to_mjd(parts[0], parts[1], parts[2])
        else:
            mjd[row] = np.inf
    return mjd
