"""The dates of tables and lists, as MJD. `parse_epoch` has the forms that commands take too."""

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import (
    MJD_ORIGIN,
    SECONDS_PER_DAY,
    date_to_mjd,
    parse_epoch,
    parse_epochs,
    year_to_mjd,
)
from sinex import InputError
from sinex.errors import DAMAGED

# The years 1900 and 2200, between which every epoch of a run lies.
FIRST_MJD, LAST_MJD = 15_020, 124_593
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
LIST_REMEDY = "Write it like 2011-03-11 05:46, 2011 03 11, 2011 070 (day of year) or 2011.19."
_FIRST_GPS_YEAR = 80  # two digits from here on are 19YY
_YEARS = re.compile(r"(?:\d{4}(?:\.\d*)?\|)++")
_ISO_TIMES = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?\|)++")
# In free text, the parts of a date may be separate words.
_GAP = r'[\s,;|"]+'
_END = r'(?![^\s,;|"])'
WORD = re.compile(r'[^\s,;|"]+')
_CALENDAR = re.compile(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?){_END}")
# "2011,070" is not among these, as it may be a year with a decimal comma.
_DAY_OF_YEAR = re.compile(rf"(\d{{4}})(?:,?[\s;|]+|[-:/])(\d{{3}}){_END}")
_YEAR_AND_NUMBER = re.compile(rf"\d{{4}}{_GAP}\d+{_END}")
_LONGEST_DATE_WORDS = 3  # 11 March 2011
_CLOCK = re.compile(
    rf"{_GAP}(?:(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?|(\d\d?){_GAP}(\d\d?)(?:{_GAP}(\d\d?))?)"
    rf"(?: ?([AP])\.?M\.?)?(?: ?(?:Z|UTC?|GMT))?(?: ?([+-]\d\d?)(?::?(\d\d))?)?{_END}",
    re.I,
)


def parse_date(cell: str) -> float:
    """Read any epoch. A decimal year may have a comma."""
    return parse_epoch(re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", cell))


def parse_date_or_mjd(cell: str) -> float:
    """Read any epoch, or an MJD: no decimal year is as large."""
    with contextlib.suppress(ValueError):
        if FIRST_MJD <= float(cell) <= LAST_MJD:
            return float(cell)
    try:
        return parse_date(cell)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} An MJD will do too.") from None


@functools.lru_cache(maxsize=2**15)  # each station's file has the same days
def parse_ngl_date(cell: str) -> float:
    """Read a date such as 95MAY18."""
    with contextlib.suppress(ValueError):
        if match := re.fullmatch(r"(\d\d)([A-Z]{3})(\d\d)", cell):
            year = int(match[1]) + (1900 if int(match[1]) >= _FIRST_GPS_YEAR else 2000)
            return date_to_mjd(datetime.date(year, _MONTHS.index(match[2]) + 1, int(match[3])))
    raise InputError(f"{cell[:30]!r} is no date like 95MAY18", DAMAGED)


def parse_uniform_dates(cells: Sequence[str]) -> Floats | None:
    """Read at once cells that are all ISO times or all decimal years; else, or on a fault, None."""
    column = "|".join(cells) + "|"
    with contextlib.suppress(ValueError, InputError):
        if _YEARS.fullmatch(column):
            return parse_epochs(np.array(cells, float))
        if _ISO_TIMES.fullmatch(column):
            seconds = np.array(cells, "M8[s]") - np.datetime64(MJD_ORIGIN)
            return np.asarray(seconds.astype(np.float64) / SECONDS_PER_DAY)
    return None


def leading_date(text: str) -> tuple[float, str]:
    """Return the MJD that a text starts with, and the rest of the text."""
    if match := _CALENDAR.match(text):
        return parse_epoch("-".join(match.groups())), text[match.end() :]
    if match := _DAY_OF_YEAR.match(text):
        new_year, day = parse_epoch(match[1]), int(match[2])
        if not 1 <= day <= year_to_mjd(int(match[1]) + 1) - new_year:
            raise InputError(f"{match[1]} has no day {day}", LIST_REMEDY)
        return new_year + day - 1, text[match.end() :]
    words = list(WORD.finditer(text))
    if len(words) >= _LONGEST_DATE_WORDS and any(word[0].isalpha() for word in words[:2]):
        end = words[_LONGEST_DATE_WORDS - 1].end()
        with contextlib.suppress(InputError):
            return parse_epoch(text[:end]), text[end:]
    if match := _YEAR_AND_NUMBER.match(text):
        cause = f"{match[0]!r} is ambiguous: a month, a day of the year or decimals may follow"
        raise InputError(f"{cause} the year", LIST_REMEDY)
    return parse_epoch(words[0][0]), text[words[0].end() :]


def with_time_of_day(mjd: float, text: str) -> tuple[float, str]:
    """Add to a day the time that the text starts with, if any; return the rest of the text too."""
    match = _CLOCK.match(text)
    if not match or mjd % 1:
        return mjd, text
    clock = match.groups()[:3] if match[1] else match.groups()[3:6]
    hour, minute, second = (float(part or 0) for part in clock)
    half, zone_hours, zone_minutes = match.groups()[6:]
    if hour > (12 if half else 24) or minute >= 60 or second > 60:
        raise InputError(f"{match[0].strip(' ,;')!r} is not a time of day", LIST_REMEDY)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "P")
    if zone_hours:
        hour -= int(zone_hours)
        minute -= int(zone_hours[0] + (zone_minutes or "0"))
    return mjd + (3600 * hour + 60 * minute + second) / SECONDS_PER_DAY, text[match.end() :]
