"""GLOBK's rename commands, which give the dates of a site name such as ALGO_2PS."""

import datetime
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from combine.geodesy.epochs import date_to_mjd, iso_times
from sinex import InputError

Span = tuple[float, float]

# An open start or end is written as a date out of reach.
_EARLIEST, _LATEST = (date_to_mjd(datetime.date(year, 1, 1)) for year in (1900, 2100))
_MINUTES_PER_DAY = 1440
_DATE = r"((?:\s+\d{1,4}){5})"
# The old name, the new one, perhaps a part of an h-file's name, and the start and the end.
_RENAME = re.compile(
    rf"\s+rename\s+\S+\s+(\S+)(?:\s+[^\s\d]\S*)?{_DATE}{_DATE}?(?!\S)", re.IGNORECASE | re.ASCII
)


def rename_command(code: str, site: str, span: Span) -> str:
    """Return the command that gives a station this site name for a span, to the minute."""
    minutes = np.rint(np.clip(span, _EARLIEST, _LATEST) * _MINUTES_PER_DAY)
    times = iso_times(minutes / _MINUTES_PER_DAY).tolist()
    start, end = (re.sub("[-T:]", " ", time[:-3]) for time in times)
    return f" rename {code:<8} {site} {start} {end}"


def spans_of_sites(lines: Iterable[str], path: Path) -> dict[str, Span]:
    """Return for each new name the MJDs from its first start to its last end."""
    spans: dict[str, Span] = {}
    for number, line in enumerate(lines, 1):
        if match := _RENAME.match(line):
            start = _mjd(match[2], path, number)
            end = _mjd(match[3], path, number) if match[3] else np.inf
            earlier_start, earlier_end = spans.get(match[1].upper(), (start, end))
            spans[match[1].upper()] = min(start, earlier_start), max(end, earlier_end)
    return spans


def _mjd(text: str, path: Path, line: int) -> float:
    year, month, day, hour, minute = map(int, text.split())
    if year < 100:
        year += 2000 if year <= 50 else 1900
    try:
        new_month = date_to_mjd(datetime.date(year, month, 1))
    except ValueError:
        cause = f"{text.strip()!r} is not a date"
        raise InputError(cause, "Give year, month, day, hour and minute.", path, line) from None
    # Counting from the month's start lets a span end at hour 24.
    mjd = new_month + day - 1 + (60 * hour + minute) / _MINUTES_PER_DAY
    return -np.inf if mjd <= _EARLIEST else np.inf if mjd >= _LATEST else mjd
