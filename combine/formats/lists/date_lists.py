"""Plain lists of dates: NAME DATE [TIME] [reason], separated by blanks, commas or semicolons."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from combine.base.station_names import short_code
from combine.base.wording import Note
from combine.formats.tables.cells import plain
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_times, parse_epoch, year_to_mjd
from sinex import InputError
from sinex.errors import located

FORMS = "Give NGL's steps.txt, a site log, igs.snx, a discontinuity list or NAME DATE lines."
_REMEDY = "Write it like 2011-03-11 05:46, 2011 03 11, 2011 070 (day of year) or 2011.19."
_CODE_LENGTH = 4
_GAP = r'[\s,;|"]+'
_END = r'(?![^\s,;|"])'
_WORD = re.compile(r'[^\s,;|"]+')
_HEADING = re.compile(r"\D*(date|epoch|time|year)\D*", re.I)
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
# What may be more of the date, in a form that is not read: a number, or a zone such as JST.
_LIKE_A_TIME = re.compile(r"\d|[A-Z]{1,3}[SDE]T\b")


def listed_dates(text: str, path: Path, notes: list[str]) -> Iterator[tuple[str, float, str]]:
    """Yield each line's code, MJD and reason. A heading may come first; # starts a comment."""
    rows = [(n, plain(line.partition("#")[0][:1000])) for n, line in enumerate(text.split("\n"), 1)]
    rows = [(number, line) for number, line in rows if _WORD.search(line)]
    for number, line in rows[1:] if rows and _HEADING.fullmatch(rows[0][1]) else rows:
        name, *others = _WORD.finditer(line)
        code = short_code(name[0])
        if not others or len(code) != _CODE_LENGTH:
            cause = f"{line[:60]!r} is not a name of four or nine characters and a date"
            raise InputError(cause, FORMS, path, number)
        try:
            dated = line[others[0].start() :]
            mjd, rest = _date(dated)
            is_year_alone = len(dated) - len(rest) == len("2011")
            mjd, rest = _with_time_of_day(mjd, rest)
        except InputError as error:
            raise InputError(error.cause, _REMEDY, path, number) from None
        reason = rest.strip(' \t,;|"')
        if _LIKE_A_TIME.match(reason) or is_year_alone:
            time = iso_times(np.array([mjd]))[0]
            said = f"the date is read as {time} UTC, and the reason as {reason[:30]!r}"
            notes.append(Note("assumed_date", located(said, path, number), station=code, file=path))
        yield code, mjd, reason


def _date(text: str) -> tuple[float, str]:
    """Return the MJD that a text starts with, and the rest of the text."""
    if match := _CALENDAR.match(text):
        return parse_epoch("-".join(match.groups())), text[match.end() :]
    if match := _DAY_OF_YEAR.match(text):
        new_year, day = parse_epoch(match[1]), int(match[2])
        if not 1 <= day <= year_to_mjd(int(match[1]) + 1) - new_year:
            raise InputError(f"{match[1]} has no day {day}", _REMEDY)
        return new_year + day - 1, text[match.end() :]
    words = list(_WORD.finditer(text))
    if len(words) >= _LONGEST_DATE_WORDS and any(word[0].isalpha() for word in words[:2]):
        end = words[_LONGEST_DATE_WORDS - 1].end()
        with contextlib.suppress(InputError):
            return parse_epoch(text[:end]), text[end:]
    if match := _YEAR_AND_NUMBER.match(text):
        cause = f"{match[0]!r} is ambiguous: a month, a day of the year or decimals may follow"
        raise InputError(f"{cause} the year", _REMEDY)
    return parse_epoch(words[0][0]), text[words[0].end() :]


def _with_time_of_day(mjd: float, text: str) -> tuple[float, str]:
    """Add to a day the time that the text starts with, if any; return the rest of the text too."""
    match = _CLOCK.match(text)
    if not match or mjd % 1:
        return mjd, text
    clock = match.groups()[:3] if match[1] else match.groups()[3:6]
    hour, minute, second = (float(part or 0) for part in clock)
    half, zone_hours, zone_minutes = match.groups()[6:]
    if hour > (12 if half else 24) or minute >= 60 or second > 60:
        raise InputError(f"{match[0].strip(' ,;')!r} is not a time of day", _REMEDY)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "P")
    if zone_hours:
        hour -= int(zone_hours)
        minute -= int(zone_hours[0] + (zone_minutes or "0"))
    return mjd + (3600 * hour + 60 * minute + second) / SECONDS_PER_DAY, text[match.end() :]
